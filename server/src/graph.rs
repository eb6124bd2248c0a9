//! The work graph, as data: the stages in order, what each reads, and how that is cut into tasks.
//!
//! A stage begins when the one before it has ended. It has tasks only where it has something new to
//! read: in a daily run that is what the parent run lacked, and otherwise it is everything.

use std::collections::{BTreeMap, BTreeSet};

use triplet_proto::v1::Part;
use triplet_proto::work::{Product, Stage};
use triplet_proto::{grouped, shard};

/// Small shards share a task up to this many transits.
const TRANSITS_PER_TASK: i64 = 512;
/// Slots of time share a task up to this many overlapped transits.
const TRANSITS_PER_GROUPING: i64 = 2048;
/// A shard with more transits is split, and one task regroups no more than this.
const MAX_SHARD_TRANSITS: i64 = 2048;

#[rustfmt::skip]
pub const GRAPH: &[Step] = {
    use Product::*;
    &[
        // The stage, what a task covers, the product that is cut up, and what every task reads too.
        Step::new(Stage::Ingestion, Scope::Part, RawBatch, &[Mission]),
        Step::new(Stage::BiasNonUniformity, Scope::Key, SpecialSequences, &[Mission]),
        Step::new(Stage::MakeScatter, Scope::Key, VirtualObjects, &[Mission, BiasModels]),
        Step::new(Stage::MakeScatterMap, Scope::Key, Scatter, &[Mission]),
        Step::new(Stage::CalibrationPreparation, Scope::Part, BrightTransits, &[Mission, Library, BiasModels, ScatterMaps, ChargeTraps]),
        Step::new(Stage::AcrossScanProfile, Scope::Key, ProfileSamples, &[Mission]),
        Step::new(Stage::Calibration, Scope::Key, Calibrators, &[Mission, Library, ReferenceSpectra]),
        Step::new(Stage::Trending, Scope::Key, UnitCalibrations, &[Mission]),
        Step::new(Stage::Grouping, Scope::NewOfKeys(TRANSITS_PER_GROUPING), OverlappedTransits, &[Mission]),
        Step::new(Stage::FullExtraction, Scope::Part, IngestedTransits, &[Mission, Library, BiasModels, ScatterMaps, ChargeTraps, AcrossScanProfiles, EpochCalibrations]),
        Step::new(Stage::DetermineAp, Scope::Part, ReducedTransits, &[Library]),
        Step::new(Stage::Regroup, Scope::CrowdedShard, CalibratedTransits, &[]),
        Step::new(Stage::SingleTransitAnalysis, Scope::Shards, CalibratedTransits, &[Mission, Library, EpochCalibrations]),
        Step::new(Stage::ErrorFloors, Scope::All, MeasuredStandards, &[]),
        Step::new(Stage::Orbits, Scope::Items(256), MeasuredSources, &[ErrorFloors]),
        Step::new(Stage::Renormalisation, Scope::All, ShardUnitWeights, &[]),
        Step::new(Stage::MultiTransitAnalysis, Scope::Items(256), SolvedSources, &[Mission, Library, ErrorFloors, UnitWeights]),
        Step::new(Stage::MergeSummaries, Scope::Items(256), BatchSummaries, &[]),
        Step::new(Stage::Verification, Scope::All, ShardSummaries, &[Mission, Summaries]),
    ]
};

/// Products that describe a whole shard, so that a later run's part takes the place of an earlier's.
const OF_WHOLE_SHARDS: [Product; 5] = [
    Product::ShardUnitWeights,
    Product::MeasuredSources,
    Product::SolvedSources,
    Product::MeasuredStandards,
    Product::ShardSummaries,
];

pub struct Step {
    pub stage: Stage,
    scope: Scope,
    /// The product that the scope cuts up.
    pub reads: Product,
    /// The products that each task gets whole.
    pub shares: &'static [Product],
}

/// What one task of a stage covers.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    /// One part, such as a batch.
    Part,
    /// Parts with up to so many items between them.
    Items(i64),
    /// All the parts of one key: a calibration unit, or a trending epoch.
    Key,
    /// All the new parts of some keys, with up to so many items between them.
    NewOfKeys(i64),
    /// Every part.
    All,
    /// Some of a shard that is too large. The stage repeats until there is none.
    CrowdedShard,
    /// Whole shards that have not been split.
    Shards,
}

/// A part of a run, and the run that first had it.
#[derive(Clone)]
pub struct Held {
    pub part: Part,
    pub origin_run_id: i64,
}

