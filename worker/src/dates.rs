//! The barycentric dates of a star's transits, which wait here while the star is measured.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use triplet_proto::v1::AnalysedSource;
use triplet_science::transit::{CalibratedTransit, DatedTransit, Transit};

/// A transit's id and the bits of its time, which together tell it from its star's others.
type TransitKey = (i64, Option<u64>);

/// The `bjd_tdb` of those transits that have one.
#[derive(Default, Serialize, Deserialize)]
pub struct Dates(BTreeMap<TransitKey, f64>);

impl Dates {
    /// Keeps the date of a transit, and gives the rest.
    pub fn take_from(
        &mut self,
        DatedTransit { calibrated, bjd_tdb }: DatedTransit,
    ) -> CalibratedTransit {
        let Transit { transit_id, obmt, .. } = calibrated.transit;
        self.0.extend(bjd_tdb.map(|date| ((transit_id, obmt.map(|it| it.0.to_bits())), date)));
        calibrated
    }

    /// The barycentric date of a transit, or else its time as it was given.
    pub fn julian_date_of(&self, Transit { transit_id, obmt, .. }: &Transit) -> Option<f64> {
        let barycentric = self.0.get(&(*transit_id, obmt.map(|it| it.0.to_bits())));
        barycentric.copied().or(obmt.map(|it| it.julian_date()))
    }

    pub fn restored_to(&self, mut star: AnalysedSource) -> AnalysedSource {
        for transit in star.transits.iter_mut().filter_map(|result| result.transit.as_mut()) {
            let key = (transit.transit_id(), transit.obmt.map(f64::to_bits));
            transit.bjd_tdb = self.0.get(&key).copied();
        }
        star
    }
}
