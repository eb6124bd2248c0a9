//! Weighted fits that go beyond the paper: a star's own template and its parameters, its velocities
//! at the photon limit, and its spectra added together.
//!
//! All of them model a sample as `continuum(x) * template(x - shift)`, with a polynomial continuum
//! for each CCD or echelle order, and give outliers no weight.

mod basis;
mod blend;
mod calcium;
mod candidate;
mod cores;
mod expectations;
mod judgement;
mod line_cores;
mod mean_spectrum;
mod model;
mod observed;
mod parameters;
mod ranking;
mod residuals;
mod stack;
mod star;
mod velocity;

pub(crate) use cores::{CoreFault, core_fault};
pub use mean_spectrum::MeanSpectrum;
pub(crate) use observed::{Model, Observed};
pub(crate) use stack::Stack;
pub(crate) use star::{FittedTemplate, TemplateSearch};
pub(crate) use velocity::{Located, Settling, locate, velocity};
