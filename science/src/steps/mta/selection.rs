//! Which of a star's measured transits enter its velocity.

use crate::recipe::Mta;
use crate::transit::{Flag, Rejection, TransitResult};

/// Gives a reason to each transit that is double-lined, in a flare, in the wrong frame or a duplicate.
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
}

fn usable(transits: &mut [TransitResult]) -> impl Iterator<Item = &mut TransitResult> {
    transits.iter_mut().filter(|result| result.rejected_because.is_none())
}

/// A reduced spectrum has no flux scale, so its signal-to-noise ratio stands for its brightness.
fn faintness(result: &TransitResult) -> f64 {
    result.transit.grvs_mag.unwrap_or_else(|| -result.snr().unwrap_or(0.0))
}
