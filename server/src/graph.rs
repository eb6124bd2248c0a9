//! The work graph, as data: the stages in order, what each reads, and what one of its tasks covers.
//!
//! A stage begins when the one before it has ended. It has tasks only where it has something new to
//! read: in a daily run that is what the parent run lacked, and otherwise it is everything.

use triplet_proto::work::{Product, Stage};

#[rustfmt::skip]
pub const GRAPH: &[Step] = {
    use Product::*;
    &[
        // The stage, what a task covers, the products that are cut up, and what every task reads too.
        Step::new(Stage::Ingestion, Scope::Transits, &[RawBatch], &[Mission]),
        Step::new(Stage::BiasNonUniformity, Scope::Key, &[SpecialSequences], &[Mission]),
        Step::new(Stage::MakeScatter, Scope::Key, &[VirtualObjects], &[Mission, BiasModels]),
        Step::new(Stage::MakeScatterMap, Scope::Key, &[Scatter], &[Mission]),
        Step::new(Stage::CalibrationPreparation, Scope::TransitsOfKey, &[BrightTransits], &[Mission, Library, BiasModels, ScatterMaps, ChargeTraps]),
        Step::new(Stage::AcrossScanProfile, Scope::Key, &[ProfileSamples], &[Mission]),
        Step::new(Stage::Calibration, Scope::Key, &[Calibrators], &[Mission, Library, ReferenceSpectra])
            .spending(&[Calibrators]),
        Step::new(Stage::Trending, Scope::Key, &[UnitCalibrations], &[Mission]),
        Step::new(Stage::Grouping, Scope::Slots, &[OverlappedTransits], &[Mission])
            .spending(&[SpecialSequences, VirtualObjects, BrightTransits, OverlappedTransits]),
        Step::new(Stage::FullExtraction, Scope::Transits, &[RawBatch, IngestedTransits], &[Mission, Library, BiasModels, ScatterMaps, ChargeTraps, AcrossScanProfiles, EpochCalibrations])
            .spending(&[IngestedTransits]),
        Step::new(Stage::DetermineAp, Scope::Transits, &[ReducedTransits, FileInPlace], &[Library]),
        Step::new(Stage::Regroup, Scope::CrowdedShard, &[CalibratedTransits], &[]),
        Step::new(Stage::SingleTransitAnalysis, Scope::Shards, &[CalibratedTransits, MeasuredSources], &[Mission, Library, EpochCalibrations]),
        Step::new(Stage::ErrorFloors, Scope::All, &[MeasuredStandards], &[]),
        Step::new(Stage::Orbits, Scope::Stars, &[MeasuredSources], &[ErrorFloors]),
        Step::new(Stage::Renormalisation, Scope::All, &[ShardUnitWeights], &[]),
        Step::new(Stage::MultiTransitAnalysis, Scope::Stars, &[SolvedSources], &[Mission, Library, ErrorFloors, UnitWeights]),
        Step::new(Stage::MergeSummaries, Scope::Summaries, &[BatchSummaries], &[]),
        Step::new(Stage::Verification, Scope::All, &[Summaries, ShardSummaries], &[Mission]),
    ]
};

pub struct Step {
    pub stage: Stage,
    pub scope: Scope,
    /// The products that the scope cuts up.
    pub reads: &'static [Product],
    /// The products that each task gets whole.
    pub shares: &'static [Product],
    /// The scratch that nothing needs once it has ended. Ingestion's lies in one blob, and goes together.
    pub spends: &'static [Product],
}

/// What one task of a stage covers.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// Some batches, or other parts that hold transits.
    Transits,
    /// Some such parts of one key.
    TransitsOfKey,
    /// All the new parts of some slots of time.
    Slots,
    /// Some of a shard that is too large. There is a pass for each level of shards.
    CrowdedShard,
    /// The transits of whole shards that have not been split.
    Shards,
    /// The measured stars of some shards.
    Stars,
    /// Some summaries.
    Summaries,
    /// All the parts of one key: a calibration unit, or a trending epoch. Many are merged first.
    Key,
    /// Every part. Many are merged first.
    All,
}

impl Step {
    const fn new(
        stage: Stage,
        scope: Scope,
        reads: &'static [Product],
        shares: &'static [Product],
    ) -> Self {
        Self { stage, scope, reads, shares, spends: &[] }
    }

    const fn spending(self, spends: &'static [Product]) -> Self {
        Self { spends, ..self }
    }

    /// The step of a stage.
    pub fn of(stage: Stage) -> Option<&'static Self> {
        GRAPH.iter().find(|step| step.stage == stage)
    }

    /// The step that follows a stage. The first follows one that is unspecified.
    pub fn after(stage: Stage) -> Option<&'static Self> {
        GRAPH.get(GRAPH.iter().position(|step| step.stage == stage).map_or(0, |place| place + 1))
    }

    /// Whether a task takes the place of the parent run's task of that key, and does not add to it.
    pub fn replaces(&self) -> bool {
        matches!(self.scope, Scope::Key | Scope::All)
    }

    /// Whether it tries again the transits that found no calibration in earlier runs.
    pub fn retries(&self) -> bool {
        self.stage == Stage::FullExtraction
    }
}

/// Whether a part describes a whole shard, so that a later run's takes the place of an earlier's.
pub fn is_of_whole_shard(product: Product) -> bool {
    matches!(
        product,
        Product::MeasuredStandards | Product::ShardUnitWeights | Product::ShardSummaries
    )
}
