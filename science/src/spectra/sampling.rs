//! Broadening synthetic spectra only where a spectrograph has samples. Those are several times fewer
//! than the spectra's own, and all the spectra of a fit share the weights.

use super::{SyntheticSpectrum, cubic};
use crate::numerics::lanes::{each, index_and_fraction, vectorised};

const LANES: usize = 8;
/// The weights of so many samples are kept at once, which the nearest cache can hold.
const BLOCK: usize = 32;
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
    let mut weights = vec![[0.0; LANES]; BLOCK * by_knot.len()];
    let mut sampled = vec![vec![0.0; firsts.len()]; spectra.len()];
    for (block, (firsts, fractions)) in
        firsts.chunks(BLOCK).zip(fractions.chunks(BLOCK)).enumerate()
    {
        find_weights(&by_knot, fractions, &mut weights);
        for (spectrum, sampled) in spectra.iter().zip(&mut sampled) {
            weigh(&spectrum.flux, firsts, &weights, &mut sampled[block * BLOCK..]);
        }
    }
    sampled
}

/// For each of `len` values, from the first that any knot takes in, its weight in each knot.
fn weights_by_knot(kernel: &[f32], len: usize) -> Vec<[Lanes; KNOTS]> {
    let mut by_knot = vec![[[0.0; LANES]; KNOTS]; len / LANES];
    for (after, &weight) in kernel.iter().rev().enumerate() {
        for (knot, place) in (after..after + KNOTS).enumerate() {
            by_knot[place / LANES][knot][place % LANES] = weight;
        }
    }
    by_knot
}

/// The weights for samples that lie `fractions` of the way from their second knot to their third.
fn find_weights(by_knot: &[[Lanes; KNOTS]], fractions: &[f32], weights: &mut [Lanes]) {
    let shares = UNIT_VALUES.map(|unit| each([fractions], move |[t]| cubic(unit, t)));
    vectorised(
        #[inline(always)]
        || {
            let samples = weights.chunks_exact_mut(by_knot.len()).take(fractions.len());
            for (i, weights) in samples.enumerate() {
                let shares = [shares[0][i], shares[1][i], shares[2][i], shares[3][i]];
                for (weights, by_knot) in weights.iter_mut().zip(by_knot) {
                    let mut sums = [0.0; LANES];
                    for (own, &share) in by_knot.iter().zip(&shares) {
                        add_products(&mut sums, own, &[share; LANES]);
                    }
                    *weights = sums;
                }
            }
        },
    );
}

/// Gives each of a block of samples the weighted sum of the fluxes from its first on.
fn weigh(flux: &[f32], firsts: &[usize], weights: &[Lanes], sampled: &mut [f32]) {
    vectorised(
        #[inline(always)]
        || {
            let mut by_lane = [[0.0; LANES]; BLOCK];
            let samples = firsts.iter().zip(weights.chunks_exact(weights.len() / BLOCK));
            for (by_lane, (&first, weights)) in by_lane.iter_mut().zip(samples) {
                let mut sums = [0.0; LANES];
                for (weights, flux) in weights.iter().zip(flux[first..].as_chunks().0) {
                    add_products(&mut sums, weights, flux);
                }
                *by_lane = sums;
            }
            for (sampled, [a, b, c, d, e, f, g, h]) in sampled.iter_mut().zip(&by_lane) {
                *sampled = ((a + e) + (c + g)) + ((b + f) + (d + h));
            }
        },
    );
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
        let stars = [30, 200].map(|node| Library::built_in().spectrum(node));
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
