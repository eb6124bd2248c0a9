//! A mean spectrum, in the layout of the Gaia archive's CSV files.

use std::path::Path;

use triplet_proto::v1;
use triplet_science::MeanSpectrum;

use super::declaration::{Declared, integer, real};
use super::{Cell, TableFile};
use crate::FileError;

pub(super) struct Sample<'a> {
    spectrum: &'a v1::MeanSpectrum,
    wavelength_nm: f64,
    flux: f32,
    flux_error: f32,
}

/// Writes `RVS_<source_id>.csv` into `folder`, and `RVS_<source_id>_secondary.csv` for the fainter star
/// of a pair. What only the archive knows is left empty.
pub fn write_mean_spectrum(folder: &Path, spectrum: &v1::MeanSpectrum) -> Result<(), FileError> {
    let write = |star: &v1::MeanSpectrum, ending: &str| {
        let path = folder.join(format!("RVS_{}{ending}.csv", spectrum.source_id));
        TableFile::write(&path, samples_table().columns(), &samples(star), None)
    };
    write(spectrum, "")?;
    spectrum.secondary().map_or(Ok(()), |secondary| write(&secondary, "_secondary"))
}

pub(super) fn samples(spectrum: &v1::MeanSpectrum) -> Vec<Sample<'_>> {
    let values = spectrum.flux.iter().zip(&spectrum.flux_error);
    let sample = |(wavelength_nm, (&flux, &flux_error))| Sample {
        spectrum,
        wavelength_nm,
        flux,
        flux_error,
    };
    MeanSpectrum::wavelengths_nm().zip(values).map(sample).collect()
}

pub(super) fn samples_table<'a>() -> Declared<Sample<'a>> {
    Declared::<Sample<'_>>::new()
        .column(integer("source_id", "The star's id"), |r| Cell::Integer(r.spectrum.source_id))
        .column(integer("solution_id", "Empty, since only the archive knows it"), |_| Cell::Null)
        .column(real("ra", "deg", "Empty, since only the archive knows it"), |_| Cell::Null)
        .column(real("dec", "deg", "Empty, since only the archive knows it"), |_| Cell::Null)
        .column(real("wavelength", "nm", "Vacuum wavelength in the star's rest frame"), |r| {
            Cell::Real(r.wavelength_nm, 2)
        })
        .column(real("flux", "", "Normalised flux"), |r| Cell::real(Some(r.flux.into()), 6))
        .column(
            real(
                "flux_error",
                "",
                "Error of the flux in one RVS pixel; neighbouring samples share their noise",
            ),
            |r| Cell::real(Some(r.flux_error.into()), 6),
        )
        .column(integer("combined_transits", "Transits in the mean"), |r| {
            Cell::count(r.spectrum.combined_transits)
        })
        .column(integer("combined_ccds", "CCD spectra in the mean"), |r| {
            Cell::count(r.spectrum.combined_ccds)
        })
        .column(integer("deblended_ccds", "Those of `combined_ccds` that were deblended"), |r| {
            Cell::count(r.spectrum.deblended_ccds)
        })
}
