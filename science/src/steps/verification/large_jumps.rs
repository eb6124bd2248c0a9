//! Jumps of several km/s. A trend cannot take them up, and what it leaves would pass for bad attitude.
//! So they are found first, by medians, and the residuals between them are levelled.

use std::collections::BTreeMap;

use crate::numerics::polynomial::QuadraticFit;
use crate::numerics::statistics::median;
use crate::steps::calibration::StandardTransit;

/// The standards of this long before a trial time are compared with those of as long after it.
const SIDE_REVOLUTIONS: f64 = 1.0;
const MIN_SIDE: usize = 3;
const MIN_ROWS: usize = 3;
const LEAST_KM_S: f64 = 2.0;
/// A jump is this many times larger than the residuals on its two sides.
const CONTRAST: f64 = 8.0;
/// The fits that level a stretch leave out the transits beyond each of these distances in turn.
const CLIPS_KM_S: [f64; 3] = [12.0, 4.0, 2.0];

/// `transits`, which are in order of time, less a parabola in each field of view and row between any large jumps.
pub(super) fn levelled(transits: &[StandardTransit]) -> Vec<StandardTransit> {
    let (mut levelled, mut ends) = (transits.to_vec(), jumps(transits));
    if ends.is_empty() {
        return levelled;
    }
    ends.push(transits.len());
    let mut start = 0;
    for end in ends {
        let mut rows = BTreeMap::<_, Vec<_>>::new();
        levelled[start..end]
            .iter_mut()
            .for_each(|it| rows.entry(it.fov_row()).or_default().push(it));
        rows.into_values().for_each(level);
        start = end;
    }
    levelled
}

fn level(mut row: Vec<&mut StandardTransit>) {
    let middle = median(row.iter().map(|it| it.miss_km_s));
    row.iter_mut().for_each(|it| it.miss_km_s -= middle);
    for clip_km_s in CLIPS_KM_S {
        let mut fit = QuadraticFit::over(row[0].obmt.0, row[row.len() - 1].obmt.0);
        let near = row.iter().filter(|it| it.miss_km_s.abs() < clip_km_s);
        near.for_each(|it| fit.add(it.obmt.0, it.miss_km_s, 1.0));
        let Some(curve) = fit.solve(2) else { return };
        row.iter_mut().for_each(|it| it.miss_km_s -= curve.at(it.obmt.0));
    }
}

/// The place of the first transit after each jump, in order.
fn jumps(transits: &[StandardTransit]) -> Vec<usize> {
    let tried =
        (1..transits.len()).filter_map(|place| Some((place, gain_of_jump(transits, place)?)));
    let Some((place, _)) = tried.max_by(|a, b| a.1.total_cmp(&b.1)) else { return Vec::new() };
    let later = jumps(&transits[place..]).into_iter().map(|it| place + it);
    jumps(&transits[..place]).into_iter().chain([place]).chain(later).collect()
}

/// The share of the residuals around a place that a jump before it explains, if there is a large one.
fn gain_of_jump(transits: &[StandardTransit], place: usize) -> Option<f64> {
    let [first, end] = [-SIDE_REVOLUTIONS, SIDE_REVOLUTIONS]
        .map(|by| transits.partition_point(|it| it.obmt.0 < transits[place].obmt.0 + by));
    let mut rows = BTreeMap::<_, [Vec<f64>; 2]>::new();
    for (at, transit) in transits.iter().enumerate().take(end).skip(first) {
        rows.entry(transit.fov_row()).or_default()[usize::from(at >= place)]
            .push(transit.miss_km_s);
    }
    let (mut steps, mut residuals) = (Vec::new(), Vec::new());
    for sides in rows.values().filter(|it| it.iter().all(|side| side.len() >= MIN_SIDE)) {
        let levels = sides.each_ref().map(|side| median(side.iter().copied()));
        steps.push((levels[1] - levels[0]).abs());
        for (side, level) in sides.iter().zip(levels) {
            residuals.extend(side.iter().map(|km_s| (km_s - level).abs()));
        }
    }
    let size = median(steps.iter().copied());
    let is_large = steps.len() >= MIN_ROWS
        && size > LEAST_KM_S.max(CONTRAST * median(residuals.iter().copied()));
    let left: f64 = residuals.iter().map(|km_s| (km_s / size).min(1.0)).sum();
    is_large.then(|| 1.0 - left / residuals.len() as f64)
}
