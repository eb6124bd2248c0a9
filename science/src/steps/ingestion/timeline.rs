//! How the mission is cut up: breakpoints part trending epochs, and those are cut into units.

use serde::{Deserialize, Serialize};

use crate::units::Obmt;

/// Room for the units of one epoch in a unit's id.
const IDS_PER_EPOCH: i64 = 1_000_000;

/// An event after which the calibrations start afresh.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Breakpoint {
    /// When it happened.
    pub obmt: Obmt,
    /// Whether the optics were cleaned, which restores the on-ground LSF.
    pub is_decontamination: bool,
}

/// The time from one breakpoint to the next, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TrendingEpoch(pub u32);

/// A stretch of one epoch in which the instrument is taken as constant. Its id is a million times
/// the epoch, plus its place there counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CalibrationUnit(pub i64);

impl CalibrationUnit {
    /// The epoch that holds it.
    pub fn epoch(self) -> TrendingEpoch {
        TrendingEpoch((self.0 / IDS_PER_EPOCH) as u32)
    }

    /// The unit's place in its epoch, counted from 1.
    pub fn place(self) -> i64 {
        self.0 % IDS_PER_EPOCH
    }
}

/// The events of a mission.
#[derive(Clone, Debug, PartialEq)]
pub struct Timeline {
    /// The beginning of the first unit. Earlier data count as in a bad interval.
    pub start: Obmt,
    /// Ascending, and after the start.
    pub breakpoints: Vec<Breakpoint>,
    /// The first and last moment of each stretch whose data are not used.
    pub bad_intervals: Vec<(Obmt, Obmt)>,
}

impl Timeline {
    /// Whether data of this moment are not to be used.
    pub fn is_bad(&self, time: Obmt) -> bool {
        time < self.start || self.bad_intervals.iter().any(|&(from, to)| from <= time && time <= to)
    }

    /// The unit that holds `time`, where units last `revolutions`.
    pub fn unit(&self, time: Obmt, revolutions: f64) -> CalibrationUnit {
        let earlier = self.breakpoints.partition_point(|breakpoint| breakpoint.obmt <= time);
        let epoch = TrendingEpoch(earlier as u32 + 1);
        let place = ((time.0 - self.start_of(epoch).0) / revolutions) as i64;
        CalibrationUnit(i64::from(epoch.0) * IDS_PER_EPOCH + place.clamp(0, IDS_PER_EPOCH - 2) + 1)
    }

    /// When a unit begins and ends. The last of an epoch stops at the breakpoint.
    pub fn span(&self, unit: CalibrationUnit, revolutions: f64) -> (Obmt, Obmt) {
        let start = self.start_of(unit.epoch()).0 + (unit.place() - 1) as f64 * revolutions;
        let next = self.breakpoints.get(unit.epoch().0 as usize - 1);
        (Obmt(start), Obmt(next.map_or(f64::INFINITY, |next| next.obmt.0).min(start + revolutions)))
    }

    /// Whether the optics had never been cleaned in `epoch`.
    pub fn precedes_decontamination(&self, epoch: TrendingEpoch) -> bool {
        !self.breakpoints.iter().take(epoch.0 as usize - 1).any(|event| event.is_decontamination)
    }

    fn start_of(&self, epoch: TrendingEpoch) -> Obmt {
        (epoch.0 as usize).checked_sub(2).map_or(self.start, |i| self.breakpoints[i].obmt)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_never_straddles_a_breakpoint() {
        let breakpoints = vec![Breakpoint { obmt: Obmt(107.0), is_decontamination: true }];
        let timeline = Timeline { start: Obmt(100.0), breakpoints, bad_intervals: Vec::new() };
        let [before, after] = [106.9, 107.0].map(|time| timeline.unit(Obmt(time), 5.0));
        assert_eq!((before.0, timeline.span(before, 5.0)), (1_000_002, (Obmt(105.0), Obmt(107.0))));
        assert_eq!((after.0, timeline.span(after, 5.0)), (2_000_001, (Obmt(107.0), Obmt(112.0))));
        assert!(timeline.precedes_decontamination(before.epoch()));
        assert!(!timeline.precedes_decontamination(after.epoch()));
    }
}
