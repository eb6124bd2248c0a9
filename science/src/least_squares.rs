//! Linear least squares through normal equations, which can be summed across tasks.

use faer::Mat;
use serde::{Deserialize, Serialize};

/// Singular values below this share of the largest are taken as zero.
const RANK_TOLERANCE: f64 = 1e-12;

/// The sums of a weighted linear fit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NormalEquations {
    matrix: Vec<f64>,
    right: Vec<f64>,
}

impl NormalEquations {
    /// An empty fit of `size` unknowns.
    pub fn new(size: usize) -> Self {
        Self { matrix: vec![0.0; size * size], right: vec![0.0; size] }
    }

    /// Adds the equation `terms . unknowns = value`. A negative `weight` takes it out.
    pub fn add(&mut self, terms: &[f64], value: f64, weight: f64) {
        let rows = self.matrix.chunks_exact_mut(terms.len()).zip(&mut self.right);
        for ((row, right), &term) in rows.zip(terms).filter(|&(_, &term)| term != 0.0) {
            row.iter_mut().zip(terms).for_each(|(sum, other)| *sum += weight * term * other);
            *right += weight * term * value;
        }
    }

    /// Adds all the equations of `other`.
    pub fn merge(&mut self, other: &Self) {
        let sums = self.matrix.iter_mut().chain(&mut self.right);
        sums.zip(other.matrix.iter().chain(&other.right)).for_each(|(sum, more)| *sum += more);
    }

    /// The equations in the first unknowns alone, with the last held at `values`.
    #[must_use]
    pub fn given(&self, values: &[f64]) -> Self {
        let free = self.right.len() - values.len();
        let rows = self.matrix.chunks_exact(self.right.len()).take(free);
        let held = |row: &[f64]| {
            row[free..].iter().zip(values).map(|(term, value)| term * value).sum::<f64>()
        };
        Self {
            matrix: rows.clone().flat_map(|row| &row[..free]).copied().collect(),
            right: rows.zip(&self.right).map(|(row, right)| right - held(row)).collect(),
        }
    }

    /// With the diagonal raised by this share of itself, as Marquardt has it.
    #[must_use]
    pub fn damped(&self, damping: f64) -> Self {
        let mut damped = self.clone();
        damped
            .matrix
            .iter_mut()
            .step_by(self.right.len() + 1)
            .for_each(|term| *term *= 1.0 + damping);
        damped
    }

    /// Holds an unknown at zero.
    pub fn hold(&mut self, unknown: usize) {
        self.matrix[unknown * (self.right.len() + 1)] = 0.0;
    }

    /// The variance of an unknown, if the weights are inverse variances.
    pub fn variance(&self, unknown: usize) -> Option<f64> {
        let right = (0..self.right.len()).map(|i| f64::from(i == unknown)).collect();
        Some(Self { matrix: self.matrix.clone(), right }.solve()?[unknown])
    }

    /// Whether no equation has had a term in this unknown.
    pub fn is_unconstrained(&self, unknown: usize) -> bool {
        self.matrix[unknown * (self.right.len() + 1)] <= 0.0
    }

    /// Solves by singular value decomposition. What the equations leave open is set to zero.
    pub fn solve(&self) -> Option<Vec<f64>> {
        let size = self.right.len();
        // A unit diagonal keeps unknowns of unlike units from looking degenerate.
        let scale: Vec<f64> = (0..size)
            .map(|i| {
                if self.is_unconstrained(i) {
                    0.0
                } else {
                    self.matrix[i * (size + 1)].sqrt().recip()
                }
            })
            .collect();
        let svd = Mat::from_fn(size, size, |i, j| self.matrix[i * size + j] * scale[i] * scale[j])
            .svd()
            .ok()?;
        let values = svd.S().column_vector();
        let mut unknowns = vec![0.0; size];
        for k in (0..size).filter(|&k| values[k] > RANK_TOLERANCE * values[0]) {
            let along: f64 = (0..size).map(|i| svd.U()[(i, k)] * scale[i] * self.right[i]).sum();
            for (i, unknown) in unknowns.iter_mut().enumerate() {
                *unknown += scale[i] * svd.V()[(i, k)] * along / values[k];
            }
        }
        (values[0] > 0.0 && unknowns.iter().all(|x| x.is_finite())).then_some(unknowns)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_halves_of_a_fit_give_the_line_and_zero_for_what_is_open() {
        let (mut first, mut second) = (NormalEquations::new(3), NormalEquations::new(3));
        first.add(&[1.0, 1e-9, 0.0], 5.0, 1.0);
        second.add(&[1.0, 3e-9, 0.0], 9.0, 4.0);
        first.merge(&second);
        let found = first.solve().unwrap();
        assert!((found[0] - 3.0).abs() < 1e-9 && (found[1] - 2e9).abs() < 1.0 && found[2] == 0.0);
        assert!((first.given(&[0.0, 0.0]).solve().unwrap()[0] - 41.0 / 5.0).abs() < 1e-12);
        assert!((first.variance(1).unwrap() / 0.3125e18 - 1.0).abs() < 1e-9);
        assert_eq!(NormalEquations::new(2).solve(), None);
    }
}
