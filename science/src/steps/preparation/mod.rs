//! Preparing a spectrum that another pipeline has reduced: it is masked, freed of its blaze, brought
//! to the spectrograph's resolution and normalised. This takes the place of the paper's ingestion,
//! calibration and FullExtraction, which only raw windows need.

mod blaze;
mod masking;
mod noise;
mod sky_errors;
mod smoothing;
mod usable;

pub use sky_errors::widen_errors_by_sky;
pub(crate) use usable::UsableSpectrum;
