//! Times, wavelengths, velocities and the frames that they are measured in.
//!
//! ```
//! use triplet_science::units::{log_wavelength_km_s, velocity_of_shift};
//!
//! // Ca II 854.444 nm, seen at 854.729 nm.
//! let shift_km_s = log_wavelength_km_s(854.729) - log_wavelength_km_s(854.444);
//! assert!((velocity_of_shift(shift_km_s) - 100.0).abs() < 0.01);
//! ```

use serde::{Deserialize, Serialize};

use crate::numerics::lanes::vectorised;

/// The speed of light in vacuum.
pub const SPEED_OF_LIGHT_KM_S: f64 = 299_792.458;

/// The wavelength at which the log-wavelength axis is 0.
const REFERENCE_NM: f64 = 858.0;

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

impl SpectroscopicVelocity {
    /// The median of up to three, with its own error; of two, the mean and the quadratic mean error.
    pub(crate) fn median(mut velocities: Vec<Self>) -> Option<Self> {
        velocities.sort_by(|a, b| a.km_s.total_cmp(&b.km_s));
        match velocities[..] {
            [median] | [_, median, _] => Some(median),
            [a, b] => Some(Self {
                km_s: (a.km_s + b.km_s) / 2.0,
                error_km_s: a.error_km_s.hypot(b.error_km_s) / std::f64::consts::SQRT_2,
            }),
            _ => None,
        }
    }

    /// The velocity of a shift in log wavelength, unless the shift or its error is unusable.
    pub(crate) fn of_shift(shift_km_s: f64, error_km_s: f64) -> Option<Self> {
        let km_s = velocity_of_shift(shift_km_s);
        let error_km_s = error_km_s * (1.0 + km_s / SPEED_OF_LIGHT_KM_S);
        (km_s.is_finite() && error_km_s.is_finite() && error_km_s > 0.0)
            .then_some(Self { km_s, error_km_s })
    }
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

/// Where a vacuum wavelength lies on the axis `c ln(wavelength / 858 nm)`.
///
/// A Doppler shift moves a whole spectrum along this axis by one amount. In 32 bits a value is good
/// to 0.25 m/s in the RVS's band, and to 8 m/s at 500 nm.
#[inline]
pub fn log_wavelength_km_s(wavelength_nm: f64) -> f64 {
    match near_logarithm(wavelength_nm) {
        (logarithm, true) => SPEED_OF_LIGHT_KM_S * logarithm,
        _ => SPEED_OF_LIGHT_KM_S * far_logarithm(wavelength_nm),
    }
}

/// The [log wavelength](log_wavelength_km_s) of each of `count` samples, in 32 bits.
#[inline(always)]
pub(crate) fn log_wavelengths_km_s(count: usize, wavelength_nm: impl Fn(usize) -> f64) -> Vec<f32> {
    let (mut values, mut are_near) = (vec![0.0; count], true);
    vectorised(
        #[inline(always)]
        || {
            let mut so_far = true;
            for (i, value) in values.iter_mut().enumerate() {
                let (logarithm, is_near) = near_logarithm(wavelength_nm(i));
                (*value, so_far) = ((SPEED_OF_LIGHT_KM_S * logarithm) as f32, so_far & is_near);
            }
            are_near = so_far;
        },
    );
    match are_near {
        true => values,
        false => (0..count).map(|i| log_wavelength_km_s(wavelength_nm(i)) as f32).collect(),
    }
}

/// The series of 2 atanh z, and whether it serves. Near 858 nm it is exact to 1e-8 km/s, and several
/// times quicker than a logarithm.
#[inline(always)]
fn near_logarithm(wavelength_nm: f64) -> (f64, bool) {
    let z = (wavelength_nm - REFERENCE_NM) / (wavelength_nm + REFERENCE_NM);
    let square = z * z;
    (
        z * (2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0)))),
        z.abs() < 0.015,
    )
}

/// A function of its own, or the compiler would work the logarithm out for every sample and then choose.
#[cold]
#[inline(never)]
fn far_logarithm(wavelength_nm: f64) -> f64 {
    (wavelength_nm / REFERENCE_NM).ln()
}

/// The vacuum wavelength at a value of [`log_wavelength_km_s`].
pub fn wavelength_nm(log_wavelength_km_s: f64) -> f64 {
    REFERENCE_NM * (log_wavelength_km_s / SPEED_OF_LIGHT_KM_S).exp()
}

/// The velocity that moves a spectrum by `shift_km_s` along the axis `c ln(wavelength)`.
pub fn velocity_of_shift(shift_km_s: f64) -> f64 {
    SPEED_OF_LIGHT_KM_S * (shift_km_s / SPEED_OF_LIGHT_KM_S).exp_m1()
}

/// How far a velocity moves a spectrum along the axis `c ln(wavelength)`.
pub fn shift_of_velocity(velocity_km_s: f64) -> f64 {
    SPEED_OF_LIGHT_KM_S * (velocity_km_s / SPEED_OF_LIGHT_KM_S).ln_1p()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::lanes::tests::on_every_arch;

    #[test]
    fn dr2_starts_on_25_july_2014_at_10_30() {
        let published = 2_456_863.5 + 10.5 / 24.0;
        assert!((Obmt(1078.3795).julian_date() - published).abs() < 2.0 / 1440.0);
        assert!((Obmt::from_julian_date(published).0 - 1078.3795).abs() < 0.01);
    }

    #[test]
    fn the_axis_is_the_logarithm_in_the_band_and_beyond() {
        for nm in [400.0, 832.7, 846.0, 858.0, 861.3, 870.0, 884.0, 2000.0_f64] {
            assert!(
                (log_wavelength_km_s(nm) - 299_792.458 * (nm / 858.0).ln()).abs() < 1e-8,
                "{nm}"
            );
        }
    }

    #[test]
    fn a_whole_column_is_the_logarithm_even_if_only_its_last_sample_is_far() {
        for last_nm in [870.0, 885.0, 2000.0] {
            let nm = |i: usize| if i < 36 { 846.0 + 0.6 * i as f64 } else { last_nm };
            let plain = (0..37).map(|i| (299_792.458 * (nm(i) / 858.0).ln()) as f32);
            assert_eq!(on_every_arch(|| log_wavelengths_km_s(37, nm)), Vec::from_iter(plain));
        }
    }
}