/// What a run has to plan one stage from.
#[derive(Default)]
pub struct Holdings {
    pub run_id: i64,
    /// Its parts of [`Step::reads`].
    pub parts: Vec<Held>,
    /// The stars that earlier runs measured, for a stage that [`Step::extends_stars`].
    pub stars: Vec<Held>,
    /// The transits that found no calibration in earlier runs, for a stage that [`Step::retries`].
    pub uncalibrated: Vec<Held>,
    /// Whether the recipe measures such stars again from all their spectra.
    pub needs_all_spectra: bool,
}

/// The key and the inputs of one task.
pub type Inputs = (i64, Vec<Part>);

impl Step {
    const fn new(stage: Stage, scope: Scope, reads: Product, shares: &'static [Product]) -> Self {
        Self { stage, scope, reads, shares }
    }

    /// Whether the stage may have more to do once its tasks are done.
    pub fn repeats(&self) -> bool {
        self.scope == Scope::CrowdedShard
    }

    /// Whether a task takes the place of the parent run's task of that key, and does not add to it.
    pub fn replaces(&self) -> bool {
        matches!(self.scope, Scope::Key | Scope::All)
    }

    /// Whether it tries again the transits that found no calibration in earlier runs.
    pub fn retries(&self) -> bool {
        self.stage == Stage::FullExtraction
    }

    /// Whether its tasks take up the stars that earlier runs measured.
    pub fn extends_stars(&self) -> bool {
        self.scope == Scope::Shards
    }

    pub fn tasks(&self, mut holdings: Holdings) -> Vec<Inputs> {
        if OF_WHOLE_SHARDS.contains(&self.reads) {
            holdings.parts = latest(holdings.parts);
        }
        let all = || holdings.parts.iter().map(|it| it.part.clone());
        let new =
            || holdings.parts.iter().filter(|it| holdings.is_new(it)).map(|it| it.part.clone());
        match self.scope {
            Scope::Part => new()
                .map(|part| (part.key, vec![part]))
                .chain(holdings.to_extract_again())
                .collect(),
            Scope::Items(limit) => pack(new().map(|part| vec![part]), limit),
            Scope::Key => holdings.touched().map(|(key, held)| (key, parts(held))).collect(),
            Scope::NewOfKeys(limit) => {
                pack(grouped(new().map(|it| (it.key, it))).into_values(), limit)
            }
            Scope::All => Vec::from_iter(all().next().map(|_| (0, all().collect()))),
            Scope::CrowdedShard => holdings.to_regroup(),
            Scope::Shards => holdings.to_measure(),
        }
    }
}

impl Holdings {
    fn is_new(&self, held: &Held) -> bool {
        held.origin_run_id == self.run_id
    }

    /// The keys that have a new part, each with all its parts.
    fn touched(&self) -> impl Iterator<Item = (i64, Vec<&Held>)> {
        let by_key = grouped(self.parts.iter().map(|it| (it.part.key, it)));
        by_key.into_iter().filter(|(_, held)| held.iter().any(|it| self.is_new(it)))
    }

    /// Every run tries all that wait, and says which still do, so the last has them all.
    fn to_extract_again(&self) -> Vec<Inputs> {
        let last = self.uncalibrated.iter().map(|it| it.origin_run_id).max();
        let waiting = self
            .uncalibrated
            .iter()
            .filter(|it| Some(it.origin_run_id) == last && it.part.count > 0);
        let as_input =
            |it: &Held| vec![Part { product: Product::IngestedTransits.into(), ..it.part.clone() }];
        pack(waiting.map(as_input), TRANSITS_PER_TASK)
    }

    /// Each round gives the tasks of the rounds before again, and those of the next level.
    fn to_regroup(&self) -> Vec<Inputs> {
        let split_before = split(self.parts.iter().filter(|it| !self.is_new(it)));
        let crowded = self.touched().filter(|(key, held)| {
            count(held.iter().map(|it| &it.part)) > MAX_SHARD_TRANSITS && shard::can_split(*key)
        });
        let tasks = crowded.flat_map(|(key, mut held)| {
            held.retain(|it| self.is_new(it) || !split_before.contains(&key));
            pack(parts(held).into_iter().map(|part| vec![part]), MAX_SHARD_TRANSITS)
        });
        tasks.collect()
    }

