//! Cleaning and reducing spectra. [`Reducer`] calls the steps in the paper's order, and serves both
//! CalibrationPreparation and FullExtraction.

mod bias;
mod ccd_spectrum;
mod charge_traps;
mod cosmic_rays;
mod extraction;
mod normalisation;
mod reducer;
mod scatter_map;

pub(crate) use bias::{FADING_SAMPLES, flush_knot};
pub use bias::{FLUSH_KNOTS, NonUniformity};
pub use ccd_spectrum::CcdSpectrum;
pub use charge_traps::ChargeTraps;
pub(crate) use normalisation::renormalised;
pub use normalisation::{Gradient, PseudoContinuum, normalise, pseudo_continuum};
pub(crate) use reducer::Particulars;
pub use reducer::Reducer;
pub use scatter_map::{MapPosition, ScatterMap};
