//! The header cards of the two FITS files that are compiled into Triplet.

use fitsio_pure::hdu::Hdu;
use fitsio_pure::value::Value;

use crate::spectra::grid::Grid;
use crate::units::{SPEED_OF_LIGHT_KM_S, log_wavelength_km_s};

/// The samples of each row of an image.
pub(super) fn wavelength_grid(image: &Hdu) -> Option<Grid> {
    Some(Grid {
        start_km_s: log_wavelength_km_s(number(image, "WAVE0")?),
        step_km_s: number(image, "LNSTEP")? * SPEED_OF_LIGHT_KM_S,
        len: number(image, "NAXIS1")? as usize,
    })
}

/// The value of a card.
pub(super) fn number(hdu: &Hdu, keyword: &str) -> Option<f64> {
    match hdu.cards.iter().find(|card| card.keyword_str() == keyword)?.value {
        Some(Value::Float(value)) => Some(value),
        Some(Value::Integer(value)) => Some(value as f64),
        _ => None,
    }
}