    fn to_measure(&self) -> Vec<Inputs> {
        let split = split(self.parts.iter());
        let mut stars: BTreeMap<i64, Part> =
            latest(self.stars.clone()).into_iter().map(|it| (it.part.key, it.part)).collect();
        let inputs = |(key, held): (i64, Vec<&Held>)| {
            let (new, old): (Vec<_>, Vec<_>) = held.into_iter().partition(|it| self.is_new(it));
            let earlier = parts(old).into_iter().filter(|_| self.needs_all_spectra);
            let earlier =
                earlier.map(|part| Part { product: Product::EarlierTransits.into(), ..part });
            let measured = stars.remove(&key).map(|part| Part { count: 0, ..part });
            parts(new).into_iter().chain(earlier).chain(measured).collect()
        };
        pack(self.touched().filter(|(key, _)| !split.contains(key)).map(inputs), TRANSITS_PER_TASK)
    }
}

/// The shards that have been split.
pub fn split<'a>(held: impl Iterator<Item = &'a Held>) -> BTreeSet<i64> {
    held.flat_map(|it| shard::ancestors(it.part.key)).collect()
}

/// The last part of each shard that has not been split.
fn latest(held: Vec<Held>) -> Vec<Held> {
    let split = split(held.iter());
    let whole = held.into_iter().filter(|it| !split.contains(&it.part.key));
    let by_shard = grouped(whole.map(|it| (it.part.key, it))).into_values();
    by_shard.filter_map(|held| held.into_iter().max_by_key(|it| it.origin_run_id)).collect()
}

fn parts(held: Vec<&Held>) -> Vec<Part> {
    held.into_iter().map(|it| it.part.clone()).collect()
}

/// Joins neighbouring groups while they stay within `limit` items.
fn pack(groups: impl Iterator<Item = Vec<Part>>, limit: i64) -> Vec<Inputs> {
    let mut tasks: Vec<Inputs> = Vec::new();
    for group in groups {
        match tasks.last_mut() {
            Some((_, parts)) if count(parts.iter().chain(&group)) <= limit => parts.extend(group),
            _ => tasks.push((group[0].key, group)),
        }
    }
    tasks
}

fn count<'a>(parts: impl Iterator<Item = &'a Part>) -> i64 {
    parts.map(|part| part.count).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    const OLD: i64 = 1;
    const NEW: i64 = 2;

    /// From each part's key, count and origin, to each task's key and counts.
    fn counts(stage: Stage, parts: &[(i64, i64, i64)]) -> Vec<(i64, Vec<i64>)> {
        let step = GRAPH.iter().find(|step| step.stage == stage).unwrap();
        let held = |&(key, count, origin_run_id)| Held {
            part: Part { key, count, ..Part::default() },
            origin_run_id,
        };
        let tasks = step.tasks(Holdings {
            run_id: NEW,
            parts: parts.iter().map(held).collect(),
            ..Holdings::default()
        });
        tasks
            .iter()
            .map(|(key, parts)| (*key, parts.iter().map(|part| part.count).collect()))
            .collect()
    }

    #[test]
    fn a_crowded_shard_is_regrouped_once_and_then_stands_aside_for_its_children() {
        let before = [(32, 1500, OLD), (33, 100, NEW), (32, 1400, NEW), (34, 200, NEW)];
        assert_eq!(counts(Stage::Regroup, &before), [(32, vec![1500]), (32, vec![1400])]);

        let children = [(1024, 700, NEW), (1025, 800, NEW), (1024, 1300, NEW), (1025, 100, NEW)];
        let after = [&before[..], &children].concat();
        assert_eq!(counts(Stage::Regroup, &after), counts(Stage::Regroup, &before));
        assert_eq!(
            counts(Stage::SingleTransitAnalysis, &after),
            [(33, vec![100, 200]), (1024, vec![700, 1300]), (1025, vec![800, 100])],
        );
    }

    #[test]
    fn a_daily_run_regroups_and_measures_only_what_is_new_and_reopens_only_its_units() {
        let split = [(32, 2900, OLD), (1024, 2000, OLD), (1025, 900, OLD), (32, 7, NEW)];
        assert_eq!(counts(Stage::Regroup, &split), [(32, vec![7])]);
        let regrouped = [&split[..], &[(1025, 7, NEW)]].concat();
        assert_eq!(counts(Stage::SingleTransitAnalysis, &regrouped), [(1025, vec![7])]);

        let units = [(1, 50, OLD), (2, 60, OLD), (1, 3, NEW), (3, 70, NEW)];
        assert_eq!(counts(Stage::Calibration, &units), [(1, vec![50, 3]), (3, vec![70])]);
        let shards = [(32, 1, OLD), (1024, 2, NEW), (33, 3, OLD), (33, 4, NEW), (34, 5, OLD)];
        assert_eq!(counts(Stage::Verification, &shards), [(0, vec![4, 5, 2])]);
    }
}
