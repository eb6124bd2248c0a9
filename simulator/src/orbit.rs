//! The Keplerian orbit of a simulated binary.

use std::f64::consts::{PI, TAU};

use crate::random::Random;
use crate::scanning::julian_date;

const REVOLUTIONS_PER_DAY: f64 = 4.0;
const MAX_ECCENTRICITY: f64 = 0.7;
/// Tides have made shorter orbits circular, and no longer one comes closer at periastron than such a one.
const CIRCULARISED_DAYS: f64 = 4.0;

/// The motion of a binary's brighter star.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Orbit {
    /// The brighter star's semi-amplitude.
    pub semi_amplitude_km_s: f64,
    /// The period.
    pub period_days: f64,
    /// 0 for a circle.
    pub eccentricity: f64,
    /// The brighter star's argument of periastron, in radians.
    pub arg_periastron: f64,
    /// The mean anomaly plus that argument at OBMT 0, in radians.
    longitude: f64,
}

impl Orbit {
    /// A circle, along which the velocity is the sine of an angle that is `phase` at OBMT 0.
    pub(crate) fn circular(semi_amplitude_km_s: f64, period_days: f64, phase: f64) -> Self {
        let longitude = phase - PI / 2.0;
        Self { semi_amplitude_km_s, period_days, eccentricity: 0.0, arg_periastron: 0.0, longitude }
    }

    /// With any shape that tides allow.
    pub(crate) fn made_eccentric(self, random: &mut Random) -> Self {
        let tidal_limit = 1.0 - (CIRCULARISED_DAYS / self.period_days).powf(2.0 / 3.0);
        let eccentricity = random.between(0.0, tidal_limit.clamp(0.0, MAX_ECCENTRICITY));
        let arg_periastron = if eccentricity > 0.0 { random.between(0.0, TAU) } else { 0.0 };
        Self { eccentricity, arg_periastron, ..self }
    }

    /// The barycentric Julian date, in TCB, of the first periastron after OBMT 0.
    pub fn periastron_date(&self) -> f64 {
        let turns = ((self.arg_periastron - self.longitude) / TAU).rem_euclid(1.0);
        julian_date(0.0) + turns * self.period_days
    }

    /// The velocity about the centre of mass. It is the rate at which the star's distance changes,
    /// worked out from the eccentric anomaly; the pipeline takes the true anomaly.
    pub(crate) fn swing_km_s(&self, obmt: f64) -> f64 {
        let turns = obmt / (REVOLUTIONS_PER_DAY * self.period_days);
        let mean_anomaly = (TAU * turns + self.longitude - self.arg_periastron).rem_euclid(TAU);
        let (e, mut anomaly) = (self.eccentricity, PI);
        for _ in 0..10 {
            anomaly -= (anomaly - e * anomaly.sin() - mean_anomaly) / (1.0 - e * anomaly.cos());
        }
        let ((sin, cos), minor_axis) = (anomaly.sin_cos(), (1.0 - e * e).sqrt());
        let along = minor_axis * cos * self.arg_periastron.cos() - sin * self.arg_periastron.sin();
        self.semi_amplitude_km_s * minor_axis * along / (1.0 - e * cos)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_velocity_at_periastron_and_apastron_is_the_textbooks() {
        let circle = Orbit::circular(10.0, 25.0, 1.0);
        let orbit = Orbit { eccentricity: 0.6, arg_periastron: 0.8, ..circle };
        let periastron = 4.0 * (orbit.periastron_date() - julian_date(0.0));
        assert!((orbit.swing_km_s(periastron) - 10.0 * 1.6 * 0.8_f64.cos()).abs() < 1e-5);
        assert!((orbit.swing_km_s(periastron + 50.0) + 10.0 * 0.4 * 0.8_f64.cos()).abs() < 1e-5);
        assert!((circle.swing_km_s(7.0) - 10.0 * (TAU * 0.07 + 1.0).sin()).abs() < 1e-9);
    }
}
