//! What a real worker would give for each task of a raw mission of 5.5 years, in number and size.
//! The parts name blobs that are never written, since the coordinator reads none but the rows.

use prost::Message;
use triplet_proto::v1::{AnalysedSource, Calibrations, Part, Task, TaskOutput, Verification};
use triplet_proto::work::{Product, Stage};
use triplet_proto::{digest, shard};

const UNITS: i64 = 1600;
const UNITS_PER_EPOCH: i64 = 160;
const SLOTS: i64 = 290_000;
const TRANSITS_PER_STAR: i64 = 40;
const GROUPED_PER_PART: i64 = 250;
const STARS_PER_PART: usize = 50;
/// The number of that field.
const SOURCES_OF_TASK_OUTPUT: u32 = 2;

/// Real results, to copy.
pub struct Samples {
    pub star: AnalysedSource,
    pub unit: Calibrations,
    pub verification: Verification,
    pub batch_count: i64,
}

/// The milliseconds that a stage takes for each transit that it reads, under `extended`.
pub fn milliseconds_per_transit(stage: Stage) -> f64 {
    match stage {
        Stage::Ingestion | Stage::Grouping => 0.02,
        Stage::CalibrationPreparation => 0.4,
        Stage::Calibration => 0.5,
        Stage::FullExtraction => 0.3,
        Stage::Regroup => 0.08,
        Stage::SingleTransitAnalysis => 3.0,
        Stage::Orbits => 0.03,
        Stage::MultiTransitAnalysis => 0.01,
        _ => 0.0,
    }
}

/// The transits in the parts that a task does not share with others.
pub fn transits(task: &Task) -> i64 {
    use Product::*;
    let of_part = |part: &Part| match part.work_product() {
        RawBatch | BrightTransits | Calibrators | OverlappedTransits | IngestedTransits
        | CalibratedTransits => part.count,
        MeasuredSources | SolvedSources => part.count * TRANSITS_PER_STAR,
        _ => 0,
    };
    task.inputs.iter().map(of_part).sum()
}

/// A task's output, but for its rows.
pub fn output(task: &Task, samples: &Samples, name: i64) -> TaskOutput {
    use Product::*;
    let (mut parts, mut output) = (Parts::new(name), TaskOutput::default());
    let of = |product| task.inputs.iter().filter(move |it| it.work_product() == product);
    let (key, epoch) = (task.key, task.key / UNITS_PER_EPOCH);
    match task.work_stage() {
        Stage::Ingestion => {
            for batch in of(RawBatch) {
                let in_time = |divisions: i64| (batch.key - 1) * divisions / samples.batch_count;
                parts.add(BrightTransits, in_time(UNITS), batch.count / 10);
                parts.add(OverlappedTransits, in_time(SLOTS), overlapped(batch));
                if batch.key % 16 == 1 {
                    parts.add(VirtualObjects, in_time(UNITS), 256);
                }
                if batch.key % (samples.batch_count / 22 + 1) == 1 {
                    parts.add(SpecialSequences, in_time(UNITS), 256);
                }
            }
            parts.add(BatchSummaries, 0, 1);
        }
        Stage::BiasNonUniformity => parts.add(BiasModels, key, 12),
        Stage::MakeScatter => parts.add(Scatter, epoch, 256),
        Stage::MakeScatterMap => {
            [ScatterMaps, ChargeTraps].into_iter().for_each(|it| parts.add(it, key, 1))
        }
        Stage::CalibrationPreparation => {
            for bright in of(BrightTransits) {
                parts.add(ProfileSamples, epoch, 1);
                parts.add(Calibrators, key, bright.count);
            }
            parts.add(BatchSummaries, 0, 1);
        }
        Stage::AcrossScanProfile => parts.add(AcrossScanProfiles, key, 24),
        Stage::Calibration => {
            parts.add(UnitCalibrations, epoch, 1);
            output.calibrations = Some(samples.unit.clone());
        }
        Stage::Trending => {
            [EpochCalibrations, Summaries].into_iter().for_each(|it| parts.add(it, key, 1))
        }
        Stage::Grouping => {
            let all = transits(task);
            for first in (0..all).step_by(GROUPED_PER_PART as usize) {
                parts.add(IngestedTransits, 0, GROUPED_PER_PART.min(all - first));
            }
        }
        Stage::FullExtraction => {
            parts.spread(shard::ROOT, transits(task) - of(RawBatch).map(overlapped).sum::<i64>());
            parts.add(UncalibratedTransits, 0, 0);
            parts.add(BatchSummaries, 0, 1);
        }
        Stage::Regroup => parts.spread(key, transits(task)),
        Stage::SingleTransitAnalysis => {
            for of_shard in Vec::from_iter(of(CalibratedTransits)).chunk_by(|a, b| a.key == b.key) {
                let (shard, count) =
                    (of_shard[0].key, of_shard.iter().map(|it| it.count).sum::<i64>());
                let stars = (count + shard % TRANSITS_PER_STAR) / TRANSITS_PER_STAR;
                [MeasuredSources, MeanSpectra]
                    .into_iter()
                    .for_each(|it| parts.add(it, shard, stars));
                if shard % 16 == 0 {
                    parts.add(MeasuredStandards, shard, 1);
                }
            }
        }
        Stage::ErrorFloors => parts.add(ErrorFloors, 0, 1),
        Stage::Orbits => of(MeasuredSources).for_each(|it| {
            parts.add(SolvedSources, it.key, it.count);
            parts.add(ShardUnitWeights, it.key, 1);
        }),
        Stage::Renormalisation => parts.add(UnitWeights, 0, 1),
        Stage::MultiTransitAnalysis => {
            of(SolvedSources).for_each(|it| parts.add(ShardSummaries, it.key, 1))
        }
        Stage::MergeSummaries => parts.add(Summaries, 0, 1),
        Stage::Merge => {
            for same in task.inputs.chunk_by(|a, b| a.product == b.product) {
                let is_summed =
                    matches!(same[0].work_product(), Summaries | ShardSummaries | ShardUnitWeights);
                let count = if is_summed { 1 } else { same.iter().map(|it| it.count).sum() };
                parts.add(same[0].work_product(), key, count);
            }
        }
        _ => output.verification = Some(samples.verification.clone()),
    }
    TaskOutput { parts: parts.added, ..output }
}

