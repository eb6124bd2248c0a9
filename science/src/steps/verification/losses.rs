//! Which stage lost a transit to a fault.

use super::quantities::Quantity;
use crate::transit::Rejection::{self, *};

/// The stages that a transit passes, in order.
const STAGES: [Quantity; 3] = [Quantity::Ingested, Quantity::Extracted, Quantity::Analysed];

/// The stages that a transit reached, each with whether it was lost there. One that was left out on
/// purpose, or for what the sky does, tells of no fault and reached none.
pub(super) fn stages(rejection: Option<Rejection>) -> impl Iterator<Item = (Quantity, bool)> {
    let reached = match rejection {
        Some(
            TooFaint | Overlapped | BadInterval | Resubmitted | Duplicate | DoubleLined | Emission
            | NoStar,
        ) => 0,
        Some(NoAstrometry | NoAttitude | NoEphemeris | NoBarycentricCorrection | NoPrescan) => 1,
        Some(
            Saturated | BadColumn | HighBackground | NegativeFlux | Uncalibrated
            | SuspectCalibration | OutsideBand | CoarseSampling | NoFlux | Malformed,
        ) => 2,
        Some(NoValidMethod | MixedFrame | WeakPeak | InternalError) | None => 3,
    };
    STAGES
        .into_iter()
        .zip(1..=reached)
        .map(move |(stage, place)| (stage, place == reached && rejection.is_some()))
}
