//! What a star's spectra tell of the star itself. This goes beyond the paper.

use serde::{Deserialize, Serialize};

/// A measured value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The best value.
    pub value: f64,
    /// Its standard error, from the noise and from the faults of the models together.
    pub error: f64,
}

/// The parameters of the model that fits a star best. One that its spectra leave open is absent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StellarParameters {
    /// Effective temperature, in K.
    pub teff: Option<Estimate>,
    /// Logarithm of the surface gravity in cm/s^2.
    pub logg: Option<Estimate>,
    /// Metallicity, in dex.
    pub fe_h: Option<Estimate>,
    /// Abundance of the alpha elements over iron, in dex. It rests mostly on calcium.
    pub alpha_fe: Option<Estimate>,
    /// The summed equivalent width of the three Ca II lines, in nm.
    pub ca_triplet_width_nm: Option<Estimate>,
    /// The equivalent width, in nm, of what the chromosphere adds to the core of one Ca II line.
    pub ca_activity_index_nm: Option<Estimate>,
}
