//! Broadening synthetic spectra only where a spectrograph has samples. Those are several times fewer
//! than the spectra's own, and all the spectra of a fit share the weights.

use pulp::{Simd, WithSimd};

use super::{SyntheticSpectrum, cubic};
use crate::numerics::lanes::{WIDEST_VECTOR, arch, block_at, index_and_fraction, vectorised};

const LANES: usize = 8;
/// The weights of so many samples are kept at once, which the nearest cache can hold.
const BLOCK: usize = 32;
/// So many spectra share each fetch of the weights.
const AT_ONCE: usize = 4;
/// The values that the cubic goes through.
const KNOTS: usize = 4;
/// The cubic through each of these gives one knot's share in a sample.
const UNIT_VALUES: [[f32; KNOTS]; KNOTS] =
    [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];

type Lanes = [f32; LANES];

/// Each of `spectra`, which lie on one grid, as it is at some log wavelengths once it is convolved with
/// the centred `kernel` and moved `shift_km_s` to the red.
pub(crate) fn sampled_through(
    spectra: &[&SyntheticSpectrum],
    kernel: &[f32],
    log_wavelengths_km_s: &[f32],
    shift_km_s: f64,
) -> Vec<Vec<f32>> {
    let (reach, len) = (kernel.len() / 2, (kernel.len() + KNOTS - 1).next_multiple_of(LANES));
    let (place, count) = (spectra[0].first_knot(shift_km_s), spectra[0].flux.len());
    let first_and_fraction = move |x: f32| {
        let (knot, fraction) = index_and_fraction(place(x), count as f32);
        (knot.wrapping_sub(reach), fraction)
    };
    let (firsts, fractions): (Vec<_>, Vec<_>) =
        log_wavelengths_km_s.iter().copied().map(first_and_fraction).unzip();
    if reach == 0 || firsts.iter().any(|&first| count.checked_sub(len) <= Some(first)) {
        let whole = |it: &&SyntheticSpectrum| match reach {
            0 => it.at_each(log_wavelengths_km_s, shift_km_s),
            _ => it.convolved(kernel).at_each(log_wavelengths_km_s, shift_km_s),
        };
        return spectra.iter().map(whole).collect();
    }

    let by_knot = weights_by_knot(kernel, len);
    let mut weights = vec![0.0; BLOCK * len + WIDEST_VECTOR];
    let mut sampled = vec![vec![0.0; firsts.len()]; spectra.len()];
    for (block, (firsts, fractions)) in
        firsts.chunks(BLOCK).zip(fractions.chunks(BLOCK)).enumerate()
    {
        arch().dispatch(Weights { by_knot: &by_knot, len, fractions, weights: &mut weights });
        let (weights, _) = weights[..BLOCK * len].as_chunks();
        for (spectra, sampled) in spectra.chunks(AT_ONCE).zip(sampled.chunks_mut(AT_ONCE)) {
            let fluxes = std::array::from_fn(|i| &spectra[i.min(spectra.len() - 1)].flux[..]);
            for (sampled, found) in sampled.iter_mut().zip(&weigh(fluxes, firsts, weights)) {
                sampled[block * BLOCK..][..firsts.len()].copy_from_slice(&found[..firsts.len()]);
            }
        }
    }
    sampled
}

/// For each of `len` values, from the first that any knot takes in, its weight in each knot.
fn weights_by_knot(kernel: &[f32], len: usize) -> [Vec<f32>; KNOTS] {
    std::array::from_fn(|knot| {
        let mut weights = vec![0.0; len.next_multiple_of(WIDEST_VECTOR)];
        weights[knot..].iter_mut().zip(kernel.iter().rev()).for_each(|(it, &own)| *it = own);
        weights
    })
}

/// The `len` weights of each sample that lies one of `fractions` of the way from its second knot to its
/// third. A sample's last vector may reach into the next sample's weights, which are written after it.
struct Weights<'a> {
    by_knot: &'a [Vec<f32>; KNOTS],
    len: usize,
    fractions: &'a [f32],
    weights: &'a mut [f32],
}

