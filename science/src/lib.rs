//! Radial velocities from spectra of the Ca II triplet, after the Gaia DR2 spectroscopic pipeline
//! (Sartoretti et al. 2018, A&A 616, A6). Plain functions on plain types, with no I/O.
//!
//! [`Pipeline`] calls the steps in order; start there. Raw windows first pass through [`ingestion`]
//! and [`calibration`]. Wavelengths are in vacuum nm and velocities
//! in km/s, with `observed = rest * (1 + v / c)`.

pub mod calibration;
pub mod fit;
pub mod ingestion;
pub mod instrument;
pub mod least_squares;
pub mod mta;
mod pipeline;
pub mod polynomial;
pub mod recipe;
pub mod reduction;
pub mod spectrum;
pub mod sta;
pub mod statistics;
pub mod templates;
pub mod transit;
pub mod units;
pub mod verification;

pub use pipeline::{ComparedSpectrum, FitView, Pipeline};
pub use recipe::Recipe;
