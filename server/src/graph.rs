//! The work graph, as data: the stages in order, what each reads, and how that is cut into tasks.
//!
//! A stage begins when the one before it has ended. A stage with nothing to read has no tasks.

use std::collections::{BTreeMap, BTreeSet};

use triplet_proto::v1::{Part, Product, Stage};
use triplet_proto::{grouped, shard};

/// Small shards share a task up to this many transits.
const TRANSITS_PER_TASK: i64 = 512;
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
        Step::new(Stage::CalibrationPreparation, Scope::Part, BrightTransits, &[Mission, BiasModels, ScatterMaps]),
        Step::new(Stage::Calibration, Scope::Key, Calibrators, &[Mission, ReferenceSpectra]),
        Step::new(Stage::Trending, Scope::Key, UnitCalibrations, &[Mission]),
        Step::new(Stage::FullExtraction, Scope::Part, IngestedTransits, &[Mission, BiasModels, ScatterMaps, EpochCalibrations]),
        Step::new(Stage::DetermineAp, Scope::Part, ReducedTransits, &[]),
        Step::new(Stage::Regroup, Scope::CrowdedShard, CalibratedTransits, &[]),
        Step::new(Stage::SingleTransitAnalysis, Scope::Shards, CalibratedTransits, &[Mission, EpochCalibrations]),
        Step::new(Stage::ErrorFloors, Scope::Key, MeasuredStandards, &[]),
        Step::new(Stage::MultiTransitAnalysis, Scope::Part, MeasuredSources, &[ErrorFloors]),
    ]
};

pub struct Step {
    pub stage: Stage,
    scope: Scope,
    /// The product that the scope cuts up.
    pub reads: Product,
    /// The products that each task gets whole.
    pub shares: &'static [Product],
}

/// What one task of a stage covers.
#[derive(PartialEq)]
enum Scope {
    /// One part, such as a batch.
    Part,
    /// All the parts of one key: a calibration unit, or a trending epoch.
    Key,
    /// Some of a shard that is too large. The stage repeats until there is none.
    CrowdedShard,
    /// Whole shards that have not been split.
    Shards,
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

    /// Cuts the run's parts of [`Self::reads`] into tasks.
    pub fn tasks(&self, parts: Vec<Part>) -> Vec<Inputs> {
        match self.scope {
            Scope::Part => parts.into_iter().map(|part| (part.key, vec![part])).collect(),
            Scope::Key => by_key(parts).into_iter().collect(),
            Scope::CrowdedShard => unsplit_shards(parts)
                .filter(|(key, parts)| count(parts) > MAX_SHARD_TRANSITS && shard::can_split(*key))
                .flat_map(|(_, parts)| {
                    pack(parts.into_iter().map(|part| vec![part]), MAX_SHARD_TRANSITS)
                })
                .collect(),
            Scope::Shards => pack(unsplit_shards(parts).map(|(_, parts)| parts), TRANSITS_PER_TASK),
        }
    }
}

fn unsplit_shards(parts: Vec<Part>) -> impl Iterator<Item = Inputs> {
    let split: BTreeSet<i64> = parts.iter().map(|part| shard::parent(part.key)).collect();
    by_key(parts).into_iter().filter(move |(key, _)| !split.contains(key))
}

fn by_key(parts: Vec<Part>) -> BTreeMap<i64, Vec<Part>> {
    grouped(parts.into_iter().map(|part| (part.key, part)))
}

/// Joins neighbouring groups while they stay within `limit` transits.
fn pack(groups: impl Iterator<Item = Vec<Part>>, limit: i64) -> Vec<Inputs> {
    let mut tasks: Vec<Inputs> = Vec::new();
    for group in groups {
        match tasks.last_mut() {
            Some((_, parts)) if count(parts) + count(&group) <= limit => parts.extend(group),
            _ => tasks.push((group[0].key, group)),
        }
    }
    tasks
}

fn count(parts: &[Part]) -> i64 {
    parts.iter().map(|part| part.count).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(stage: Stage, parts: &[(i64, i64)]) -> Vec<(i64, Vec<i64>)> {
        let step = GRAPH.iter().find(|step| step.stage == stage).unwrap();
        let parts = parts.iter().map(|&(key, count)| Part { key, count, ..Part::default() });
        let tasks = step.tasks(parts.collect()).into_iter();
        tasks.map(|(key, parts)| (key, parts.iter().map(|part| part.count).collect())).collect()
    }

    #[test]
    fn a_crowded_shard_is_regrouped_once_and_then_stands_aside_for_its_children() {
        let before = [(32, 1500), (33, 100), (32, 1400), (34, 200)];
        assert_eq!(counts(Stage::Regroup, &before), [(32, vec![1500]), (32, vec![1400])]);

        let after = [&before[..], &[(1024, 700), (1025, 800), (1024, 1300), (1025, 100)]].concat();
        assert_eq!(counts(Stage::Regroup, &after), []);
        assert_eq!(
            counts(Stage::SingleTransitAnalysis, &after),
            [(33, vec![100, 200]), (1024, vec![700, 1300]), (1025, vec![800, 100])],
        );
    }
}
