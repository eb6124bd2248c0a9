//! `template`: the spectra of the built-in model grid.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use triplet_science::ModelStar;
use triplet_science::spectra::{Medium, RESOLVING_POWER_RANGE};
use triplet_science::units::{log_wavelength_km_s, shift_of_velocity};

use crate::errors::InputError;

/// No star that the grid describes turns faster, or moves faster, in km/s.
const MAX_VBROAD_KM_S: f64 = 600.0;
const MAX_VELOCITY_KM_S: f64 = 10_000.0;

/// The flux over the continuum of a star of Teff, log g, [Fe/H] and [alpha/Fe], at each vacuum
/// wavelength in nm. It is NaN beyond the ends of the grid.
#[pyfunction]
pub fn model_flux<'py>(
    star: [f64; 4],
    vbroad_km_s: f64,
    resolving_power: Option<f64>,
    velocity_km_s: f64,
    wavelength_nm: PyReadonlyArray1<'py, f64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let [teff, logg, fe_h, alpha_fe] = star;
    let star = ModelStar::new(teff, logg, fe_h, alpha_fe);
    let star = star.map_err(|error| InputError::new_err(error.to_string()))?;
    let limits = [
        ("vbroad", Some(vbroad_km_s), 0.0..=MAX_VBROAD_KM_S),
        ("resolution", resolving_power, RESOLVING_POWER_RANGE),
        ("radial_velocity", Some(velocity_km_s), -MAX_VELOCITY_KM_S..=MAX_VELOCITY_KM_S),
    ];
    for (name, value, range) in limits {
        if value.is_some_and(|value| !range.contains(&value)) {
            let (least, greatest) = range.into_inner();
            return Err(InputError::new_err(format!(
                "{name} must lie between {least} and {greatest}"
            )));
        }
    }
    let mut spectrum = star.spectrum().rotated(vbroad_km_s);
    if let Some(power) = resolving_power {
        spectrum = spectrum.at_resolving_power(power);
    }
    let width_km_s = spectrum.step_km_s * (spectrum.flux.len() - 1) as f64;
    let covered = spectrum.start_km_s..=spectrum.start_km_s + width_km_s;
    let flux = |&nm: &f64| match log_wavelength_km_s(nm) - shift_of_velocity(velocity_km_s) {
        at_rest if covered.contains(&at_rest) => spectrum.at(at_rest).into(),
        _ => f64::NAN,
    };
    Ok(PyArray1::from_iter(wavelength_nm.py(), wavelength_nm.as_array().iter().map(flux)))
}

/// The vacuum wavelengths of those in air, both in nm.
#[pyfunction]
pub fn air_to_vacuum_nm<'py>(air_nm: PyReadonlyArray1<'py, f64>) -> Bound<'py, PyArray1<f64>> {
    PyArray1::from_iter(
        air_nm.py(),
        air_nm.as_array().iter().map(|&nm| Medium::Air.to_vacuum_nm(nm)),
    )
}
