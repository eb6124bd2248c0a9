//! All the spectra of one star, fitted together. This is ours.
//!
//! Two stars of one binary move against each other in a fixed ratio, so the second star's velocity at
//! every epoch follows from the first's and from two numbers. With that tie, lines that are too faint
//! or too blended to show in one spectrum add up over all. No orbit is needed for it.
//!
//! No model matches a real star to the noise of forty spectra. So the brighter star's template gets a
//! free correction, which moves with it and so cannot stand in for a second star.

mod correlation;
mod exposure;
mod first_guess;
mod own_spectrum;
mod rest_spectrum;
mod tied_fit;

pub(crate) use exposure::Exposure;
pub(crate) use first_guess::{first_guess, in_residuals};
pub(crate) use own_spectrum::against_own_mean;
pub(crate) use tied_fit::{FreeShifts, PairTemplates, Tie, TiedFit};
