//! The hot loop of RvDir and RVMDM: sums over a spectrum's samples, for 16 trial shifts at once.
//!
//! It sums the residual `r = flux - template`, not the template. Near a good match the residual is
//! small, so 32 bits keep both `1 - C^2` and differences of chi-square accurate. Multiply-adds are
//! fused even where that takes software, so every instruction set gives the same bits.

use pulp::{Simd, WithSimd};

use crate::numerics::lanes::{AVX2_VECTOR, WIDEST_VECTOR, arch};

/// The trial shifts in one block: one AVX-512 vector, or two of AVX2.
pub const LANES: usize = WIDEST_VECTOR;

/// One observed sample, and where it falls on the template.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    /// The template value before it, in lane 0.
    pub index: u32,
    /// How far it lies towards the next.
    pub fraction: f32,
    /// Its normalised flux less 1.
    pub depth: f32,
    /// Its inverse variance.
    pub weight: f32,
}

/// For each lane, the sums of `r`, `r^2`, `depth * r` and `weight * r^2`.
pub type Sums = [[f32; LANES]; 4];

/// In lane `l`, a sample lies between `template[index + l]` and the value `neighbour` further on.
pub struct ResidualSums<'a> {
    /// The spectrum.
    pub samples: &'a [Sample],
    /// Normalised flux less 1.
    pub template: &'a [f32],
    /// The distance between two values of the template that follow each other in log wavelength.
    pub neighbour: usize,
}

impl ResidualSums<'_> {
    /// On the best instruction set.
    pub fn compute(self) -> Sums {
        arch().dispatch(self)
    }

    /// The sums of so many blocks of lanes, each of which follows the last along the template.
    pub fn compute_blocks(self, count: usize) -> Vec<Sums> {
        arch().dispatch(Blocks { first: self, count })
    }

    /// Fills in the sums of the trial shifts that `N` vectors hold, from the `first` on.
    #[inline(always)]
    fn pass<S: Simd, const N: usize>(&self, simd: S, first: usize, blocks: &mut [Sums]) {
        let mut vectors = [[simd.splat_f32s(0.0); 4]; N];
        let (template, width) = (&self.template[first..], N * S::F32_LANES);
        for sample in self.samples {
            let window = &template[sample.index as usize..][..self.neighbour + width];
            let (before, _) = S::as_simd_f32s(&window[..width]);
            let (after, _) = S::as_simd_f32s(&window[self.neighbour..][..width]);
            let fraction = simd.splat_f32s(sample.fraction);
            let depth = simd.splat_f32s(sample.depth);
            let weight = simd.splat_f32s(sample.weight);
            for i in 0..N {
                let (sums, before, after) = (&mut vectors[i], before[i], after[i]);
                let fall = simd.sub_f32s(before, after);
                let r = simd.mul_add_f32s(fraction, fall, simd.sub_f32s(depth, before));
                let squared = simd.mul_f32s(r, r);
                sums[0] = simd.add_f32s(sums[0], r);
                sums[1] = simd.add_f32s(sums[1], squared);
                sums[2] = simd.mul_add_f32s(depth, r, sums[2]);
                sums[3] = simd.mul_add_f32s(weight, squared, sums[3]);
            }
        }
        for (sums, shift) in vectors.into_iter().zip((first..).step_by(S::F32_LANES)) {
            for (lanes, sum) in blocks[shift / LANES].iter_mut().zip(sums) {
                S::as_mut_simd_f32s(lanes).0[shift % LANES / S::F32_LANES] = sum;
            }
        }
    }

    /// Each pass takes as many vectors as the registers hold. With fewer, it would wait for each multiply-add.
    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, blocks: &mut [Sums]) {
        let mut done = 0;
        while done < blocks.len() * LANES {
            let vectors = match (S::F32_LANES, blocks.len() - done / LANES) {
                (WIDEST_VECTOR, 4..) => 4,
                (WIDEST_VECTOR, _) => 1,
                (AVX2_VECTOR, _) => 2,
                _ => 4,
            };
            match vectors {
                1 => self.pass::<S, 1>(simd, done, blocks),
                2 => self.pass::<S, 2>(simd, done, blocks),
                _ => self.pass::<S, 4>(simd, done, blocks),
            }
            done += vectors * S::F32_LANES;
        }
    }
}

impl WithSimd for ResidualSums<'_> {
    type Output = Sums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Sums {
        let mut blocks = [Sums::default()];
        self.fill(simd, &mut blocks);
        blocks[0]
    }
}

struct Blocks<'a> {
    first: ResidualSums<'a>,
    count: usize,
}

impl WithSimd for Blocks<'_> {
    type Output = Vec<Sums>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Sums> {
        let mut blocks = vec![Sums::default(); self.count];
        self.first.fill(simd, &mut blocks);
        blocks
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::numerics::lanes::tests::every_arch;

    #[test]
    fn the_kernel_equals_its_plain_twin_on_every_instruction_set() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let template: Vec<f32> = (0..450).map(|_| random.random_range(-0.5..0.0)).collect();
        let samples: Vec<Sample> = (0..97)
            .map(|_| Sample {
                index: random.random_range(0..300),
                fraction: random.random(),
                depth: random.random_range(-0.5..0.1),
                weight: random.random_range(1.0..9.0),
            })
            .collect();
        for (arch, neighbour) in every_arch().into_iter().flat_map(|arch| [(arch, 1), (arch, 50)]) {
            let sums = || ResidualSums { samples: &samples, template: &template, neighbour };
            let blocks = arch.dispatch(Blocks { first: sums(), count: 5 });
            assert_eq!(arch.dispatch(sums()), blocks[0]);
            for shift in 0..5 * LANES {
                let (tuned, lane) = (&blocks[shift / LANES], shift % LANES);
                let mut plain = [0.0; 4];
                for s in &samples {
                    let i = s.index as usize + shift;
                    let model =
                        template[i] * (1.0 - s.fraction) + template[i + neighbour] * s.fraction;
                    let r = s.depth - model;
                    let terms = [r, r * r, s.depth * r, s.weight * r * r];
                    plain.iter_mut().zip(terms).for_each(|(sum, term)| *sum += f64::from(term));
                }
                for (plain, tuned) in plain.iter().zip(tuned) {
                    assert!(
                        (plain - f64::from(tuned[lane])).abs() < 1e-4,
                        "{arch:?}, shift {shift}"
                    );
                }
            }
        }
    }
}
