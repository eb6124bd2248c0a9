//! The noise of a spectrum, read from the spectrum itself.

use crate::statistics::{mean, median};

/// The median absolute value of a Gaussian, in standard deviations.
const MEDIAN_DEVIATION: f64 = 0.674_489_75;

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
