//! Taking data in: what arrives is checked and brought to the form that the pipeline works on.

mod masking;
mod medium;
mod noise;
mod reduced;
mod smoothing;

pub use medium::{Medium, air_to_vacuum_nm};
pub use reduced::{RESOLVING_POWER_RANGE, ReducedSpectrum, Segment, SpectrumError};
