//! What each stage of the work graph computes: a pure function from inputs to outputs.

use triplet_proto::shard;
use triplet_proto::v1::{Calibrations, ReducedTransits, Task};
use triplet_proto::work::{Product, Stage};
use triplet_science::Pipeline;
use triplet_science::steps::verification::{Summary, judge};
use triplet_science::transit::AnnotatedTransit;

use crate::calibration_stages::RawTask;
use crate::failure::Failure;
use crate::in_place::Fetched;
use crate::products::{Inputs, Outputs};
use crate::tables::Tables;
use crate::{in_process, merging, source_stages};

pub fn compute(
    pipeline: &Pipeline,
    task: &Task,
    tables: Option<&Tables>,
    inputs: &Inputs,
    files: &Fetched,
) -> Result<Outputs, Failure> {
    let (stage, key) = (task.work_stage(), task.key);
    let mut outputs = Outputs::of(task);
    let mission = tables.map(|it| &it.mission);
    let raw = || {
        let tables = tables.ok_or_else(|| Failure::permanent("the task lacks the mission"))?;
        Ok::<_, Failure>(RawTask { pipeline, tables, mission: &tables.mission, key, inputs })
    };
    match stage {
        Stage::Ingestion => raw()?.ingestion(&mut outputs)?,
        Stage::BiasNonUniformity => raw()?.bias_non_uniformity(&mut outputs)?,
        Stage::MakeScatter => raw()?.make_scatter(&mut outputs)?,
        Stage::MakeScatterMap => raw()?.make_scatter_map(&mut outputs)?,
        Stage::CalibrationPreparation => raw()?.calibration_preparation(&mut outputs)?,
        Stage::AcrossScanProfile => raw()?.across_scan_profile(&mut outputs)?,
        Stage::Grouping => raw()?.grouping(&mut outputs)?,
        Stage::Calibration => raw()?.calibration(&mut outputs)?,
        Stage::Trending => raw()?.trending(task.is_open, &mut outputs)?,
        Stage::FullExtraction | Stage::DetermineAp => {
            let mut summary = Summary::default();
            let transits = match stage {
                Stage::FullExtraction => raw()?.full_extraction(&mut summary, &mut outputs)?,
                _ => determine_ap(pipeline, inputs, files, &mut summary)?,
            };
            add_by_shard(&mut outputs, shard::ROOT, transits);
            outputs.add_part(Product::BatchSummaries, 0, &[summary]);
        }
        Stage::Regroup => {
            add_by_shard(&mut outputs, key, inputs.items(Product::CalibratedTransits)?)
        }
        Stage::SingleTransitAnalysis => {
            source_stages::single_transit(pipeline, mission, inputs, &mut outputs)?
        }
        Stage::ErrorFloors => source_stages::error_floors(pipeline.recipe(), inputs, &mut outputs)?,
        Stage::Orbits => source_stages::orbits(pipeline.recipe(), inputs, &mut outputs)?,
        Stage::Renormalisation => source_stages::renormalisation(inputs, &mut outputs)?,
        Stage::MultiTransitAnalysis => {
            source_stages::multi_transit(pipeline, mission, inputs, &mut outputs)?
        }
        Stage::Merge => merging::merge(key, inputs, &mut outputs)?,
        Stage::MergeSummaries => {
            let summary = merging::summary(inputs, &[Product::BatchSummaries])?;
            outputs.add_part(Product::Summaries, 0, &[summary])
        }
        Stage::Verification => {
            let summary = merging::summary(inputs, &[Product::Summaries, Product::ShardSummaries])?;
            // A run keeps the calibrations that it was given, as it does its own.
            let given = tables.and_then(|it| it.given.as_ref());
            outputs.message.calibrations =
                given.map(|(it, _)| Calibrations { error_floors: None, ..it.clone() });
            outputs.message.verification =
                Some(judge(&summary, &pipeline.recipe().verification).into());
        }
        _ => {
            return Err(Failure::permanent("this worker does not know the stage"));
        }
    }
    Ok(outputs)
}

fn determine_ap(
    pipeline: &Pipeline,
    inputs: &Inputs,
    files: &Fetched,
    summary: &mut Summary,
) -> Result<Vec<AnnotatedTransit>, Failure> {
    let mut transits = Vec::new();
    let uploads = inputs.each(Product::ReducedTransits).map(|(upload, batch)| {
        (upload, batch.uploaded(Product::ReducedTransits, |it: ReducedTransits| Ok(it.transits)))
    });
    for (upload, spectra) in uploads.chain(files.spectra()) {
        for reduced in spectra? {
            let mut annotated = in_process::extract(pipeline, reduced)?;
            annotated.annotation.upload = upload;
            summary.add_extracted(&annotated.calibrated);
            transits.push(annotated);
        }
    }
    Ok(transits)
}

fn add_by_shard(outputs: &mut Outputs, parent: i64, transits: Vec<AnnotatedTransit>) {
    let keyed = transits
        .into_iter()
        .map(|each| (shard::child(parent, each.calibrated.transit.source_id), each));
    outputs.add(Product::CalibratedTransits, keyed);
}
