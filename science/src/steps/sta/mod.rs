//! Single-transit analysis (STA): three methods each read a velocity from the spectra of one
//! transit, per CCD and merged, and the Integrator makes one of them. TodCor looks for a second star
//! ("Deriving the single-transit radial velocity").

mod comparison;
mod continuum;
mod emission;
mod first_guess;
mod integrator;
pub mod kernel;
mod quality;
mod rv_dir;
mod rv_fou;
mod rv_mdm;
mod three_methods;
mod todcor;

pub(crate) use continuum::matched;
pub(crate) use emission::has_emission;
pub(crate) use first_guess::{CLEAR_PEAK_SIGMA, correlation_function, highest_peak};
pub use rv_fou::rv_fou;
pub(crate) use three_methods::ThreeMethods;
pub use three_methods::analyse;
pub use todcor::todcor;
