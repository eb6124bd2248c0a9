//! Self-calibration: the instrument has no lamps, so its own observations calibrate it.
//!
//! In order: [`fit_non_uniformity`], [`make_scatter`] and [`make_scatter_maps`] for the detector;
//! then, from the lines of the [`Calibrator`]s, a [`UnitCalibration`] for each unit; and last
//! [`trend`] for each epoch. The pipeline supplies the templates that the lines are found with.

mod calibrators;
mod centroiding;
mod dispersion_fit;
mod line_spread_fit;
mod non_uniformity;
mod scatter;
mod standards;
mod suspects;
mod trails;
mod trending;
mod unit;
mod wavelength;

pub use calibrators::{Calibrator, is_bright};
pub(crate) use centroiding::{CentroidedSpectrum, template_lines};
pub use line_spread_fit::ReferenceSpectrum;
pub(crate) use line_spread_fit::WAVEBAND_NM;
pub use non_uniformity::fit_non_uniformity;
pub use scatter::{Scatter, make_scatter, make_scatter_maps};
pub use suspects::{StandardSpectrum, StandardTransit};
pub use trails::{Trails, fit_charge_traps};
pub use trending::{ConfigurationTrend, EpochCalibration, NoStandards, Trend, trend};
pub(crate) use unit::calibrate_unit;
pub use unit::{ConfigurationSolution, UnitCalibration, ZeroPoint};
pub use wavelength::{UnitFlag, WavelengthSolution};
