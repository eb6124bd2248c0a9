//! Matrices cut into panels of 16 columns, whose rows lie in memory as the SIMD lanes read them.
//! Multiply-adds are fused on every instruction set, so that all give the same bits.

use pulp::{Simd, WithSimd};

use super::lanes::arch;

/// The columns of a panel.
pub(crate) const WIDTH: usize = 16;
/// The combinations that are made in one pass. Their sums fill the registers of AVX2.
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

    #[inline(always)]
    pub fn values(&self) -> [f32; WIDTH] {
        let mut values = [0.0; WIDTH];
        for (value, &stored) in values.iter_mut().zip(&self.0) {
            *value = stored.into();
        }
        values
    }
}

/// Five linear combinations of `rows`, each of which comes with its factor in all five.
pub(crate) fn combinations<T: Copy + Default + Into<f32>>(
    rows: &[Row<T>],
    factors: &[[f32; AT_ONCE]],
) -> [Row; AT_ONCE] {
    arch().dispatch(Combinations { rows, factors })
}

struct Combinations<'a, T> {
    rows: &'a [Row<T>],
    factors: &'a [[f32; AT_ONCE]],
}

impl<T: Copy + Default + Into<f32>> WithSimd for Combinations<'_, T> {
    type Output = [Row; AT_ONCE];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let mut vectors = [[simd.splat_f32s(0.0); AT_ONCE]; WIDTH];
        let vectors = &mut vectors[..WIDTH / S::F32_LANES];
        for (row, factors) in self.rows.iter().zip(self.factors) {
            let row = &row.values();
            for (which, &factor) in factors.iter().enumerate() {
                let factor = simd.splat_f32s(factor);
                for (sums, &values) in vectors.iter_mut().zip(S::as_simd_f32s(row).0) {
                    sums[which] = simd.mul_add_f32s(factor, values, sums[which]);
                }
            }
        }
        let mut combined = [Row::default(); AT_ONCE];
        for (which, Row(row)) in combined.iter_mut().enumerate() {
            for (lanes, sums) in S::as_mut_simd_f32s(row).0.iter_mut().zip(&*vectors) {
                *lanes = sums[which];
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
        let rows = Vec::from_iter((0..37).map(|i| Row(from_fn(|j| (i * j % 7) as i16 - 2))));
        let factors = Vec::from_iter((0..37).map(|i| from_fn(|k| ((i + 3 * k) % 11) as f32)));
        let plain: [[f32; WIDTH]; AT_ONCE] = from_fn(|k| {
            from_fn(|j| {
                rows.iter().zip(&factors).map(|(row, by)| f32::from(row.0[j]) * by[k]).sum()
            })
        });
        for arch in every_arch() {
            let tuned = arch.dispatch(Combinations { rows: &rows, factors: &factors });
            assert_eq!(tuned.map(|it| it.0), plain);
        }
    }
}
