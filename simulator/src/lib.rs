//! A sky and an instrument with known truth, which give a raw dataset.
//!
//! It is a forward model. It shares no astrometry, broadening, reduction or calibration code with the
//! pipeline, so that a mistake cannot cancel itself; from the science it takes only the library's
//! spectra, and statistics for its scorecard. `docs/simulator.md` describes what it models.

mod auxiliary;
mod crowd;
mod crowd_exposure;
mod detection;
mod electronics;
mod exposure;
mod line_spread;
mod optics;
mod orbit;
mod photon_limit;
mod plan;
mod population;
mod random;
mod scanning;
pub mod scorecard;
mod settings;
mod simulation;
mod star;
mod starlight;
mod time_series;
pub mod truth;

pub use orbit::Orbit;
pub use settings::{Effect, Preset, Settings, SettingsError, TruthSpectrum};
pub use simulation::{Chunk, Simulation};
pub use star::{Kind, Star};
