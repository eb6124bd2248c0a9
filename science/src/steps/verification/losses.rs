//! Which stage lost a transit to a fault, and whether a star was lost to one.

use super::quantities::Quantity;
use crate::steps::mta::{Exclusion, SourceResult};
use crate::transit::Flag;
use crate::transit::Rejection::{self, *};

/// The stages that a transit passes, in order.
const STAGES: [Quantity; 3] = [Quantity::Ingested, Quantity::Extracted, Quantity::Analysed];

/// The stages that a transit reached, each with whether it was lost there. One that was left out on
/// purpose, or for what the sky does, tells of no fault and reached none.
pub(super) fn stages(rejection: Option<Rejection>) -> impl Iterator<Item = (Quantity, bool)> {
    let reached = match rejection {
        Some(
            TooFaint | Overlapped | BadInterval | Resubmitted | Duplicate | DoubleLined | Emission
            | NoStar | Contaminated,
        ) => 0,
        Some(NoAstrometry | NoAttitude | NoEphemeris | NoBarycentricCorrection | NoPrescan) => 1,
        Some(
            Saturated | BadColumn | HighBackground | NegativeFlux | Uncalibrated
            | SuspectCalibration | OutsideBand | CoarseSampling | NoFlux | Malformed,
        ) => 2,
        Some(NoValidMethod | MixedFrame | WeakPeak | InternalError | FlaggedOutlier) | None => 3,
    };
    STAGES
        .into_iter()
        .zip(1..=reached)
        .map(move |(stage, place)| (stage, place == reached && rejection.is_some()))
}

/// Whether a star was lost, if it should have had a sound velocity: if two of its transits passed
/// ingestion, and its nature does not exclude it.
pub(super) fn is_source_lost(source: &SourceResult) -> Option<bool> {
    use Exclusion as Why;
    let is_natural = |why: &Why| {
        matches!(
            why,
            Why::CoolTemplate
                | Why::HotTemplate
                | Why::DoubleLined
                | Why::Emission
                | Why::Faint
                | Why::FaintAndHot
                | Why::OutsideLibrary
        )
    };
    let ingested = source.transits.iter().filter(|it| stages(it.rejected_because).count() > 1);
    let is_spoilt =
        source.flags().iter().any(|it| [Flag::PoorFit, Flag::Contaminated].contains(it));
    (ingested.count() >= 2 && !source.excluded_because.iter().any(is_natural))
        .then_some(is_spoilt || !source.excluded_because.is_empty())
}
