//! Times, velocities and the frames that they are measured in.

use serde::{Deserialize, Serialize};

/// The speed of light in vacuum.
pub const SPEED_OF_LIGHT_KM_S: f64 = 299_792.458;

/// On-board mission time, in six-hour revolutions.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct Obmt(pub f64);

impl Obmt {
    /// The length of one revolution.
    pub const SECONDS_PER_REVOLUTION: f64 = 21_600.0;
    const AT_J2015: f64 = 1_717.625_6;
    const J2015: f64 = 2_457_023.75;

    /// The mission time of a Julian date (TCB). Dates before the launch give negative times.
    pub fn from_julian_date(julian_date: f64) -> Self {
        Self(Self::AT_J2015 + (julian_date - Self::J2015) * 4.0)
    }

    /// The Julian date (TCB), good to a minute.
    pub fn julian_date(self) -> f64 {
        Self::J2015 + (self.0 - Self::AT_J2015) / 4.0
    }

    /// This time, `seconds` later.
    #[must_use]
    pub fn plus_seconds(self, seconds: f64) -> Self {
        Self(self.0 + seconds / Self::SECONDS_PER_REVOLUTION)
    }

    /// Seconds from `earlier` to this time.
    pub fn seconds_since(self, earlier: Self) -> f64 {
        (self.0 - earlier.0) * Self::SECONDS_PER_REVOLUTION
    }
}

/// What a radial velocity is relative to. Later variants are the more useful ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Frame {
    /// The star itself: the spectrum was moved to rest, so the right answer is about 0.
    Rest,
    /// Whatever the spectrum's wavelengths are relative to; no correction is known.
    #[default]
    Observed,
    /// The barycentre of the solar system.
    Barycentric,
}

/// A Doppler shift as read from a spectrum, before any correction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SpectroscopicVelocity {
    /// Positive when the star recedes.
    pub km_s: f64,
    /// One standard deviation.
    pub error_km_s: f64,
}

/// A velocity in a stated frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RadialVelocity {
    /// Positive when the star recedes.
    pub km_s: f64,
    /// One standard deviation.
    pub error_km_s: f64,
    /// What the velocity is relative to.
    pub frame: Frame,
}

/// The velocity that moves a spectrum by `shift_km_s` along the axis `c ln(wavelength)`.
pub fn velocity_of_shift(shift_km_s: f64) -> f64 {
    SPEED_OF_LIGHT_KM_S * (shift_km_s / SPEED_OF_LIGHT_KM_S).exp_m1()
}

/// The inverse of [`velocity_of_shift`].
pub fn shift_of_velocity(velocity_km_s: f64) -> f64 {
    SPEED_OF_LIGHT_KM_S * (velocity_km_s / SPEED_OF_LIGHT_KM_S).ln_1p()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dr2_starts_on_25_july_2014_at_10_30() {
        let published = 2_456_863.5 + 10.5 / 24.0;
        assert!((Obmt(1078.3795).julian_date() - published).abs() < 2.0 / 1440.0);
        assert!((Obmt::from_julian_date(published).0 - 1078.3795).abs() < 0.01);
    }
}