/// The parts of rows of a task of multi-transit analysis. Ids lie anywhere, as those of one shard do.
pub fn rows(task: &Task, samples: &Samples, name: i64) -> Vec<Vec<u8>> {
    let copies = samples.star.transits.iter().cycle().take(TRANSITS_PER_STAR as usize);
    let of_transits =
        AnalysedSource { source: None, transits: copies.cloned().collect() }.encode_to_vec();
    let part = |places: &[i64]| {
        let mut content = Vec::new();
        for &place in places {
            let mut source = samples.star.source.clone().unwrap_or_default();
            source.source_id =
                name.wrapping_add(place).wrapping_mul(0x2545_f491_4f6c_dd1d) & i64::MAX;
            // Messages that follow one another decode as one, so the transits are encoded only once.
            let mut star =
                AnalysedSource { source: Some(source), transits: Vec::new() }.encode_to_vec();
            star.extend(&of_transits);
            prost::encoding::bytes::encode(SOURCES_OF_TASK_OUTPUT, &star, &mut content);
        }
        content
    };
    Vec::from_iter(0..transits(task) / TRANSITS_PER_STAR).chunks(STARS_PER_PART).map(part).collect()
}

fn overlapped(batch: &Part) -> i64 {
    batch.count * 2 / 5
}

struct Parts {
    name: i64,
    /// Of what is kept, and of scratch.
    blobs: [String; 2],
    added: Vec<Part>,
}

impl Parts {
    fn new(name: i64) -> Self {
        let blobs = ["kept", "scratch"].map(|kind| digest(format!("{name} {kind}").as_bytes()));
        Self { name, blobs, added: Vec::new() }
    }

    fn add(&mut self, product: Product, key: i64, count: i64) {
        let item_bytes = match product {
            Product::BrightTransits | Product::OverlappedTransits | Product::IngestedTransits => {
                11_000
            }
            Product::MeasuredSources | Product::SolvedSources => 300 * TRANSITS_PER_STAR,
            Product::Calibrators => 24_000,
            Product::Scatter | Product::ProfileSamples | Product::MeasuredStandards => 500,
            _ => 15_000,
        };
        let offset = self.added.last().map_or(0, |it| it.offset + it.length);
        self.added.push(Part {
            product: product.into(),
            key,
            count,
            blob: self.blobs[usize::from(product.is_scratch())].clone(),
            offset,
            length: (count * item_bytes).cast_unsigned(),
            checksum: digest(format!("{} {}", self.name, self.added.len()).as_bytes()),
        });
    }

    /// Shares `transits` evenly among the children of a shard.
    fn spread(&mut self, parent: i64, transits: i64) {
        let children = shard::at_depth(1).count() as i64;
        for digit in 0..children {
            let count = (transits + (digit + self.name.rem_euclid(children)) % children) / children;
            self.add(Product::CalibratedTransits, parent * children + digit, count);
        }
    }
}
