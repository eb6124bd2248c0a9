//! Linear least squares through normal equations, which can be summed across tasks.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use serde::{Deserialize, Serialize};

use super::cholesky::Cholesky;
use super::lanes::{dot, update};

/// Singular values below this share of the largest are taken as zero.
const RANK_TOLERANCE: f64 = 1e-12;

/// Added to a unit diagonal, this keeps unknowns that cannot be told apart from breaking a solve.
const RIDGE: f64 = 1e-10;

/// An unknown that keeps less than this share of its weight is ill served by sums in 32 bits.
pub(crate) const LEAST_SHARE_IN_32_BITS: f64 = 0.02;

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

    /// Adds the equation `unknown = value`.
    pub(crate) fn expect(&mut self, unknown: usize, value: f64, weight: f64) {
        self.matrix[unknown * (self.right.len() + 1)] += weight;
        self.right[unknown] += weight * value;
    }

    /// Adds weighted equations in some of the unknowns, each of which comes with its column of terms.
    pub(crate) fn add_columns(&mut self, columns: &[(usize, &[f32])], values: &[f32]) {
        let size = self.right.len();
        for (done, (i, column)) in columns.iter().enumerate() {
            for (j, other) in &columns[..=done] {
                self.matrix[i * size + j] += dot(column, other);
                self.matrix[j * size + i] = self.matrix[i * size + j];
            }
            self.right[*i] += dot(column, values);
        }
    }

    /// The equations of a whole fit, with a column for each unknown. Columns that are much alike, as
    /// polynomials are when their weight lies in one place, are summed again in 64 bits.
    pub(crate) fn of_columns(columns: &[Vec<f32>], values: &[f32]) -> Self {
        let mut sums = Self::new(columns.len());
        sums.add_columns(&Vec::from_iter(columns.iter().map(Vec::as_slice).enumerate()), values);
        sums.if_distinct(LEAST_SHARE_IN_32_BITS)
            .unwrap_or_else(|| Self::of_like_columns(columns, values))
    }

    /// The equations with this `right` side, where `sum` gives the product of an unknown's column with
    /// its own or a later one.
    pub(crate) fn of_sums(sum: impl Fn(usize, usize) -> f64, right: Vec<f64>) -> Self {
        let (size, mut matrix) = (right.len(), vec![0.0; right.len().pow(2)]);
        for later in 0..size {
            for earlier in 0..=later {
                matrix[earlier * size + later] = sum(earlier, later);
                matrix[later * size + earlier] = matrix[earlier * size + later];
            }
        }
        Self { matrix, right }
    }

    /// Orthonormal columns that span what `columns` do; none if those are not finite.
    pub(crate) fn orthonormal(columns: &[Vec<f32>]) -> Vec<Vec<f32>> {
        let (size, len) = (columns.len(), columns[0].len());
        let (all, sums) = (Vec::from_iter(0..size), Self::of_columns(columns, &columns[0]));
        let Some((factors, scale)) = sums.factor(&all) else { return Vec::new() };
        let mut units = vec![vec![0.0; len]; size];
        for (i, column) in columns.iter().enumerate() {
            let mut shares = vec![0.0; size];
            shares[i] = scale[i];
            factors.whiten(&mut shares);
            for (unit, &share) in units[i..].iter_mut().zip(&shares[i..]) {
                update(unit, [column], move |sum, [term]| sum + share as f32 * term);
            }
        }
        units
    }

    /// The equations of a whole fit whose columns are much alike, summed in 64 bits from the start.
    pub(crate) fn of_like_columns(columns: &[Vec<f32>], values: &[f32]) -> Self {
        let mut wide = Vec::with_capacity((columns.len() + 1) * values.len());
        for column in columns.iter().map(Vec::as_slice).chain([values]) {
            wide.extend(column.iter().copied().map(f64::from));
        }
        let (terms, values) = wide.split_at(columns.len() * values.len());
        Self::of_rows(MatRef::from_column_major_slice(terms, values.len(), columns.len()), values)
    }

    /// These equations, if each unknown has this `share` of weight that those after it cannot take up.
    /// The later ones count first because [`Self::of_first`] removes them.
    pub(crate) fn if_distinct(self, share: f64) -> Option<Self> {
        let size = self.right.len();
        let from_last = |i: usize, j: usize| self.at(size - 1 - i, size - 1 - j);
        let factors = Cholesky::of(size, from_last)?;
        (0..size).all(|k| factors.pivot(k) > share * from_last(k, k)).then_some(self)
    }

    /// The fit of `terms * unknowns = values`, whose rows are already weighted.
    pub(crate) fn of_rows(terms: MatRef<'_, f64>, values: &[f64]) -> Self {
        let size = terms.ncols();
        let mut sums = Self::new(size);
        let values = MatRef::from_column_major_slice(values, values.len(), 1);
        let right = MatMut::from_column_major_slice_mut(&mut sums.right, size, 1);
        matmul(right, Accum::Replace, terms.transpose(), values, 1.0, Par::Seq);
        triangular::matmul(
            MatMut::from_column_major_slice_mut(&mut sums.matrix, size, size),
            BlockStructure::TriangularLower,
            Accum::Replace,
            terms.transpose(),
            BlockStructure::Rectangular,
            terms,
            BlockStructure::Rectangular,
            1.0,
            Par::Seq,
        );
        Self::of_sums(|earlier, later| sums.at(earlier, later), sums.right.clone())
    }

    /// With the weight of every equation times `factor`.
    pub(crate) fn weighted(mut self, factor: f64) -> Self {
        self.matrix.iter_mut().chain(&mut self.right).for_each(|sum| *sum *= factor);
        self
    }

    /// The equations in the first `count` unknowns alone, with the others left free.
    pub(crate) fn of_first(&self, count: usize) -> Option<Self> {
        let rest: Vec<usize> = (count..self.right.len()).collect();
        let side = |i: usize, j: usize| if j < count { self.at(i, j) } else { self.right[i] };
        let solved = self.cholesky(&rest, count + 1, side)?;
        let reduced = |i: usize, j: usize| {
            side(i, j)
                - rest
                    .iter()
                    .zip(&solved[j * rest.len()..])
                    .map(|(&k, it)| self.at(i, k) * it)
                    .sum::<f64>()
        };
        Some(Self {
            matrix: (0..count * count).map(|k| reduced(k / count, k % count)).collect(),
            right: (0..count).map(|i| reduced(i, count)).collect(),
        })
    }

    /// The right side and the weight of the first unknown, with the others held at zero.
    pub(crate) fn of_one(&self) -> (f64, f64) {
        (self.right[0], self.matrix[0])
    }

    /// What `unknowns` take from chi-square.
    pub(crate) fn gain(&self, unknowns: &[f64]) -> f64 {
        (0..unknowns.len()).map(|i| unknowns[i] * (self.right[i] + self.descent(i, unknowns))).sum()
    }

    /// The product of two steps, measured by the chi-square that they change.
    pub(crate) fn product(&self, a: &[f64], b: &[f64]) -> f64 {
        a.iter().enumerate().map(|(i, a)| a * (self.right[i] - self.descent(i, b))).sum()
    }

    /// Solves by Cholesky's method, which is quicker than [`Self::solve`] and needs more data.
    pub(crate) fn solve_definite(&self) -> Option<Vec<f64>> {
        let all: Vec<usize> = (0..self.right.len()).collect();
        self.cholesky(&all, 1, |i, _| self.right[i])
    }

    /// The best unknowns that are no less than `lowest`, by the active sets of Lawson and Hanson.
    /// No bound may be positive.
    pub(crate) fn solve_above(&self, lowest: &[f64]) -> Option<Vec<f64>> {
        let size = lowest.len();
        let mut unknowns = vec![0.0; size];
        let mut free: Vec<usize> = (0..size).filter(|&i| lowest[i] < 0.0).collect();
        for _ in 0..4 * size {
            let step = self.cholesky(&free, 1, |i, _| self.descent(i, &unknowns))?;
            let steps = || free.iter().copied().zip(&step);
            let room =
                steps().filter(|it| *it.1 < 0.0).map(|(i, by)| (i, (lowest[i] - unknowns[i]) / by));
            let blocked = room.filter(|it| it.1 < 1.0).min_by(|a, b| a.1.total_cmp(&b.1));
            steps().for_each(|(i, by)| unknowns[i] += blocked.map_or(1.0, |it| it.1) * by);
            if let Some((bound, _)) = blocked {
                unknowns[bound] = lowest[bound];
                free.retain(|&i| i != bound);
                continue;
            }
            let pull = |i: usize| (i, self.descent(i, &unknowns) / self.at(i, i).sqrt());
            let pulls = (0..size).filter(|i| !free.contains(i)).map(pull).filter(|it| it.1 > 1e-3);
            let Some((released, _)) = pulls.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            free.push(released);
        }
        Some(unknowns)
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        self.matrix[row * self.right.len() + column]
    }

    /// Half the rate at which chi-square falls as one of `unknowns` rises.
    fn descent(&self, unknown: usize, unknowns: &[f64]) -> f64 {
        self.right[unknown]
            - unknowns.iter().enumerate().map(|(j, it)| self.at(unknown, j) * it).sum::<f64>()
    }

    /// Solves for the `chosen` unknowns alone, against so many right `sides`, one after the other.
    fn cholesky(
        &self,
        chosen: &[usize],
        sides: usize,
        side: impl Fn(usize, usize) -> f64,
    ) -> Option<Vec<f64>> {
        let (factors, scale) = self.factor(chosen)?;
        let mut solved = Vec::with_capacity(sides * chosen.len());
        for j in 0..sides {
            solved.extend(chosen.iter().zip(&scale).map(|(&i, scale)| scale * side(i, j)));
            let own = &mut solved[j * chosen.len()..];
            factors.solve(own);
            own.iter_mut().zip(&scale).for_each(|(it, scale)| *it *= scale);
        }
        solved.iter().all(|it| it.is_finite()).then_some(solved)
    }

    /// The factors of the equations in the `chosen` unknowns, and the scale that each was given first.
    fn factor(&self, chosen: &[usize]) -> Option<(Cholesky, Vec<f64>)> {
        let scale: Vec<f64> = chosen.iter().map(|&i| self.scale(i)).collect();
        let factors = Cholesky::of(chosen.len(), |i, j| {
            if i == j { 1.0 + RIDGE } else { self.at(chosen[i], chosen[j]) * scale[i] * scale[j] }
        });
        Some((factors?, scale))
    }

    /// The covariance of the unknowns, if the weights are inverse variances and the equations settle them.
    pub(crate) fn covariance(&self) -> Option<Covariance> {
        let all: Vec<usize> = (0..self.right.len()).collect();
        let (factors, scale) = self.factor(&all)?;
        let row = |&i: &usize| {
            let mut row = vec![0.0; all.len()];
            row[i] = scale[i];
            factors.solve(&mut row);
            row.iter_mut().zip(&scale).for_each(|(it, scale)| *it *= scale);
            row
        };
        Some(Covariance {
            rows: all.iter().map(row).collect(),
            ln_determinant: all.iter().map(|&i| (scale[i].powi(2) / factors.pivot(i)).ln()).sum(),
        })
    }

    /// A unit diagonal keeps unknowns of unlike units from looking degenerate.
    fn scale(&self, unknown: usize) -> f64 {
        if self.is_unconstrained(unknown) { 0.0 } else { self.at(unknown, unknown).sqrt().recip() }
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
        self.variance_of(&[(unknown, 1.0)])
    }

    /// The variance of a sum of unknowns, each with its factor.
    pub fn variance_of(&self, sum: &[(usize, f64)]) -> Option<f64> {
        let mut right = vec![0.0; self.right.len()];
        sum.iter().for_each(|&(unknown, factor)| right[unknown] = factor);
        let solved = Self { matrix: self.matrix.clone(), right }.solve()?;
        Some(sum.iter().map(|&(unknown, factor)| factor * solved[unknown]).sum())
    }

    /// Whether no equation has had a term in this unknown.
    pub fn is_unconstrained(&self, unknown: usize) -> bool {
        self.matrix[unknown * (self.right.len() + 1)] <= 0.0
    }

    /// Solves by singular value decomposition. What the equations leave open is set to zero.
    pub fn solve(&self) -> Option<Vec<f64>> {
        let size = self.right.len();
        let scale: Vec<f64> = (0..size).map(|i| self.scale(i)).collect();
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

/// The covariance matrix of a fit's unknowns.
pub(crate) struct Covariance {
    rows: Vec<Vec<f64>>,
    pub ln_determinant: f64,
}

impl Covariance {
    pub fn at(&self, row: usize, column: usize) -> f64 {
        self.rows[row][column]
    }

    /// The variance of a sum of unknowns, each with its factor.
    pub fn variance_of(&self, sum: &[(usize, f64)]) -> f64 {
        sum.iter().flat_map(|&(i, a)| sum.iter().map(move |&(j, b)| a * b * self.at(i, j))).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bound_holds_one_unknown_and_the_other_takes_up_the_rest() {
        // The points lie on 3 - x; with a slope of at least -0.5, the best line is 2.5 - x / 2.
        let terms = Mat::from_fn(3, 2, |x, power| (x as f64).powi(power as i32));
        let line = NormalEquations::of_rows(terms.as_ref(), &[3.0, 2.0, 1.0]);
        let near = |found: Vec<f64>, expected: &[f64]| {
            found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-7)
        };
        assert!(near(line.solve_definite().unwrap(), &[3.0, -1.0]));
        assert!(near(line.of_first(1).unwrap().solve_definite().unwrap(), &[3.0]));
        assert!(near(line.solve_above(&[0.0, -0.5]).unwrap(), &[2.5, -0.5]));
        assert!(near(line.solve_above(&[0.0, 0.0]).unwrap(), &[2.0, 0.0]));
        assert!((line.gain(&[3.0, -1.0]) - 14.0).abs() < 1e-9);
    }

    #[test]
    fn columns_add_what_their_rows_would() {
        let (mut by_columns, mut by_rows) = (NormalEquations::new(3), NormalEquations::new(3));
        by_columns.add_columns(&[(2, &[1.0, 2.0]), (0, &[3.0, 5.0])], &[7.0, 11.0]);
        by_rows.add(&[3.0, 0.0, 1.0], 7.0, 1.0);
        by_rows.add(&[5.0, 0.0, 2.0], 11.0, 1.0);
        assert_eq!(by_columns, by_rows);
    }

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