impl WithSimd for Weights<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let fractions: [f32; BLOCK] = block_at(self.fractions, 0);
        let mut shares = [[0.0; BLOCK]; KNOTS];
        for (shares, unit) in shares.iter_mut().zip(UNIT_VALUES) {
            for (share, &t) in shares.iter_mut().zip(&fractions) {
                *share = cubic(unit, t);
            }
        }
        let whole_len = self.len.next_multiple_of(S::F32_LANES);
        for sample in 0..self.fractions.len().min(BLOCK) {
            let own = &mut self.weights[sample * self.len..][..whole_len];
            for (place, weights) in S::as_mut_simd_f32s(own).0.iter_mut().enumerate() {
                let mut sum = simd.splat_f32s(0.0);
                for (in_knot, shares) in self.by_knot.iter().zip(&shares) {
                    let share = simd.splat_f32s(shares[sample]);
                    sum =
                        simd.add_f32s(sum, simd.mul_f32s(S::as_simd_f32s(in_knot).0[place], share));
                }
                *weights = sum;
            }
        }
    }
}

/// For each spectrum and each of a block of samples, the weighted sum of the fluxes from its first on.
fn weigh(
    fluxes: [&[f32]; AT_ONCE],
    firsts: &[usize],
    weights: &[Lanes],
) -> [[f32; BLOCK]; AT_ONCE] {
    vectorised(
        #[inline(always)]
        || {
            let (mut by_lane, count) = ([[[0.0; LANES]; BLOCK]; AT_ONCE], weights.len() / BLOCK);
            for (sample, (&first, weights)) in
                firsts.iter().zip(weights.chunks_exact(count)).enumerate()
            {
                let around = |which: usize| &fluxes[which][first..].as_chunks().0[..count];
                let (around, mut sums) =
                    ([around(0), around(1), around(2), around(3)], [[0.0; LANES]; AT_ONCE]);
                for (place, weights) in weights.iter().enumerate() {
                    for (sums, flux) in sums.iter_mut().zip(around) {
                        add_products(sums, weights, &flux[place]);
                    }
                }
                by_lane.iter_mut().zip(sums).for_each(|(by_lane, sums)| by_lane[sample] = sums);
            }
            let mut sampled = [[0.0; BLOCK]; AT_ONCE];
            let totals = sampled.as_flattened_mut().iter_mut().zip(by_lane.as_flattened());
            for (sampled, [a, b, c, d, e, f, g, h]) in totals {
                *sampled = ((a + e) + (c + g)) + ((b + f) + (d + h));
            }
            sampled
        },
    )
}

#[inline(always)]
fn add_products(sums: &mut Lanes, a: &Lanes, b: &Lanes) {
    for lane in 0..LANES {
        sums[lane] += a[lane] * b[lane];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::lanes::tests::on_every_arch;
    use crate::steps::templates::Library;

    #[test]
    fn the_samples_are_those_of_the_whole_convolution_up_to_the_ends_and_beyond() {
        let stars = [30, 90, 140, 200, 310].map(|node| Library::built_in().spectrum(node));
        let lopsided = Vec::from_iter((1..=21).map(|i| i as f32 / 231.0));
        for (kernel, step_km_s) in [(&lopsided[..], 8.31), (&lopsided, 14.0), (&[1.0], 8.31)] {
            let x = Vec::from_iter((-500..500).map(|i| step_km_s * i as f32));
            let tuned = on_every_arch(|| sampled_through(&stars.each_ref(), kernel, &x, 17.3));
            for (tuned, star) in tuned.iter().zip(&stars) {
                let plain = star.convolved(kernel);
                for (tuned, &x) in tuned.iter().zip(&x) {
                    assert!((tuned - plain.at(f64::from(x) - 17.3)).abs() < 2e-4, "at {x}");
                }
            }
        }
    }
}
