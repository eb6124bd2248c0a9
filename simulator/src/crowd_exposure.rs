//! Exposing the windows of a crowd, each of which takes in the light of all its stars.

use std::f64::consts::TAU;
use std::ops::Range;

use triplet_proto::v1::RawTransit;

use crate::crowd::{MACROSAMPLES, Passage, Passer};
use crate::detection::FULL_WIDTH;
use crate::electronics::{Charge, Stretch};
use crate::exposure::{AC_FWHM_PIXELS, AC_TILT_PIXELS};
use crate::random::Random;
use crate::scanning::{Channel, LINE_REVOLUTIONS, solar_phase};
use crate::simulation::{Crossing, Simulation};
use crate::starlight::Starlight;

/// The profile across scan is worked out afresh for each block of this many lines.
const BLOCK_LINES: usize = 3;

/// One star's electrons in each line, from a macrosample before its window to one after it.
struct LitLines<'a> {
    passage: &'a Passage,
    first_line: i64,
    electrons: Vec<f64>,
}

impl Simulation {
    /// The transits of those stars of a crowd that have windows.
    pub(crate) fn transits_of_crowd(&self, crowd: &[Crossing]) -> Vec<RawTransit> {
        let passers = self.passers(crowd);
        let attitude_error = passers[0].detection.attitude_error;
        let lit = Vec::from_iter(passers.iter().map(|passer| {
            let light = Starlight::of(passer.star, passer.time, &self.settings);
            passer.passages.each_ref().map(|it| self.lit_lines(passer, &light, it, attitude_error))
        }));
        let transit = |passer: &Passer<'_>| {
            let Passer { star, detection, passages, .. } = passer;
            let windows =
                self.read(passages[0].channel.row, detection.id as u64, |strip, random| {
                    let lit = Vec::from_iter(lit.iter().map(|it| &it[strip as usize - 1]));
                    self.expose_to_all(passer, &passages[strip as usize - 1], &lit, random)
                });
            let shapes =
                passages.iter().filter(|_| passer.is_overlapped()).flat_map(|it| &it.columns);
            RawTransit {
                transit_id: detection.id,
                source_id: star.source_id,
                fov: passages[0].channel.fov,
                onboard_grvs_mag: detection.onboard_grvs_mag,
                overlapped: passer.is_overlapped(),
                windows: Some(windows),
                readout_ac_start: shapes.clone().map(|it| it.start).collect(),
                readout_ac_size: shapes.map(|it| it.end - it.start).collect(),
            }
        };
        passers.iter().filter(|it| it.star.has_window).map(transit).collect()
    }

    fn lit_lines<'a>(
        &self,
        passer: &Passer<'_>,
        light: &Starlight,
        passage: &'a Passage,
        attitude_error: f64,
    ) -> LitLines<'a> {
        let length = self.plan.lines(passage.time) / MACROSAMPLES;
        let (first_line, lines) =
            ((passage.first_macrosample - 1) * length as i64, (MACROSAMPLES + 2) * length);
        let middle = (first_line as f64 + (lines - 1) as f64 / 2.0) * LINE_REVOLUTIONS;
        let electrons =
            self.along_scan(passer.star, light, passage.channel, middle, lines, attitude_error);
        LitLines { passage, first_line, electrons }
    }

    fn expose_to_all(
        &self,
        passer: &Passer<'_>,
        own: &Passage,
        stars: &[&LitLines<'_>],
        random: &mut Random,
    ) -> Charge {
        let (lines, ac_size) = (self.plan.lines(own.time), passer.detection.ac_size);
        let (length, width) =
            (lines / MACROSAMPLES, if passer.detection.is_2d { ac_size as usize } else { 1 });
        let first_line = own.first_macrosample * length as i64;
        let middle = (first_line as f64 + (lines - 1) as f64 / 2.0) * LINE_REVOLUTIONS;
        let mut charge = self.sky(own.channel, middle, own.uncut.start, ac_size, width, random);
        for (block, samples) in charge.electrons.chunks_mut(BLOCK_LINES * width).enumerate() {
            let columns = &own.columns[block * BLOCK_LINES / length];
            samples.iter_mut().for_each(|sky| *sky *= columns.len() as f64 / f64::from(ac_size));
            let line = first_line + (block * BLOCK_LINES) as i64;
            for star in stars {
                let start = usize::try_from(line - star.first_line).ok();
                let Some(electrons) = start.and_then(|it| star.electrons.get(it..it + BLOCK_LINES))
                else {
                    continue;
                };
                let shares = self.shares(star.passage, line + BLOCK_LINES as i64 / 2, columns);
                for (flux, samples) in electrons.iter().zip(samples.chunks_mut(width)) {
                    shares
                        .iter()
                        .enumerate()
                        .for_each(|(i, share)| samples[i.min(width - 1)] += flux * share);
                }
            }
        }
        if passer.is_overlapped() {
            charge.stretches = readouts(own, stars, length);
        }
        charge
    }

    /// A star's light in each of some columns, over that in a usual, whole window.
    ///
    /// The profile has a lopsided wing that falls as a power. Its width differs from CCD to CCD, grows
    /// with wavelength and through an epoch, and swells twice in each turn of the spacecraft.
    fn shares(&self, passage: &Passage, line: i64, columns: &Range<u32>) -> Vec<f64> {
        let (Channel { fov, row, strip }, time) = (passage.channel, passage.time);
        let along = (line as f64 - time / LINE_REVOLUTIONS) / self.plan.lines(time) as f64;
        let swelling = 1.0
            + 0.02 * (f64::from(strip + row) - 7.5)
            + 0.08 * along
            + 0.03 * self.plan.epoch(time).1
            + 0.05 * (2.0 * TAU * solar_phase(time)).cos();
        let usual_sigma = AC_FWHM_PIXELS[fov as usize - 1] / 2.355;
        let light = |sigmas: f64| {
            (-0.5 * sigmas * sigmas).exp() + 0.04 / (1.0 + ((sigmas - 0.5) / 3.0).powi(2)).powi(3)
        };
        let whole: f64 = (0..FULL_WIDTH).map(|it| light((f64::from(it) - 4.5) / usual_sigma)).sum();
        let (centre, electronics) =
            (passage.column + AC_TILT_PIXELS * along, &self.electronics[passage.channel.ccd()]);
        let share = |column: u32| {
            electronics.response(column)
                * light((f64::from(column) - centre) / (usual_sigma * swelling))
                / (swelling * whole)
        };
        columns.clone().map(share).collect()
    }
}

/// How each macrosample of a window is reached: by flushes from the end of the window before it.
fn readouts(own: &Passage, stars: &[&LitLines<'_>], length: usize) -> Vec<Stretch> {
    let stretch = |(place, columns): (usize, &Range<u32>)| {
        let others = stars
            .iter()
            .filter_map(|it| it.passage.columns_in(own.first_macrosample + place as i64));
        let before = others.filter(|it| !it.is_empty() && it.end <= columns.start);
        Stretch {
            line: place * length,
            flushes: (columns.start - before.clone().map(|it| it.end).max().unwrap_or(1)) as usize,
            slot: own.uncut.start as usize / 25 + before.count(),
        }
    };
    own.columns.iter().enumerate().map(stretch).collect()
}
