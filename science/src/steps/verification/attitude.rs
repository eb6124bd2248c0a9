//! Stretches of bad attitude, in which standard after standard strays. This check is ours.
//!
//! Each transit is compared with the running median of its field of view and row, which follows a
//! jump. The stretch is the one most likely to have errors several times too large.

use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

use super::{Proposal, Remedy, large_jumps};
use crate::numerics::statistics::median;
use crate::recipe::Verification;
use crate::steps::calibration::StandardTransit;
use crate::units::Obmt;

/// The running median takes this many transits to either side.
const NEIGHBOURS: usize = 12;
/// A transit further from that median is of a binary, or of a star that its catalogue has wrong.
const OUTLIER_SIGMA: f64 = 3.5;
/// Fewer stars than this could all be such.
const MIN_STARS: usize = 5;

/// The bad intervals within `span`, and the transits outside them that do not stray.
pub(super) fn bad_intervals(
    transits: &[StandardTransit],
    span: (Obmt, Obmt),
    settings: &Verification,
) -> (Vec<Proposal>, Vec<StandardTransit>) {
    let strays = strays_km_s(&large_jumps::levelled(transits));
    let sigmas: Vec<f64> =
        strays.iter().zip(transits).map(|(km_s, it)| km_s / it.error_km_s).collect();
    let mut is_sound: Vec<bool> =
        sigmas.iter().map(|sigmas| sigmas.abs() < OUTLIER_SIGMA).collect();
    let mut proposals = Vec::new();
    let least = settings.event_sigma.powi(2) / 2.0;
    for (stretch, score) in stretches(sigmas.iter().map(|&it| evidence(it)), least) {
        let straying = stretch.clone().filter(|&i| evidence(sigmas[i]) > 0.0);
        if straying.map(|i| transits[i].source_id).collect::<BTreeSet<_>>().len() < MIN_STARS {
            continue;
        }
        proposals.push(Proposal {
            remedy: Remedy::BadInterval,
            start: stretch.start.checked_sub(1).map_or(span.0, |before| transits[before].obmt),
            end: transits.get(stretch.end).map_or(span.1, |after| after.obmt),
            size_km_s: median(strays[stretch.clone()].iter().map(|km_s| km_s.abs())),
            significance: (2.0 * score).sqrt(),
        });
        is_sound[stretch].fill(false);
    }
    (proposals, transits.iter().zip(is_sound).filter(|it| it.1).map(|it| *it.0).collect())
}

fn strays_km_s(transits: &[StandardTransit]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..transits.len()).collect();
    order.sort_by_key(|&i| transits[i].fov_row());
    let mut strays = vec![0.0; transits.len()];
    for row in order.chunk_by(|&a, &b| transits[a].fov_row() == transits[b].fov_row()) {
        for (place, &i) in row.iter().enumerate() {
            let around =
                &row[place.saturating_sub(NEIGHBOURS)..row.len().min(place + NEIGHBOURS + 1)];
            strays[i] =
                transits[i].miss_km_s - median(around.iter().map(|&j| transits[j].miss_km_s));
        }
    }
    strays
}

/// The logarithm of how much likelier a stray is under bad attitude than under good. Both have wide
/// tails, so no single transit counts for much.
fn evidence(sigmas: f64) -> f64 {
    let gaussian = |width: f64| (-0.5 * (sigmas / width).powi(2)).exp() / (width * TAU.sqrt());
    let tail = 10.0 / (PI * (100.0 + sigmas * sigmas));
    ((0.5 * gaussian(3.0) + 0.5 * tail) / (0.95 * gaussian(1.0) + 0.05 * tail)).ln()
}

/// Each stretch whose sum passes `least`, and that sum. It ends where the sum falls back by as much.
fn stretches(scores: impl Iterator<Item = f64>, least: f64) -> Vec<(Range<usize>, f64)> {
    let (mut found, mut stretch, mut sum, mut best) = (Vec::new(), 0..0, 0.0, 0.0);
    for (i, score) in scores.chain([f64::NEG_INFINITY]).enumerate() {
        sum += score;
        if sum > best {
            (best, stretch.end) = (sum, i + 1);
        } else if sum <= (best - least).max(0.0) {
            found.extend((best > least).then_some((stretch, best)));
            (stretch, sum, best) = (i + 1..i + 1, 0.0, 0.0);
        }
    }
    found
}
