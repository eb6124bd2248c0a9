//! Sums over Chebyshev's polynomials `T_k(u)`, for abscissae `u` between -1 and 1.
//!
//! Their recurrence runs in the registers, so no polynomial is ever stored. And since
//! `2 T_i T_j = T_(i+j) + T_(i-j)`, the normal equations of `n` terms take `2n` sums and not `n^2 / 2`.

use pulp::{Simd, WithSimd};

use super::lanes::{arch, block_at, each};
use super::panel::{Row, WIDTH};

/// The samples that go through a recurrence together, enough to hide the latency of a multiply-add.
const BLOCK: usize = 2 * WIDTH;

/// The sum of `weights` times each of the first `count` polynomials.
pub(crate) fn moments(abscissae: &[f32], weights: &[f32], count: usize) -> Vec<f64> {
    let mut sums = vec![Row::default(); count];
    arch().dispatch(Moments { abscissae, weights, sums: &mut sums });
    let total = |Row(lanes): &Row| {
        let quarter = |i: usize| (lanes[i] + lanes[i + 8]) + (lanes[i + 4] + lanes[i + 12]);
        (0..4).map(|i| f64::from(quarter(i))).sum::<f64>()
    };
    sums.iter().map(total).collect()
}

/// The weighted sum of the product of two polynomials, from `moments` that reach their summed degree.
pub(crate) fn product(moments: &[f64], i: usize, j: usize) -> f64 {
    (moments[i + j] + moments[i.abs_diff(j)]) / 2.0
}

/// The series with these coefficients at each abscissa, by Clenshaw's recurrence.
pub(crate) fn series(abscissae: &[f32], coefficients: &[f64]) -> Vec<f32> {
    let mut values = vec![0.0; abscissae.len().next_multiple_of(BLOCK)];
    arch().dispatch(Series { abscissae, coefficients, values: &mut values });
    values.truncate(abscissae.len());
    values
}

/// The first `count` polynomials, each times `scale`. There is at least one.
pub(crate) fn columns(abscissae: &[f32], scale: &[f32], count: usize) -> Vec<Vec<f32>> {
    let mut columns = vec![scale.to_vec()];
    for degree in 1..count {
        columns.push(match &columns[..degree] {
            [.., before, last] => {
                each([abscissae, last, before], |[u, last, before]| 2.0 * u * last - before)
            }
            _ => each([abscissae, scale], |[u, scale]| u * scale),
        });
    }
    columns
}

/// A block as vectors, of which the first `BLOCK / S::F32_LANES` count.
#[inline(always)]
fn vectors_at<S: Simd>(simd: S, values: &[f32], first: usize) -> [S::f32s; BLOCK] {
    let mut vectors = [simd.splat_f32s(0.0); BLOCK];
    vectors[..BLOCK / S::F32_LANES]
        .copy_from_slice(S::as_simd_f32s(&block_at::<BLOCK>(values, first)).0);
    vectors
}

struct Moments<'a> {
    abscissae: &'a [f32],
    weights: &'a [f32],
    sums: &'a mut [Row],
}

impl WithSimd for Moments<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (in_block, in_row) = (BLOCK / S::F32_LANES, WIDTH / S::F32_LANES);
        for first in (0..self.abscissae.len()).step_by(BLOCK) {
            let mut twice = vectors_at(simd, self.abscissae, first);
            let mut last = vectors_at(simd, self.weights, first);
            // The recurrence holds for degree -1 too, whose polynomial is that of degree 1.
            let mut before = last;
            for i in 0..in_block {
                before[i] = simd.mul_f32s(twice[i], last[i]);
                twice[i] = simd.add_f32s(twice[i], twice[i]);
            }
            for Row(sums) in &mut *self.sums {
                for (i, sum) in S::as_mut_simd_f32s(sums).0.iter_mut().enumerate() {
                    *sum = simd.add_f32s(*sum, simd.add_f32s(last[i], last[in_row + i]));
                }
                for i in 0..in_block {
                    let next = simd.mul_add_f32s(twice[i], last[i], simd.neg_f32s(before[i]));
                    (before[i], last[i]) = (last[i], next);
                }
            }
        }
    }
}

struct Series<'a> {
    abscissae: &'a [f32],
    coefficients: &'a [f64],
    values: &'a mut [f32],
}

impl WithSimd for Series<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for (block, values) in self.values.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
            let u = vectors_at(simd, self.abscissae, block * BLOCK);
            let [mut last, mut before] = [[simd.splat_f32s(0.0); BLOCK]; 2];
            for &coefficient in self.coefficients.iter().rev() {
                let coefficient = simd.splat_f32s(coefficient as f32);
                for i in 0..BLOCK / S::F32_LANES {
                    let rest = simd.sub_f32s(coefficient, before[i]);
                    let next = simd.mul_add_f32s(simd.add_f32s(u[i], u[i]), last[i], rest);
                    (before[i], last[i]) = (last[i], next);
                }
            }
            for (i, value) in S::as_mut_simd_f32s(values).0.iter_mut().enumerate() {
                *value = simd.sub_f32s(last[i], simd.mul_f32s(u[i], before[i]));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::lanes::tests::on_every_arch;

    #[test]
    fn all_sums_are_those_of_cosines_on_every_instruction_set() {
        let abscissae = Vec::from_iter((0..77).map(|i| i as f32 / 38.0 - 1.0));
        let weights = Vec::from_iter((0..77).map(|i| 1.5 + (i as f32).sin()));
        let plain =
            |degree: usize, i: usize| (degree as f64 * f64::from(abscissae[i]).acos()).cos();
        let coefficients = [0.3, -1.0, 0.5, 0.0, 2.0];
        let (sums, values) =
            on_every_arch(|| (moments(&abscissae, &weights, 9), series(&abscissae, &coefficients)));
        for (a, b) in [(0, 0), (1, 0), (2, 3), (4, 4)] {
            let terms = (0..77).map(|i| f64::from(weights[i]) * plain(a, i) * plain(b, i));
            assert!((product(&sums, a, b) - terms.sum::<f64>()).abs() < 1e-4, "{a} and {b}");
        }
        let columns = columns(&abscissae, &weights, 5);
        for i in 0..77 {
            let sum: f64 = coefficients.iter().enumerate().map(|(k, it)| it * plain(k, i)).sum();
            assert!((f64::from(values[i]) - sum).abs() < 1e-5);
            assert!((f64::from(columns[4][i] / weights[i]) - plain(4, i)).abs() < 1e-5);
        }
    }
}
