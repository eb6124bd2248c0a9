//! A simulated mission, which gives its windows a chunk at a time.

use std::ops::Range;

use rayon::prelude::*;
use triplet_proto::v1::RawBatch;

use crate::electronics::Electronics;
use crate::optics::Optics;
use crate::plan::Plan;
use crate::population::{field_of_binaries, populate};
use crate::random::Random;
use crate::scanning::Channel;
use crate::settings::{Preset, Settings, SettingsError};
use crate::star::Star;

const CHUNK_ROWS: usize = 1024;
/// The first epoch makes the scatter map that DR2 uses throughout, so it gets the most.
const FIRST_EPOCH_VIRTUAL_OBJECTS: usize = 7500;
const LATER_EPOCH_VIRTUAL_OBJECTS: usize = 3000;
const SPECIAL_SEQUENCES_PER_ROW: usize = 24;

/// A sky, an instrument and a calendar. Memory grows with its stars, and not with their windows.
pub struct Simulation {
    pub(crate) settings: Settings,
    pub(crate) plan: Plan,
    pub(crate) stars: Vec<Star>,
    pub(crate) optics: Optics,
    /// By CCD.
    pub(crate) electronics: Vec<Electronics>,
}

/// Some windows that are yet to be exposed.
pub struct Chunk(Content);

/// A star's place in the list, when it crosses the middle strip, and where.
pub(crate) type Crossing = (usize, f64, Channel);

enum Content {
    /// Each star alone.
    Transits(Vec<Crossing>),
    /// Stars that light each other's windows.
    Crowds(Vec<Vec<Crossing>>),
    /// Their times.
    VirtualObjects(Vec<f64>),
    /// When they begin.
    SpecialSequences(f64),
}

impl Simulation {
    /// Draws the sky and the instrument.
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        settings.check()?;
        let is_observed = |unit: &Range<f64>| {
            settings.preset != Preset::Binaries || !field_of_binaries().crossings(unit).is_empty()
        };
        let plan = Plan::new(&settings).keep_units(is_observed);
        Ok(Self {
            stars: populate(&settings, &plan),
            optics: Optics::new(&settings, &plan),
            electronics: (0..12).map(|ccd| Electronics::new(&settings, ccd)).collect(),
            plan,
            settings,
        })
    }

    /// The stars as they truly are, by ascending id.
    pub fn stars(&self) -> &[Star] {
        &self.stars
    }

    /// The star with an id.
    pub fn star(&self, source_id: i64) -> Option<&Star> {
        Some(&self.stars[self.stars.binary_search_by_key(&source_id, |star| star.source_id).ok()?])
    }

    /// When each observed unit begins and ends.
    pub fn units(&self) -> &[Range<f64>] {
        &self.plan.units
    }

    /// All that is observed in one of those.
    pub fn chunks(&self, unit: usize) -> Vec<Chunk> {
        let span = &self.plan.units[unit];
        let epoch = self.plan.epoch(span.start).0;
        let peers =
            self.plan.units.iter().filter(|other| self.plan.epoch(other.start).0 == epoch).count();
        let count =
            if epoch == 0 { FIRST_EPOCH_VIRTUAL_OBJECTS } else { LATER_EPOCH_VIRTUAL_OBJECTS }
                .div_ceil(peers);
        let mut random = Random::new(self.settings.seed, "virtual objects", unit as u64);
        let step = (span.end - span.start - 0.01) / count as f64;
        let times: Vec<f64> =
            (0..count).map(|i| span.start + step * (i as f64 + random.between(0.0, 1.0))).collect();

        let special = (unit == 0).then_some(Content::SpecialSequences(span.start + 0.5));
        let virtual_objects =
            times.chunks(CHUNK_ROWS).map(|some| Content::VirtualObjects(some.to_vec()));
        let crossings = self.crossings(span);
        let transits: Vec<Content> = match self.settings.preset {
            Preset::Crowded => self
                .crowds(crossings)
                .chunks(CHUNK_ROWS)
                .map(|some| Content::Crowds(some.to_vec()))
                .collect(),
            _ => {
                crossings.chunks(CHUNK_ROWS).map(|some| Content::Transits(some.to_vec())).collect()
            }
        };
        special.into_iter().chain(virtual_objects).chain(transits).map(Chunk).collect()
    }

    /// In order of time.
    pub(crate) fn crossings(&self, span: &Range<f64>) -> Vec<Crossing> {
        let of_star = |(index, star): (usize, &Star)| {
            star.place
                .crossings(span)
                .into_iter()
                .map(move |(time, channel)| (index, time, channel))
        };
        let mut crossings: Vec<_> =
            self.stars.par_iter().enumerate().flat_map_iter(of_star).collect();
        crossings.sort_by(|a, b| a.1.total_cmp(&b.1));
        crossings
    }

    /// Exposes a chunk, on every core. [`Self::context`] has what else its windows need.
    pub fn observe(&self, Chunk(content): &Chunk) -> RawBatch {
        let mut batch = RawBatch::default();
        match content {
            Content::Transits(crossings) => {
                let transits = |&(star, time, channel): &Crossing| {
                    self.transits(&self.stars[star], time, channel)
                };
                batch.transits = crossings.par_iter().flat_map_iter(transits).collect();
            }
            Content::Crowds(crowds) => {
                batch.transits =
                    crowds.par_iter().flat_map_iter(|it| self.transits_of_crowd(it)).collect();
                // By star, so that those which overlap end up in different batches.
                batch.transits.sort_by_key(|it| (it.source_id >> 35) % 2);
            }
            Content::VirtualObjects(times) => {
                batch.virtual_objects = times
                    .par_iter()
                    .map(|&time| self.virtual_object(time, time.to_bits()))
                    .collect();
            }
            Content::SpecialSequences(start) => {
                let sequence = |i: usize| {
                    self.special_sequence(start + 1e-4 * i as f64, 4 + i as u32 % 4, i as u64)
                };
                batch.special_sequences =
                    (0..4 * SPECIAL_SEQUENCES_PER_ROW).into_par_iter().map(sequence).collect();
            }
        }
        batch
    }
}
