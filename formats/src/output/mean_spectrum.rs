//! A mean spectrum, in the layout of the Gaia archive's CSV files.

use std::path::Path;

use triplet_proto::v1;
use triplet_science::fit::MeanSpectrum;

use super::{Cell, Column, TableFile};
use crate::FileError;

struct Sample<'a> {
    spectrum: &'a v1::MeanSpectrum,
    wavelength_nm: f64,
    flux: f32,
    flux_error: f32,
}

/// Writes `RVS_<source_id>.csv` into `folder`. What only the archive knows is left empty.
pub fn write_mean_spectrum(folder: &Path, spectrum: &v1::MeanSpectrum) -> Result<(), FileError> {
    let column = Column::<Sample<'_>>::new;
    let columns = vec![
        column("source_id", |r| Cell::Integer(r.spectrum.source_id)),
        column("solution_id", |_| Cell::Null),
        column("ra", |_| Cell::Null),
        column("dec", |_| Cell::Null),
        column("wavelength", |r| Cell::Real(r.wavelength_nm, 2)),
        column("flux", |r| Cell::real(Some(r.flux.into()), 6)),
        column("flux_error", |r| Cell::real(Some(r.flux_error.into()), 6)),
        column("combined_transits", |r| Cell::count(r.spectrum.combined_transits)),
        column("combined_ccds", |r| Cell::count(r.spectrum.combined_ccds)),
        column("deblended_ccds", |_| Cell::Integer(0)),
    ];
    let values = spectrum.flux.iter().zip(&spectrum.flux_error);
    let samples =
        MeanSpectrum::wavelengths_nm().zip(values).map(|(wavelength_nm, (&flux, &flux_error))| {
            Sample { spectrum, wavelength_nm, flux, flux_error }
        });
    let path = folder.join(format!("RVS_{}.csv", spectrum.source_id));
    TableFile::write(&path, columns, &samples.collect::<Vec<_>>(), None)
}
