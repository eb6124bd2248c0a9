//! A sample of the standards' transits, on which a dataset is tested for likely mistakes.

use std::collections::HashSet;

use triplet_proto::v1::{Mission, RawBatch, RawTransit};

/// So many transits are taken of each kind of window, 1D and 2D.
const TRANSITS_OF_A_KIND: usize = 150;

pub(super) struct Sample {
    /// The standards, each with a field of view, that have no transit in the sample yet.
    wanted: HashSet<(i64, u32)>,
    of_kind: [Vec<RawTransit>; 2],
}

impl Sample {
    pub fn new(mission: &Mission) -> Self {
        let wanted = mission.standards.iter().flat_map(|it| [1, 2].map(|fov| (it.source_id, fov)));
        Self { wanted: wanted.collect(), of_kind: Default::default() }
    }

    pub fn offer(&mut self, transits: Vec<RawTransit>) {
        for transit in transits.into_iter().filter(|it| !it.overlapped) {
            let is_2d = transit.windows.as_ref().is_some_and(|it| it.ac_samples > 1);
            let taken = &mut self.of_kind[usize::from(is_2d)];
            if taken.len() < TRANSITS_OF_A_KIND
                && self.wanted.remove(&(transit.source_id, transit.fov))
            {
                taken.push(transit);
            }
        }
    }

    pub fn into_batch(self) -> RawBatch {
        RawBatch { transits: self.of_kind.concat(), ..RawBatch::default() }
    }
}
