//! Weighted fits that go beyond the paper: a star's own template, its velocities at the photon
//! limit, and its spectra added together.
//!
//! All of them model a sample as `continuum(x) * template(x - shift)`, with a polynomial continuum
//! for each CCD or echelle order, and give outliers no weight.

mod basis;
mod mean_spectrum;
mod observed;
mod stack;
mod template;
mod velocity;

pub use mean_spectrum::MeanSpectrum;
pub(crate) use observed::{Model, Observed};
pub(crate) use stack::Stack;
pub use template::TemplateFit;
pub(crate) use template::{FittedTemplate, TemplateSearch};
pub(crate) use velocity::{Located, locate};
