//! Cleaning and reducing spectra.

mod normalisation;

pub use normalisation::{Gradient, PseudoContinuum, normalise, pseudo_continuum};
