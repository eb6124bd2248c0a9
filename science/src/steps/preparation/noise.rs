//! The noise of a spectrum, read from the spectrum itself.

use crate::numerics::statistics::{mean, median};

/// The median absolute value of a Gaussian, in standard deviations.
const MEDIAN_DEVIATION: f64 = 0.674_489_75;

/// The noise is read anew in each stretch of this many samples, which gives it to a tenth.
const STRETCH_SAMPLES: usize = 256;
/// No stretch is taken to be quieter than this share of the whole, since it may have been filled in.
const QUIETEST: f64 = 0.6;

/// The white noise that would give `flux` its fourth differences at `lag`. Lines that are
/// resolved all but cancel in these, and the median passes over the rest.
pub(super) fn roughness(flux: &[f64], lag: usize) -> f64 {
    let differences = flux
        .windows(4 * lag + 1)
        .map(|w| (w[0] - 4.0 * w[lag] + 6.0 * w[2 * lag] - 4.0 * w[3 * lag] + w[4 * lag]).abs());
    median(differences) / MEDIAN_DEVIATION / 70_f64.sqrt()
}

/// The white noise per sample that would scatter means of `bin` samples as `flux` does.
///
/// Reduction correlates neighbours, which hides noise from their differences. Binning to the
/// RVS's pixel, and skipping every other bin, measures it on the scale that sets the velocity.
pub(super) fn white_equivalent(flux: &[f64], bin: usize) -> f64 {
    let binned: Vec<f64> = flux.chunks_exact(bin).map(|bin| mean(bin.iter().copied())).collect();
    roughness(&binned, 2) * (bin as f64).sqrt()
}

/// For each sample, the noise around it over that of the whole: linear between the stretches.
pub(super) fn shape(flux: &[f64]) -> Vec<f64> {
    let length = flux.len() / (flux.len() / STRETCH_SAMPLES).max(1);
    let whole = roughness(flux, 1);
    if whole.is_nan() || whole == 0.0 {
        return vec![1.0; flux.len()];
    }
    let local: Vec<f64> = flux
        .chunks_exact(length)
        .map(|stretch| (roughness(stretch, 1) / whole).max(QUIETEST))
        .collect();
    let at = |i: usize| {
        let place = (i as f64 / length as f64 - 0.5).clamp(0.0, (local.len() - 1) as f64);
        let (below, above) = (local[place as usize], local[place.ceil() as usize]);
        below + place.fract() * (above - below)
    };
    (0..flux.len()).map(at).collect()
}
