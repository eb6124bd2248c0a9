//! Finding the samples of a reduced spectrum that are not starlight.

use super::noise::roughness;
use crate::numerics::statistics::{median, percentile};
use crate::spectra::{Segment, runs};

/// Resampling drags this many samples beside a zero-filled gap part of the way to zero.
const GAP_MARGIN: usize = 2;
/// Below this many counts a sample, a zero is a fair draw of photon noise.
const FEW_COUNTS: f64 = 20.0;
/// Among so few counts, it takes this many zeros in a row to make a gap.
const SHORTEST_GAP_IN_COUNTS: usize = 10;
/// An error this many times the usual one marks a sample as bad.
const MARKING_ERROR: f64 = 20.0;
/// In a spectrum that has noise, this many equal samples in a row fill a gap.
const SHORTEST_FILL: usize = 6;
/// Spikes are judged against the flux in stretches of this length.
const STRETCH_NM: f64 = 1.5;
/// A spike stands this far above the stretch's upper quartile: a share of it plus the noise.
const SPIKE_SHARE: f64 = 0.15;
const SPIKE_SIGMA: f64 = 5.0;
/// A wider feature may be the star's own emission, so it is left for the fit to flag.
const WIDEST_SPIKE_NM: f64 = 0.03;

/// Leaves out samples that are missing, have no usable error, or fill a gap with a constant.
pub(super) fn without_missing(segment: &Segment) -> Segment {
    let flux = &segment.flux;
    let finite = || flux.iter().copied().filter(|flux| flux.is_finite());
    let counts_photons = finite().all(|flux| flux.fract() == 0.0) && median(finite()) < FEW_COUNTS;
    let shortest_gap = if counts_photons { SHORTEST_GAP_IN_COUNTS } else { 1 };

    let mut usable: Vec<bool> = flux.iter().map(|flux| flux.is_finite()).collect();
    for gap in runs(flux.iter().map(|&flux| flux == 0.0)).filter(|gap| gap.len() >= shortest_gap) {
        let margin = if gap.len() > 1 { GAP_MARGIN } else { 0 };
        usable[gap.start.saturating_sub(margin)..flux.len().min(gap.end + margin)].fill(false);
    }
    let repeats = || flux.windows(2).map(|pair| pair[0] == pair[1] && pair[0] != 0.0);
    if !counts_photons && 4 * repeats().filter(|&repeats| repeats).count() < flux.len() {
        for fill in runs(repeats()).filter(|fill| fill.len() + 1 >= SHORTEST_FILL) {
            usable[fill.start..=fill.end].fill(false);
        }
    }
    // A column with no usable error at all is a placeholder, not a mask.
    let is_error = |error: &f64| error.is_finite() && *error > 0.0;
    let errors = segment.flux_error.as_ref().filter(|errors| errors.iter().any(is_error));
    let largest = MARKING_ERROR * median(errors.into_iter().flatten().copied().filter(is_error));
    for (usable, error) in usable.iter_mut().zip(errors.into_iter().flatten()) {
        *usable &= is_error(error) && *error <= largest;
    }
    let kept = segment.select(&usable);
    Segment { flux_error: errors.and(kept.flux_error), ..kept }
}

/// Leaves out cosmic rays, and the large negative values that some pipelines mark bad samples with.
pub(super) fn without_spikes(segment: &Segment, step_nm: f64) -> Segment {
    let count = segment.flux.len();
    let stretches = (count / ((STRETCH_NM / step_nm) as usize).max(32)).max(1);
    let mut high = Vec::with_capacity(count);
    let mut usable = Vec::with_capacity(count);
    for stretch in segment.flux.chunks(count.div_ceil(stretches).max(1)) {
        let level = percentile(stretch.iter().copied(), 75.0);
        let noise = SPIKE_SIGMA * roughness(stretch, 2);
        high.extend(stretch.iter().map(|&flux| flux > level + level.abs() * SPIKE_SHARE + noise));
        usable.extend(stretch.iter().map(|&flux| noise.is_nan() || flux >= -level.abs() - noise));
    }
    let widest = ((WIDEST_SPIKE_NM / step_nm) as usize).max(2);
    for spike in runs(high.into_iter()).filter(|spike| spike.len() <= widest) {
        usable[spike].fill(false);
    }
    segment.select(&usable)
}
