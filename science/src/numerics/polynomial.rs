//! Least-squares polynomials of degree two at most, from running sums.
//!
//! Sigma clipping refits a continuum many times a spectrum. Eight sums and no allocation make that
//! far cheaper than a general solver.

use serde::{Deserialize, Serialize};

use crate::numerics::lanes::sums;

/// `c[0] + c[1] u + c[2] u^2`, where `u = (x - centre) / half_width`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quadratic {
    centre: f64,
    inverse_half_width: f64,
    coefficients: [f64; 3],
}

impl Quadratic {
    /// A function that has `value` everywhere.
    pub fn constant(value: f64) -> Self {
        Self { centre: 0.0, inverse_half_width: 0.0, coefficients: [value, 0.0, 0.0] }
    }

    /// The value at `x`.
    #[inline]
    pub fn at(&self, x: f64) -> f64 {
        let u = (x - self.centre) * self.inverse_half_width;
        let [c0, c1, c2] = self.coefficients;
        c0 + u * (c1 + u * c2)
    }

    /// This function in 32 bits, moved `by` towards higher `x`.
    #[inline(always)]
    pub(crate) fn moved(&self, by: f64) -> impl Fn(f32) -> f32 + Copy + use<> {
        let (centre, scale) = ((self.centre + by) as f32, self.inverse_half_width as f32);
        let [c0, c1, c2] = self.coefficients.map(|it| it as f32);
        move |x| {
            let u = (x - centre) * scale;
            c0 + u * (c1 + u * c2)
        }
    }
}

/// The sums of a fit to points that lie between two abscissae.
#[derive(Clone, Debug)]
pub struct QuadraticFit {
    centre: f64,
    inverse_half_width: f64,
    powers: [f64; 5],
    moments: [f64; 3],
}

impl QuadraticFit {
    /// An empty fit for points from `first` to `last`.
    pub fn over(first: f64, last: f64) -> Self {
        Self {
            centre: (first + last) / 2.0,
            inverse_half_width: if last > first { 2.0 / (last - first) } else { 1.0 },
            powers: [0.0; 5],
            moments: [0.0; 3],
        }
    }

    /// The fit to `y` at ascending `x`, of which there must be at least one, with `weights`.
    pub(crate) fn of(x: &[f32], y: &[f32], weights: &[f32]) -> Self {
        let mut fit = Self::over(x[0].into(), x[x.len() - 1].into());
        let (centre, scale) = (fit.centre as f32, fit.inverse_half_width as f32);
        let [p0, p1, p2, p3, p4, moments @ ..] = sums([x, y, weights], move |[x, y, w]| {
            let u = (x - centre) * scale;
            let (wu, wuu) = (w * u, w * u * u);
            [w, wu, wuu, wuu * u, wuu * (u * u), w * y, wu * y, wuu * y]
        });
        (fit.powers, fit.moments) = ([p0, p1, p2, p3, p4], moments);
        fit
    }

    /// Adds a point. A negative `weight` takes it out again.
    #[inline]
    pub fn add(&mut self, x: f64, y: f64, weight: f64) {
        let u = (x - self.centre) * self.inverse_half_width;
        let mut term = weight;
        for power in 0..5 {
            self.powers[power] += term;
            if power < 3 {
                self.moments[power] += term * y;
            }
            term *= u;
        }
    }

    /// The best polynomial of `degree` (0 to 2), unless the points do not determine it.
    pub fn solve(&self, degree: usize) -> Option<Quadratic> {
        let size = degree + 1;
        let mut rows: [[f64; 4]; 3] = std::array::from_fn(|i| {
            [self.powers[i], self.powers[i + 1], self.powers[i + 2], self.moments[i]]
        });
        // The normal matrix is positive definite, so elimination needs no pivoting.
        for i in 0..size {
            let pivot = rows[i];
            if pivot[i].is_nan() || pivot[i] <= 1e-10 * self.powers[0].abs() {
                return None;
            }
            for (_, row) in rows.iter_mut().enumerate().filter(|&(j, _)| j != i) {
                let factor = row[i] / pivot[i];
                *row = std::array::from_fn(|k| row[k] - factor * pivot[k]);
            }
        }
        Some(Quadratic {
            centre: self.centre,
            inverse_half_width: self.inverse_half_width,
            coefficients: std::array::from_fn(
                |i| {
                    if i < size { rows[i][3] / rows[i][i] } else { 0.0 }
                },
            ),
        })
    }
}

/// The straight lines between some points, in order of `x`. Beyond the ends they are level.
pub(crate) fn piecewise_linear(points: &[(f64, f64)], x: f64) -> f64 {
    let after = points.partition_point(|it| it.0 < x).clamp(1, points.len() - 1);
    let ((x0, y0), (x1, y1)) = (points[after - 1], points[after]);
    y0 + (y1 - y0) * ((x - x0) / (x1 - x0)).clamp(0.0, 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_is_recovered_after_an_outlier_is_taken_out() {
        let truth = |x: f64| 2.0 - 0.3 * x + 0.01 * x * x;
        let mut fit = QuadraticFit::over(10.0, 30.0);
        (10..=30).for_each(|x| fit.add(x.into(), truth(x.into()), 1.0));
        fit.add(12.0, 50.0, 1.0);
        fit.add(12.0, 50.0, -1.0);
        assert!((fit.solve(2).unwrap().at(17.5) - truth(17.5)).abs() < 1e-10);
    }

    #[test]
    fn a_fit_to_columns_passes_over_points_without_weight() {
        let truth = |x: f32| 2.0 - 0.3 * x + 0.01 * x * x;
        let x: Vec<f32> = (10..=30).map(|x| x as f32).collect();
        let (mut y, mut weights) = (Vec::from_iter(x.iter().copied().map(truth)), vec![1.0; 21]);
        (y[2], weights[2]) = (1e8, 0.0);
        let found = QuadraticFit::of(&x, &y, &weights).solve(2).unwrap();
        assert!((found.moved(2.0)(19.5) - truth(17.5)).abs() < 1e-6);
    }

    #[test]
    fn two_points_give_a_line_and_no_parabola() {
        let mut fit = QuadraticFit::over(0.0, 4.0);
        fit.add(0.0, 1.0, 1.0);
        fit.add(4.0, 3.0, 1.0);
        assert!((fit.solve(1).unwrap().at(1.0) - 1.5).abs() < 1e-12);
        assert!(fit.solve(2).is_none());
    }
}
