//! The Keplerian velocity curve, `v = gamma + K (cos(nu + omega) + e cos omega)`.

use std::f64::consts::{PI, TAU};

/// The shape and the timing of a binary's velocity curve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Elements {
    /// The period.
    pub period_days: f64,
    /// A time of periastron or, in a circular orbit, of the primary's greatest velocity.
    pub periastron_day: f64,
    /// From 0, for a circle, to below 1.
    pub eccentricity: f64,
    /// The primary's argument of periastron.
    pub arg_periastron_deg: f64,
}

impl Elements {
    /// The primary's velocity about the centre of mass, over its semi-amplitude.
    pub fn curve(&self, day: f64) -> f64 {
        let mean_anomaly = TAU * (day - self.periastron_day) / self.period_days;
        let (sin, cos) = true_anomaly(mean_anomaly, self.eccentricity);
        let (sin_omega, cos_omega) = self.arg_periastron_deg.to_radians().sin_cos();
        (cos + self.eccentricity) * cos_omega - sin * sin_omega
    }
}

/// An angle within half a turn of 0.
pub(super) fn wrapped(radians: f64) -> f64 {
    radians - TAU * ((radians + PI) / TAU).floor()
}

/// The sine and the cosine of the true anomaly. Kepler's equation is solved by Halley's method from
/// Danby's start.
pub(super) fn true_anomaly(mean_anomaly: f64, eccentricity: f64) -> (f64, f64) {
    const MAX_STEPS: usize = 12;
    let (mean, e) = (wrapped(mean_anomaly), eccentricity);
    let mut eccentric = mean + 0.85 * e.copysign(mean);
    let (mut sin, mut cos) = eccentric.sin_cos();
    for _ in 0..MAX_STEPS {
        let (excess, slope) = (eccentric - e * sin - mean, 1.0 - e * cos);
        let step = -excess / (slope - 0.5 * excess * e * sin / slope);
        eccentric += step;
        if step.abs() < 1e-4 {
            let shrink = 1.0 - 0.5 * step * step;
            (sin, cos) = (sin * shrink + cos * step, cos * shrink - sin * step);
            break;
        }
        (sin, cos) = eccentric.sin_cos();
    }
    let distance = 1.0 - e * cos;
    ((1.0 - e * e).sqrt() * sin / distance, (cos - e) / distance)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_true_anomaly_leads_back_to_its_mean_anomaly() {
        for e in [0.0, 0.3, 0.7, 0.95] {
            for mean in (-31..=31).map(|i| 0.1 * f64::from(i)).chain([1e-4]) {
                let (sin, cos) = true_anomaly(mean + 3.0 * TAU, e);
                let half = (sin.atan2(cos) / 2.0).tan() * ((1.0 - e) / (1.0 + e)).sqrt();
                let eccentric = 2.0 * half.atan();
                assert!((eccentric - e * eccentric.sin() - mean).abs() < 1e-9, "{e} at {mean}");
            }
        }
    }
}
