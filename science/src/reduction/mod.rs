//! Cleaning and reducing spectra.

mod normalisation;

pub use normalisation::{Gradient, normalise};
