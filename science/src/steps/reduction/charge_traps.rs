//! Charge transfer inefficiency (CTI). This correction is ours.
//!
//! Traps hold back `strength * sqrt(S)` of a sample's `S` electrons, and give them to the lines that
//! follow. That moves every line to the red, and those of faint stars most.

use serde::{Deserialize, Serialize};

use crate::steps::ingestion::TrendingEpoch;

/// The traps of all CCDs in one epoch.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChargeTraps {
    /// The epoch.
    pub epoch: TrendingEpoch,
    /// The electrons that are trapped, over the square root of those in the sample.
    pub strength: f64,
    /// The error of the strength.
    pub strength_error: f64,
    /// The share of the trapped charge that stays trapped from one line to the next.
    pub retention: f64,
}

impl ChargeTraps {
    /// Puts the trapped charge back, in a window whose lines hold `width` samples.
    pub(super) fn correct(&self, electrons: &mut [f32], width: usize) {
        let (strength, retention) = (self.strength as f32, self.retention as f32);
        let trapped_of = |sample: f32| strength * sample.max(0.0).sqrt();
        for column in 0..width {
            let mut released = trapped_of(electrons[column]);
            for sample in electrons[column..].iter_mut().step_by(width) {
                let trapped = trapped_of(*sample);
                *sample += trapped - released;
                released = retention * released + (1.0 - retention) * trapped;
            }
        }
    }
}
