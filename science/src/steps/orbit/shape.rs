//! The curves that velocities may follow, with their derivatives by their unknowns.
//!
//! An orbit's unknowns stay well behaved as it becomes circular: the frequency, the mean longitude
//! `M + omega` at the mean epoch, `e cos omega` and `e sin omega`, and the semi-amplitudes.

use std::f64::consts::TAU;

use super::epochs::{Epoch, Series};
use super::kepler::true_anomaly;

/// The places of an orbit's unknowns. Each star's semi-amplitude follows from `AMPLITUDE` on.
pub(super) const FREQUENCY: usize = 0;
pub(super) const LONGITUDE: usize = 1;
pub(super) const AMPLITUDE: usize = 2;
/// Below this, the argument of periastron is lost in rounding.
const LEAST_ECCENTRICITY: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    /// Of this degree, for each star apart.
    Polynomial(usize),
    Circular,
    Eccentric,
}

/// A curve for each star. Its unknowns are its shape's, and then a zero point for each instrument.
#[derive(Clone, Debug)]
pub(super) struct Curve {
    pub shape: Shape,
    pub stars: usize,
    pub unknowns: Vec<f64>,
}

impl Curve {
    /// With every unknown at 0.
    pub fn new(shape: Shape, series: &Series) -> Self {
        let stars = 1 + usize::from(series.is_double_lined);
        let mut curve = Self { shape, stars, unknowns: Vec::new() };
        curve.unknowns = vec![0.0; curve.first_zero_point() + series.instruments.len()];
        curve
    }

    /// The place of `e cos omega`, which `e sin omega` follows.
    pub fn eccentricity_place(&self) -> usize {
        AMPLITUDE + self.stars
    }

    pub fn first_zero_point(&self) -> usize {
        match self.shape {
            // The second star has its own constant.
            Shape::Polynomial(degree) => self.stars * (degree + 1) - 1,
            Shape::Circular => self.eccentricity_place(),
            Shape::Eccentric => self.eccentricity_place() + 2,
        }
    }

    pub fn is_orbit(&self) -> bool {
        !matches!(self.shape, Shape::Polynomial(_))
    }

    /// The eccentricity, and the argument of periastron in radians.
    pub fn eccentricity_and_argument(&self) -> (f64, f64) {
        if self.shape != Shape::Eccentric {
            return (0.0, 0.0);
        }
        let [along, across] = [0, 1].map(|i| self.unknowns[self.eccentricity_place() + i]);
        (along.hypot(across).max(LEAST_ECCENTRICITY), across.atan2(along))
    }

    /// The circular orbit that is nearest to an eccentric one.
    pub fn circularised(&self) -> Self {
        let mut unknowns = self.unknowns.clone();
        unknowns.drain(self.eccentricity_place()..self.first_zero_point());
        Self { shape: Shape::Circular, unknowns, ..*self }
    }

    /// A function that gives each star's velocity at an epoch, and fills in its derivatives.
    pub fn evaluator(&self) -> impl Fn(&Epoch, [&mut [f64]; 2]) -> [f64; 2] {
        let (e, omega) = self.eccentricity_and_argument();
        let (sin_cos_omega, first_zero_point) = (omega.sin_cos(), self.first_zero_point());
        move |epoch, mut slopes| {
            slopes.iter_mut().for_each(|row| row.fill(0.0));
            let swings = match self.shape {
                Shape::Polynomial(degree) => self.polynomial(degree, epoch.day, &mut slopes),
                _ => self.orbit(epoch.day, (e, omega, sin_cos_omega), &mut slopes),
            };
            let zero_point = first_zero_point + epoch.instrument;
            slopes.iter_mut().for_each(|row| row[zero_point] = 1.0);
            swings.map(|swing| self.unknowns[zero_point] + swing)
        }
    }

    fn polynomial(&self, degree: usize, day: f64, slopes: &mut [&mut [f64]; 2]) -> [f64; 2] {
        let (mut swings, mut place) = ([0.0; 2], 0);
        for star in 0..self.stars {
            for power in usize::from(star == 0)..=degree {
                slopes[star][place] = day.powi(power as i32);
                swings[star] += self.unknowns[place] * slopes[star][place];
                place += 1;
            }
        }
        swings
    }

    fn orbit(
        &self,
        day: f64,
        (e, omega, (sin_omega, cos_omega)): (f64, f64, (f64, f64)),
        slopes: &mut [&mut [f64]; 2],
    ) -> [f64; 2] {
        let longitude = self.unknowns[LONGITUDE] + TAU * self.unknowns[FREQUENCY] * day;
        let (sin, cos) = true_anomaly(longitude - omega, e);
        let sine = sin * cos_omega + cos * sin_omega;
        let curve = (cos + e) * cos_omega - sin * sin_omega;
        let flattening = 1.0 - e * e;
        let by_longitude = -sine * (1.0 + e * cos).powi(2) / (flattening * flattening.sqrt());
        let by_eccentricity = cos_omega - sine * sin * (2.0 + e * cos) / flattening;
        let by_argument = -sine - e * sin_omega - by_longitude;

        let mut swings = [0.0; 2];
        for (star, sign) in [1.0, -1.0].into_iter().enumerate().take(self.stars) {
            let (amplitude, row) = (sign * self.unknowns[AMPLITUDE + star], &mut slopes[star]);
            swings[star] = amplitude * curve;
            row[FREQUENCY] = amplitude * by_longitude * TAU * day;
            row[LONGITUDE] = amplitude * by_longitude;
            row[AMPLITUDE + star] = sign * curve;
            if self.shape == Shape::Eccentric {
                let place = self.eccentricity_place();
                row[place] =
                    amplitude * (cos_omega * by_eccentricity - sin_omega * by_argument / e);
                row[place + 1] =
                    amplitude * (sin_omega * by_eccentricity + cos_omega * by_argument / e);
            }
        }
        swings
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::steps::orbit::Velocity;

    #[test]
    fn the_derivatives_are_the_differences_of_nearby_curves() {
        let unknowns = vec![0.03, 1.1, 20.0, 35.0, 0.3, -0.5, 7.0];
        let epoch = Epoch::single(4.2, Velocity { km_s: 0.0, error_km_s: 1.0 });
        let at = |unknowns: Vec<f64>| {
            let [mut first, mut second] = [[0.0; 7]; 2];
            let curve = Curve { shape: Shape::Eccentric, stars: 2, unknowns };
            (curve.evaluator()(&epoch, [&mut first, &mut second]), [first, second])
        };
        let (velocities, slopes) = at(unknowns.clone());
        for unknown in 0..7 {
            let mut moved = unknowns.clone();
            moved[unknown] += 1e-7;
            let changed = at(moved).0;
            for star in 0..2 {
                let (difference, slope) = (changed[star] - velocities[star], slopes[star][unknown]);
                assert!(
                    (difference / 1e-7 - slope).abs() < 1e-4 * (1.0 + slope.abs()),
                    "{unknown}"
                );
            }
        }
    }
}
