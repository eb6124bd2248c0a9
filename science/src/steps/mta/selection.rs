//! Which of a star's measured transits enter its velocity.

use crate::recipe::Mta;
use crate::transit::{Flag, Rejection, TransitResult};

/// The flags with which a velocity may be wrong by any amount.
const DOUBTS: [Flag; 6] = [
    Flag::PoorFit,
    Flag::Ambiguous,
    Flag::SearchEdge,
    Flag::PartialBand,
    Flag::OutsideLibrary,
    Flag::Contaminated,
];

/// Gives a reason to each transit that is double-lined, in a flare, in the wrong frame, a duplicate, or
/// flagged and far from the others.
pub(crate) fn reject_unusable(transits: &mut [TransitResult], settings: &Mta) {
    // Only a joint fit tells which of the two stars is which.
    let is_unpaired = |it: &TransitResult| it.has(Flag::DoubleLined) && it.companion().is_none();
    for result in usable(transits).filter(|result| is_unpaired(result)) {
        result.rejected_because = Some(Rejection::DoubleLined);
    }

    // A median withstands a flare. A star that always emits keeps its velocity, and is excluded.
    let emitting = usable(transits).filter(|result| result.has(Flag::Emission)).count();
    if settings.weighted_mean && 2 * emitting < usable(transits).count() {
        for result in usable(transits).filter(|result| result.has(Flag::Emission)) {
            result.rejected_because = Some(Rejection::Emission);
        }
    }

    let frame = usable(transits).map(|result| result.transit.reported_frame()).max();
    for result in usable(transits).filter(|result| Some(result.transit.reported_frame()) != frame) {
        result.rejected_because = Some(Rejection::MixedFrame);
    }

    let mut brightest_first: Vec<&mut TransitResult> = usable(transits).collect();
    brightest_first.sort_by(|a, b| faintness(a).total_cmp(&faintness(b)));
    let mut taken = Vec::new();
    for result in brightest_first {
        let Some(time) = result.transit.obmt else { continue };
        if taken.iter().any(|&other| time.seconds_since(other).abs() <= settings.duplicate_window_s)
        {
            result.rejected_because = Some(Rejection::Duplicate);
        } else {
            taken.push(time);
        }
    }
    if settings.weighted_mean {
        reject_flagged_outliers(transits, settings.outlier_sigma);
    }
}

/// A mean of few transits has no defence against one wild velocity. So a flagged one counts only if it
/// lies among those that are not, or within `sigma` of the nearest.
fn reject_flagged_outliers(transits: &mut [TransitResult], sigma: f64) {
    let is_doubtful =
        |it: &TransitResult| it.companion().is_none() && DOUBTS.iter().any(|&flag| it.has(flag));
    let (doubtful, sound): (Vec<_>, Vec<_>) = usable(transits).partition(|it| is_doubtful(it));
    let sound = Vec::from_iter(sound.iter().filter_map(|it| it.velocity_alone()));
    for result in doubtful.into_iter().filter(|_| !sound.is_empty()) {
        let Some(own) = result.velocity_alone() else { continue };
        let is_beyond = |side: f64| {
            sound
                .iter()
                .all(|it| side * (own.km_s - it.km_s) > sigma * own.error_km_s.hypot(it.error_km_s))
        };
        if is_beyond(1.0) || is_beyond(-1.0) {
            result.rejected_because = Some(Rejection::FlaggedOutlier);
        }
    }
}

fn usable(transits: &mut [TransitResult]) -> impl Iterator<Item = &mut TransitResult> {
    transits.iter_mut().filter(|result| result.rejected_because.is_none())
}

/// A reduced spectrum has no flux scale, so its signal-to-noise ratio stands for its brightness.
fn faintness(result: &TransitResult) -> f64 {
    result.transit.grvs_mag.unwrap_or_else(|| -result.snr().unwrap_or(0.0))
}
