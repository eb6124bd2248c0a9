//! The columns of a star's parameters, which spectra and sources both have.

use triplet_proto::v1::{SourceResult, StellarParameters, TransitResult};

use super::Cell;
use super::declaration::{Declared, real};

/// A row that has the parameters of its star.
pub(super) trait OfStar {
    fn star(&self) -> StellarParameters;
}

impl OfStar for TransitResult {
    fn star(&self) -> StellarParameters {
        self.stellar_parameters.unwrap_or_default()
    }
}

impl OfStar for SourceResult {
    fn star(&self) -> StellarParameters {
        self.stellar_parameters.unwrap_or_default()
    }
}

impl<Row: OfStar> Declared<Row> {
    /// Appends the parameters, each with its error.
    pub fn with_stellar_parameters(self) -> Self {
        self.column(real("teff", "K", "The star's effective temperature"), |r| {
            Cell::real(r.star().teff, 0)
        })
        .column(real("teff_error", "K", "Error of the effective temperature"), |r| {
            Cell::real(r.star().teff_error, 0)
        })
        .column(real("logg", "", "Logarithm of the star's gravity in cm/s2"), |r| {
            Cell::real(r.star().logg, 3)
        })
        .column(real("logg_error", "", "Error of the gravity"), |r| {
            Cell::real(r.star().logg_error, 3)
        })
        .column(real("fe_h", "", "The star's metallicity, in dex"), |r| {
            Cell::real(r.star().fe_h, 3)
        })
        .column(real("fe_h_error", "", "Error of the metallicity"), |r| {
            Cell::real(r.star().fe_h_error, 3)
        })
        .column(real("alpha_fe", "", "The star's alpha elements over its iron, in dex"), |r| {
            Cell::real(r.star().alpha_fe, 3)
        })
        .column(real("alpha_fe_error", "", "Error of the alpha abundance"), |r| {
            Cell::real(r.star().alpha_fe_error, 3)
        })
        .column(
            real("ca_triplet_width", "nm", "Summed equivalent width of the Ca II triplet"),
            |r| Cell::real(r.star().ca_triplet_width, 4),
        )
        .column(real("ca_triplet_width_error", "nm", "Error of the triplet's width"), |r| {
            Cell::real(r.star().ca_triplet_width_error, 4)
        })
        .column(
            real(
                "ca_activity_index",
                "nm",
                "Equivalent width of the emission in one core of Ca II",
            ),
            |r| Cell::real(r.star().ca_activity_index, 4),
        )
        .column(real("ca_activity_index_error", "nm", "Error of the activity index"), |r| {
            Cell::real(r.star().ca_activity_index_error, 4)
        })
    }
}
