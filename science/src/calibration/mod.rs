//! Self-calibration: the instrument has no lamps, so its own observations calibrate it.
//!
//! In order: [`fit_non_uniformity`], [`make_scatter`] and [`make_scatter_maps`] for the detector;
//! then [`prepare`] for each bright transit, [`calibrate`] for each unit and [`trend`] for each
//! epoch; and last [`FinalCalibrations::extract`] for every transit.

mod calibrators;
mod centroiding;
mod dispersion_fit;
mod full_extraction;
mod line_spread_fit;
mod non_uniformity;
mod scatter;
mod standards;
mod suspects;
mod trending;
mod unit;
mod wavelength;

pub use calibrators::{Calibrator, is_bright, prepare};
pub use full_extraction::{FinalCalibrations, line_spreads};
pub use line_spread_fit::ReferenceSpectrum;
pub use non_uniformity::fit_non_uniformity;
pub use scatter::{Scatter, make_scatter, make_scatter_maps};
pub use suspects::{StandardSpectrum, StandardTransit};
pub use trending::{ConfigurationTrend, EpochCalibration, NoStandards, Trend, trend};
pub use unit::{ConfigurationSolution, UnitCalibration, ZeroPoint, calibrate};
pub use wavelength::{UnitFlag, WavelengthSolution};
