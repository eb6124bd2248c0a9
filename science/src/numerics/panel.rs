//! Matrices cut into panels of 16 columns, whose rows lie in memory as the SIMD lanes read them.
//! Multiply-adds are fused on every instruction set, so that all give the same bits.

use pulp::{Simd, WithSimd};

use super::lanes::{WIDEST_VECTOR, arch, prefetch};

/// The columns of a panel. A row of them fills the widest vector.
pub(crate) const WIDTH: usize = WIDEST_VECTOR;
/// The combinations that are made in one pass. Two vectors of each fill the registers of AVX2.
pub(crate) const AT_ONCE: usize = 5;

/// One row of a panel. A large matrix is kept in 16 bits, since to fetch it from memory takes longer
/// than to multiply it.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct Row<T = f32>(pub [T; WIDTH]);

impl<T: Copy + Default + Into<f32>> Row<T> {
    /// The first of some values, filled up with zeros if they are too few.
    pub fn of(values: impl Iterator<Item = T>) -> Self {
        let mut row = Self::default();
        row.0.iter_mut().zip(values).for_each(|(it, value)| *it = value);
        row
    }

    #[cfg(test)]
    pub fn values(&self) -> [f32; WIDTH] {
        self.0.map(Into::into)
    }

    /// The values that fill one of the vectors that a row takes.
    #[inline(always)]
    pub fn vector<S: Simd>(&self, which: usize) -> S::f32s {
        let mut values = [0.0; WIDTH];
        for (value, &stored) in
            values.iter_mut().zip(&self.0[which * S::F32_LANES..][..S::F32_LANES])
        {
            *value = stored.into();
        }
        S::as_simd_f32s(&values).0[0]
    }
}

/// Five linear combinations of the rows of a matrix, each of which comes with its factor in all five.
/// The matrix's `panels` follow each other.
pub(crate) fn combinations<T: Copy + Default + Into<f32>>(
    panels: &[Row<T>],
    factors: &[[f32; AT_ONCE]],
) -> [Vec<f32>; AT_ONCE] {
    arch().dispatch(Combinations { panels, factors })
}

struct Combinations<'a, T> {
    panels: &'a [Row<T>],
    factors: &'a [[f32; AT_ONCE]],
}

impl<T: Copy + Default + Into<f32>> WithSimd for Combinations<'_, T> {
    type Output = [Vec<f32>; AT_ONCE];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (height, in_row) = (self.factors.len(), WIDTH / S::F32_LANES);
        let vectors = self.panels.len() / height * in_row;
        let mut combined = [(); AT_ONCE].map(|()| vec![0.0; vectors * S::F32_LANES]);
        // Two vectors of columns at once hide the time that a multiply-add takes.
        for left in (0..vectors).step_by(2) {
            let right = (left + 1).min(vectors - 1);
            let panel = |vector: usize| &self.panels[vector / in_row * height..][..height];
            let mut sums = [[simd.splat_f32s(0.0); 2]; AT_ONCE];
            for ((a, b), factors) in panel(left).iter().zip(panel(right)).zip(self.factors) {
                // The same rows, two panels on.
                for row in [a, b] {
                    prefetch(std::ptr::from_ref(row).wrapping_add(2 * height));
                }
                let (a, b) = (a.vector::<S>(left % in_row), b.vector::<S>(right % in_row));
                for (sums, &factor) in sums.iter_mut().zip(factors) {
                    let factor = simd.splat_f32s(factor);
                    *sums = [
                        simd.mul_add_f32s(factor, a, sums[0]),
                        simd.mul_add_f32s(factor, b, sums[1]),
                    ];
                }
            }
            for (combined, [a, b]) in combined.iter_mut().zip(sums) {
                let (combined, _) = S::as_mut_simd_f32s(combined);
                (combined[left], combined[right]) = (a, b);
            }
        }
        combined
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::numerics::lanes::tests::every_arch;

    #[test]
    fn combinations_are_the_plain_matrix_product_on_every_instruction_set() {
        let rows = Vec::from_iter((0..3 * 37).map(|i| Row(from_fn(|j| (i * j % 7) as i16 - 2))));
        let factors = Vec::from_iter((0..37).map(|i| from_fn(|k| ((i + 3 * k) % 11) as f32)));
        let plain: [Vec<f32>; AT_ONCE] = from_fn(|k| {
            let column = |j: usize| {
                let rows = rows[j / WIDTH * 37..].iter().zip(&factors);
                rows.map(|(row, by)| f32::from(row.0[j % WIDTH]) * by[k]).sum()
            };
            (0..3 * WIDTH).map(column).collect()
        });
        for arch in every_arch() {
            let tuned = arch.dispatch(Combinations { panels: &rows, factors: &factors });
            assert_eq!(tuned, plain);
        }
    }
}
