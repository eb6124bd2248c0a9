//! A sample of bright stars' transits, on which a dataset is tested for likely mistakes.

use std::collections::HashSet;

use triplet_proto::v1::{Mission, RawBatch, RawTransit};

/// So many transits are taken of each kind of window, 1D and 2D.
const TRANSITS_OF_A_KIND: usize = 150;
/// Standards allow the most tests. Where the windows have fewer transits of them, other stars of this
/// on-board magnitude or brighter are taken too.
const ENOUGH_OF_STANDARDS: usize = 30;
const BRIGHT_GRVS_MAG: f64 = 9.5;

pub(super) struct Sample {
    standards: HashSet<i64>,
    /// Each star has one transit in each field of view at most.
    seen: HashSet<(i64, u32)>,
    /// Of standards and of other stars, by kind of window.
    taken: [[Vec<RawTransit>; 2]; 2],
}

impl Sample {
    pub fn new(mission: &Mission) -> Self {
        let standards = mission.standards.iter().map(|it| it.source_id).collect();
        Self { standards, seen: HashSet::new(), taken: Default::default() }
    }

    pub fn offer(&mut self, transits: Vec<RawTransit>) {
        for transit in transits
            .into_iter()
            .filter(|it| !it.overlapped && it.onboard_grvs_mag <= BRIGHT_GRVS_MAG)
        {
            let is_other = !self.standards.contains(&transit.source_id);
            let is_2d = transit.windows.as_ref().is_some_and(|it| it.ac_samples > 1);
            let taken = &mut self.taken[usize::from(is_other)][usize::from(is_2d)];
            if taken.len() < TRANSITS_OF_A_KIND
                && self.seen.insert((transit.source_id, transit.fov))
            {
                taken.push(transit);
            }
        }
    }

    pub fn into_batch(self) -> RawBatch {
        let [mut transits, others] = self.taken.map(|kinds| kinds.concat());
        if transits.len() < ENOUGH_OF_STANDARDS {
            transits.extend(others);
        }
        RawBatch { transits, ..RawBatch::default() }
    }
}
