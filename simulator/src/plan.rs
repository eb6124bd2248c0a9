//! A mission's calendar: its epochs, the units that are observed, and its bad intervals. Times are
//! OBMT in revolutions.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::settings::{Effect, Preset, Settings};

pub const SECONDS_PER_REVOLUTION: f64 = 21_600.0;
pub const START: f64 = 1078.3795;
/// The end of ecliptic-pole scanning.
pub const PRECESSION_START: f64 = 1192.13;
/// From June 2015, windows have 1296 lines in place of 1260.
const LONG_WINDOWS_START: f64 = 2384.0;
const DR2_END: f64 = 3750.5602;
const DR4_END: f64 = START + 66.0 / 12.0 * 4.0 * 365.25;
const UNIT_REVOLUTIONS: f64 = 5.0;
const DECONTAMINATION: &str = "decontamination";

const DR2_BREAKPOINTS: [(f64, &str); 5] = [
    (PRECESSION_START, "scanning_law"),
    (1317.0, DECONTAMINATION),
    (1443.9, "refocus"),
    (2330.6, DECONTAMINATION),
    (2574.6, "refocus"),
];

/// The ones among DR2's bad intervals that last over two revolutions, as ESA lists them.
const DR2_BAD_INTERVALS: [Range<f64>; 11] = [
    1081.70..1084.26,
    1088.12..1090.20,
    1316.00..1360.00,
    1653.56..1656.02,
    1820.69..1823.86,
    1907.71..1910.52,
    2183.00..2227.00,
    2324.00..2384.00,
    2405.97..2408.64,
    2524.48..2533.92,
    3045.11..3048.19,
];

/// Preset `dr2` observes one unit in each epoch for this many stars.
const STARS_PER_SAMPLED_UNIT: usize = 2400;

pub struct Plan {
    pub breakpoints: Vec<(f64, &'static str)>,
    pub epochs: Vec<Range<f64>>,
    /// The units that are observed, in order.
    pub units: Vec<Range<f64>>,
    pub bad_intervals: Vec<Range<f64>>,
}

impl Plan {
    pub fn new(settings: &Settings) -> Self {
        let (breakpoints, end, mut bad_intervals, units_per_epoch) = match settings.preset {
            Preset::Demo | Preset::Deep | Preset::Crowded => {
                let bad = START + 17.0..START + 17.4;
                (
                    vec![(START + 5.0 * UNIT_REVOLUTIONS, DECONTAMINATION)],
                    START + 10.0 * UNIT_REVOLUTIONS,
                    vec![bad],
                    usize::MAX,
                )
            }
            Preset::Dr2 => (
                DR2_BREAKPOINTS.into(),
                DR2_END,
                DR2_BAD_INTERVALS.into(),
                (settings.stars / STARS_PER_SAMPLED_UNIT).max(1),
            ),
            Preset::Binaries => (
                [1.0, 2.0].map(|it| (START + it * 2700.0, DECONTAMINATION)).into(),
                DR4_END,
                Vec::new(),
                usize::MAX,
            ),
        };
        bad_intervals.retain(|_| settings.has(Effect::Gaps));
        let ends: Vec<f64> = [START]
            .into_iter()
            .chain(breakpoints.iter().map(|event| event.0))
            .chain([end])
            .collect();
        let epochs: Vec<Range<f64>> = ends.windows(2).map(|ends| ends[0]..ends[1]).collect();
        let units = epochs
            .iter()
            .flat_map(|epoch| sample_units(epoch, &bad_intervals, units_per_epoch))
            .collect();
        Self { breakpoints, epochs, units, bad_intervals }
    }

    /// Observes only the units that are `wanted`.
    pub fn keep_units(mut self, wanted: impl Fn(&Range<f64>) -> bool) -> Self {
        self.units.retain(wanted);
        self
    }

    /// The epoch that holds `time`, counted from 0, and the place within it from -1 to 1.
    pub fn epoch(&self, time: f64) -> (usize, f64) {
        let index = self.breakpoints.partition_point(|event| event.0 <= time);
        let Range { start, end } = self.epochs[index];
        (index, 2.0 * (time - start) / (end - start) - 1.0)
    }

    pub fn decontaminations_before(&self, time: f64) -> usize {
        self.breakpoints
            .iter()
            .filter(|event| event.0 <= time && event.1 == DECONTAMINATION)
            .count()
    }

    pub fn is_bad(&self, time: f64) -> bool {
        self.bad_intervals.iter().any(|interval| interval.contains(&time))
    }

    /// The length of a window.
    pub fn lines(&self, time: f64) -> usize {
        if time < LONG_WINDOWS_START { 1260 } else { 1296 }
    }

    /// Multiples of `step_s` that span every observed unit, with one to spare on either side.
    pub fn ticks(&self, step_s: f64) -> Vec<f64> {
        let step = step_s / SECONDS_PER_REVOLUTION;
        let spans = self
            .units
            .iter()
            .flat_map(|unit| (unit.start / step) as i64 - 1..=(unit.end / step) as i64 + 2);
        spans.collect::<BTreeSet<i64>>().into_iter().map(|tick| tick as f64 * step).collect()
    }
}

/// Up to `count` whole units, spread over an epoch, that are mostly outside the bad intervals.
fn sample_units(epoch: &Range<f64>, bad: &[Range<f64>], count: usize) -> Vec<Range<f64>> {
    let whole = ((epoch.end - epoch.start) / UNIT_REVOLUTIONS + 1e-9) as usize;
    let units = (0..whole)
        .map(|i| epoch.start + i as f64 * UNIT_REVOLUTIONS)
        .map(|start| start..start + UNIT_REVOLUTIONS);
    let lost = |unit: &Range<f64>| {
        bad.iter().map(|it| (it.end.min(unit.end) - it.start.max(unit.start)).max(0.0)).sum::<f64>()
    };
    let usable: Vec<Range<f64>> =
        units.filter(|unit| lost(unit) < 0.4 * UNIT_REVOLUTIONS).collect();
    let count = count.min(usable.len());
    (0..count).map(|i| usable[(2 * i + 1) * usable.len() / (2 * count)].clone()).collect()
}
