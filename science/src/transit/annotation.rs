//! What goes along with a transit while its star is measured, for the catalogue's sake.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use serde::{Deserialize, Serialize};

use super::{CalibratedTransit, Rejection, Transit};

/// What is known of a transit besides its spectra. Most is known only of raw windows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Annotation {
    /// The Julian date, in TDB, at which the light of mid-exposure passed the barycentre.
    pub bjd_tdb: Option<f64>,
    /// From the source list, or else from the spacecraft.
    pub external_grvs_mag: Option<f64>,
    /// Its flux, over that of G_RVS 0. Noise may make it negative, and it then has no magnitude.
    pub flux: Option<f64>,
    /// The strip of each of its spectra.
    pub strips: Vec<u8>,
    /// How many of those were separated from the light of other windows.
    pub deblended_ccds: u8,
    /// Whether its windows hold light that is not its star's.
    pub is_contaminated: bool,
    /// The place of its batch in the order of uploads, by which a later copy corrects an earlier.
    pub upload: i64,
}

/// A calibrated transit, with its annotation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AnnotatedTransit {
    /// The transit and its spectra.
    pub calibrated: CalibratedTransit,
    /// What else is known of it.
    pub annotation: Annotation,
}

impl AnnotatedTransit {
    /// A transit of which only the barycentric date may be known besides.
    pub fn dated(calibrated: CalibratedTransit, bjd_tdb: Option<f64>) -> Self {
        Self { calibrated, annotation: Annotation { bjd_tdb, ..Annotation::default() } }
    }
}

/// A transit's id and the bits of its time, which together tell it from its star's others.
type TransitKey = (i64, Option<u64>);

/// The annotations of one star's transits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Annotations {
    of_transits: BTreeMap<TransitKey, Annotation>,
    /// A hash of each usable copy so far.
    contents: BTreeSet<u64>,
}

impl Annotations {
    /// Keeps the annotations of a star's transits, and gives the rest. Of the usable copies of a
    /// transit, the one that was uploaded last counts, and the others are marked as resubmitted. One
    /// that only repeats an earlier copy corrects nothing, since a folder is often submitted again whole.
    pub fn take_from(&mut self, mut transits: Vec<AnnotatedTransit>) -> Vec<CalibratedTransit> {
        transits.sort_by_key(|it| it.annotation.upload);
        for AnnotatedTransit { calibrated, .. } in &mut transits {
            if content(calibrated).is_some_and(|content| !self.contents.insert(content)) {
                calibrated.extraction = Err(Rejection::Resubmitted);
            }
        }
        let (mut counted, mut last_uploads) = (BTreeSet::new(), BTreeMap::new());
        let take = |AnnotatedTransit { mut calibrated, annotation }| {
            let key = key(&calibrated.transit);
            if calibrated.extraction.is_err() {
                self.of_transits.entry(key).or_insert(annotation);
                return calibrated;
            }
            let is_corrected = calibrated.transit.exposure().is_some_and(|(time, name)| {
                *last_uploads.entry((time, name.to_owned())).or_insert(annotation.upload)
                    > annotation.upload
            });
            if !is_corrected && counted.insert(key) {
                self.of_transits.insert(key, annotation);
            } else {
                calibrated.extraction = Err(Rejection::Resubmitted);
            }
            calibrated
        };
        transits.into_iter().rev().map(take).collect()
    }

    /// The annotation of one transit.
    pub fn of(&self, transit: &Transit) -> Option<&Annotation> {
        self.of_transits.get(&key(transit))
    }

    /// The barycentric date of a transit, or else its time as it was given.
    pub(crate) fn julian_date_of(&self, transit: &Transit) -> Option<f64> {
        self.of(transit).and_then(|it| it.bjd_tdb).or(transit.obmt.map(|it| it.julian_date()))
    }

    pub(crate) fn is_contaminated(&self, transit: &Transit) -> bool {
        self.of(transit).is_some_and(|it| it.is_contaminated)
    }
}

fn key(transit: &Transit) -> TransitKey {
    (transit.transit_id, transit.obmt.map(|it| it.0.to_bits()))
}

/// A hash of what decides a transit's velocity, if it has spectra.
fn content(CalibratedTransit { transit, extraction }: &CalibratedTransit) -> Option<u64> {
    let (extraction, mut hasher) = (extraction.as_ref().ok()?, DefaultHasher::new());
    let correction = transit.barycentric_correction_km_s.map(f64::to_bits);
    (key(transit), correction, transit.frame as u8, extraction.vote.node).hash(&mut hasher);
    for order in extraction.spectra.iter().flat_map(|it| &it.orders) {
        let samples = &order.samples;
        for column in [&samples.position_km_s, &samples.flux, &samples.flux_error] {
            Vec::from_iter(column.iter().map(|it| it.to_bits())).hash(&mut hasher);
        }
    }
    Some(hasher.finish())
}
