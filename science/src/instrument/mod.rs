//! The Radial Velocity Spectrometer (RVS): its band, sampling and resolution.

mod line_spread;

use std::ops::RangeInclusive;

pub use line_spread::LineSpread;

/// The wavelengths that are measured; the wings of the band-pass filter lie outside.
pub const BAND_NM: RangeInclusive<f64> = 846.0..=870.0;

/// The width of one along-scan pixel (Cropper et al. 2018, table 5).
pub const PIXEL_NM: f64 = 0.0245;

/// Wavelength over the full width at half maximum of an unresolved line.
pub const RESOLVING_POWER: f64 = 11_500.0;
