//! Cholesky's factors of a positive definite matrix, without the roots. A fit solves dozens of systems
//! of a dozen unknowns for each spectrum, where a general library spends most of its time on setting up.

/// The matrix as Gaussian elimination leaves it: its upper triangle, row by row.
pub(super) struct Cholesky {
    size: usize,
    rows: Vec<f64>,
}

impl Cholesky {
    /// Factors the symmetric matrix of `element`, unless it is not positive definite.
    pub fn of(size: usize, element: impl Fn(usize, usize) -> f64) -> Option<Self> {
        let mut rows = vec![0.0; size * size];
        for i in 0..size {
            (i..size).for_each(|j| rows[i * size + j] = element(i, j));
        }
        for k in 0..size {
            let (pivot, below) = rows[k * size..].split_at_mut(size);
            let inverse = Some(pivot[k]).filter(|it| *it > 0.0 && it.is_finite())?.recip();
            for (i, row) in (k + 1..).zip(below.chunks_exact_mut(size)) {
                let factor = pivot[i] * inverse;
                row[i..].iter_mut().zip(&pivot[i..]).for_each(|(it, own)| *it -= factor * own);
            }
        }
        Some(Self { size, rows })
    }

    /// The part of a diagonal element that the unknowns before it cannot take up.
    pub fn pivot(&self, unknown: usize) -> f64 {
        self.rows[unknown * (self.size + 1)]
    }

    /// Turns a right side into the sizes of the parts that orthonormal terms would explain.
    pub fn whiten(&self, right: &mut [f64]) {
        self.eliminate(right);
        right.iter_mut().enumerate().for_each(|(k, it)| *it /= self.pivot(k).sqrt());
    }

    /// Turns a right side into its solution.
    pub fn solve(&self, right: &mut [f64]) {
        self.eliminate(right);
        for k in (0..self.size).rev() {
            let known: f64 = self.beyond(k).iter().zip(&right[k + 1..]).map(|(a, b)| a * b).sum();
            right[k] = (right[k] - known) / self.pivot(k);
        }
    }

    fn eliminate(&self, right: &mut [f64]) {
        for k in 0..self.size {
            let factor = right[k] / self.pivot(k);
            right[k + 1..].iter_mut().zip(self.beyond(k)).for_each(|(it, own)| *it -= factor * own);
        }
    }

    /// A row, to the right of its pivot.
    fn beyond(&self, row: usize) -> &[f64] {
        &self.rows[row * (self.size + 1) + 1..(row + 1) * self.size]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hilberts_matrix_has_its_known_inverse_and_determinant() {
        let factors = Cholesky::of(3, |i, j| 1.0 / (i + j + 1) as f64).unwrap();
        let (mut solved, mut whitened) = ([0.0, 1.0, 0.0], [0.0, 1.0, 0.0]);
        factors.solve(&mut solved);
        factors.whiten(&mut whitened);
        assert!(solved.iter().zip([-36.0, 192.0, -180.0]).all(|(a, b)| (a - b).abs() < 1e-9));
        assert!((whitened.iter().map(|it| it * it).sum::<f64>() - 192.0).abs() < 1e-9);
        assert!(((0..3).map(|k| factors.pivot(k)).product::<f64>() * 2160.0 - 1.0).abs() < 1e-9);
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_has_no_factors() {
        assert!(Cholesky::of(2, |i, j| if i == j { 1.0 } else { 2.0 }).is_none());
        assert!(Cholesky::of(1, |_, _| f64::NAN).is_none());
    }
}
