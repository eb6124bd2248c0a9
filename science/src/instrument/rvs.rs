//! The RVS as it was designed (Cropper et al. 2018).

use std::ops::RangeInclusive;

use crate::units::SPEED_OF_LIGHT_KM_S;

/// The RVS's wavelengths that are measured; the wings of the band-pass filter lie outside.
pub const BAND_NM: RangeInclusive<f64> = 846.0..=870.0;

/// Where the band-pass filter is at half its height.
pub(crate) const PASSBAND_NM: RangeInclusive<f64> = 845.0..=872.5;

/// The middle of the RVS's band.
pub const CENTRE_NM: f64 = 858.0;

/// The width of one along-scan pixel (Cropper et al. 2018, table 5).
pub const PIXEL_NM: f64 = 0.0245;

/// The width of one pixel as a velocity, at the centre of the band.
pub const PIXEL_KM_S: f64 = PIXEL_NM / CENTRE_NM * SPEED_OF_LIGHT_KM_S;

/// Wavelength over the full width at half maximum of an unresolved line.
pub const RESOLVING_POWER: f64 = 11_500.0;

/// The lines that the band was chosen for, in vacuum.
pub const CALCIUM_TRIPLET_NM: [f64; 3] = [850.036, 854.444, 866.452];
