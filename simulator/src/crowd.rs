//! Stars that cross one CCD row together: which share their windows, and how.
//!
//! As on Gaia, a window is twelve macrosamples long and begins with one. Where windows overlap across
//! scan, they share their joint width equally, macrosample by macrosample. A 2D window is never cut.

use std::ops::Range;

use crate::detection::{Detection, FULL_WIDTH};
use crate::exposure::WINDOW_CENTRE_NM;
use crate::optics::nominal_eta;
use crate::plan::SECONDS_PER_REVOLUTION;
use crate::scanning::{Channel, LINE_REVOLUTIONS};
use crate::settings::Effect;
use crate::simulation::{Crossing, Simulation};
use crate::star::Star;

pub const MACROSAMPLES: usize = 12;
/// Stars light each other's windows within this time and these columns.
const REACH_S: f64 = 1.5;
const REACH_COLUMNS: f64 = 30.0;

/// One star of a crowd.
pub struct Passer<'a> {
    pub star: &'a Star,
    /// When it crosses the middle strip.
    pub time: f64,
    pub detection: Detection,
    /// On each strip.
    pub passages: [Passage; 3],
}

/// One star on one CCD.
pub struct Passage {
    pub channel: Channel,
    /// When the middle of its spectrum crosses the fiducial line.
    pub time: f64,
    pub column: f64,
    /// Of its window, counted from OBMT 0.
    pub first_macrosample: i64,
    /// Its window's columns where no other cuts into them.
    pub uncut: Range<u32>,
    /// Its window's columns in each macrosample; empty if the star has no window.
    pub columns: Vec<Range<u32>>,
}

impl Passer<'_> {
    pub fn is_overlapped(&self) -> bool {
        self.passages.iter().any(|it| it.columns.iter().any(|columns| *columns != it.uncut))
    }
}

impl Passage {
    pub fn columns_in(&self, macrosample: i64) -> Option<&Range<u32>> {
        self.columns.get(usize::try_from(macrosample - self.first_macrosample).ok()?)
    }
}

impl Simulation {
    /// Parts `crossings`, which are in order of time, into crowds that do not light each other's windows.
    pub(crate) fn crowds(&self, crossings: Vec<Crossing>) -> Vec<Vec<Crossing>> {
        let column = |&(star, time, channel): &Crossing| {
            channel.column(self.stars[star].place.field_angles(time, channel.fov)[1])
        };
        let is_recent =
            |time: f64, other: &Crossing| (time - other.1) * SECONDS_PER_REVOLUTION < REACH_S;
        let (mut open, mut crowds) = (Vec::<Vec<Crossing>>::new(), Vec::new());
        for crossing in crossings {
            let is_beside = |other: &Crossing| {
                is_recent(crossing.1, other)
                    && other.2.row == crossing.2.row
                    && (column(other) - column(&crossing)).abs() < REACH_COLUMNS
            };
            crowds.extend(
                open.extract_if(.., |crowd| !crowd.iter().any(|it| is_recent(crossing.1, it))),
            );
            let joined = open.extract_if(.., |crowd| crowd.iter().any(is_beside)).flatten();
            let joined = joined.chain([crossing]).collect();
            open.push(joined);
        }
        crowds.into_iter().chain(open).collect()
    }

    /// The stars of a crowd, with the windows that the spacecraft gives them.
    pub(crate) fn passers(&self, crowd: &[Crossing]) -> Vec<Passer<'_>> {
        let passer = |&(star, time, channel): &Crossing| {
            let star = &self.stars[star];
            let mut detection = self.detections(star, star.transit_id(time), time)[0];
            detection.ac_size = if crowd.len() > 1 { FULL_WIDTH } else { detection.ac_size };
            let passages = [1, 2, 3]
                .map(|strip| self.passage(star, time, Channel { strip, ..channel }, detection));
            Passer { star, time, detection, passages }
        };
        let mut passers = Vec::from_iter(crowd.iter().map(passer));
        for strip in (0..3).filter(|_| self.settings.has(Effect::Overlaps)) {
            let firsts =
                Vec::from_iter(passers.iter().map(|it| it.passages[strip].first_macrosample));
            let mut macrosamples =
                Vec::from_iter(firsts.iter().flat_map(|&first| first..first + MACROSAMPLES as i64));
            macrosamples.sort_unstable();
            macrosamples.dedup();
            macrosamples.into_iter().for_each(|it| share_columns(&mut passers, strip, it));
        }
        passers
    }

    /// A truncated window keeps one half of its columns.
    fn passage(&self, star: &Star, near: f64, channel: Channel, detection: Detection) -> Passage {
        let time = star.place.time_at(nominal_eta(channel, WINDOW_CENTRE_NM), channel.fov, near);
        let column = channel.column(star.place.field_angles(time, channel.fov)[1]);
        let macrosample = (self.plan.lines(time) / MACROSAMPLES) as f64 * LINE_REVOLUTIONS;
        let first = (column - f64::from(FULL_WIDTH - 1) / 2.0).round().clamp(15.0, 1971.0) as u32;
        let first = first + (FULL_WIDTH - detection.ac_size) * u32::from(detection.offset[0] > 0.0);
        let uncut = first..first + detection.ac_size;
        Passage {
            channel,
            time,
            column,
            first_macrosample: (time / macrosample).round() as i64 - MACROSAMPLES as i64 / 2,
            columns: vec![uncut.clone(); if star.has_window { MACROSAMPLES } else { 0 }],
            uncut,
        }
    }
}

/// Cuts the 1D windows of one macrosample so that none overlaps another.
fn share_columns(passers: &mut [Passer<'_>], strip: usize, macrosample: i64) {
    let (mut whole, mut cut) = (Vec::new(), Vec::new());
    for Passer { passages, detection, .. } in passers {
        let passage = &mut passages[strip];
        let place = usize::try_from(macrosample - passage.first_macrosample).ok();
        let columns = place.and_then(|it| passage.columns.get_mut(it));
        if detection.is_2d { &mut whole } else { &mut cut }
            .extend(columns.map(|it| (passage.column, it)));
    }
    cut.sort_by(|a, b| a.0.total_cmp(&b.0));
    for chain in cut.chunk_by_mut(|a, b| b.1.start < a.1.end) {
        let (start, count) = (chain[0].1.start, chain.len() as u32);
        let width = chain[chain.len() - 1].1.end - start;
        for (place, (_, columns)) in (0..).zip(chain) {
            **columns = start + place * width / count..start + (place + 1) * width / count;
        }
    }
    for (column, columns) in cut {
        for (centre, taken) in &whole {
            *columns = match column < *centre {
                true => columns.start..columns.end.min(taken.start).max(columns.start),
                false => columns.start.max(taken.end).min(columns.end)..columns.end,
            };
        }
    }
}
