//! Weighted fits that go beyond the paper: a star's own template, its velocities at the photon
//! limit, and its spectra added together.
//!
//! All of them model a sample as `continuum(x) * template(x - shift)`, with a polynomial continuum
//! for each CCD or echelle order, and give outliers no weight.

mod basis;
mod cores;
mod mean_spectrum;
mod observed;
mod ranking;
mod stack;
mod template;
mod velocity;

pub(crate) use cores::cores_stand_apart;
pub use mean_spectrum::MeanSpectrum;
pub(crate) use observed::{Model, Observed};
pub(crate) use stack::Stack;
pub(crate) use template::{FittedTemplate, TemplateSearch};
pub(crate) use velocity::{Located, locate, velocity};
