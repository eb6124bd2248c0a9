//! What each stage of the work graph computes: a pure function from inputs to outputs.

use triplet_proto::shard;
use triplet_proto::v1::{Mission, Product, ReducedTransit, ReducedTransits, Stage};
use triplet_science::Pipeline;
use triplet_science::transit::CalibratedTransit;

use crate::calibration_stages::RawTask;
use crate::failure::Failure;
use crate::products::{Inputs, Outputs};
use crate::source_stages;

pub fn compute(
    pipeline: &Pipeline,
    stage: Stage,
    key: i64,
    inputs: &Inputs,
) -> Result<Outputs, Failure> {
    let mut outputs = Outputs::default();
    let raw = || {
        Ok::<_, Failure>(RawTask {
            pipeline,
            mission: inputs.message::<Mission>(Product::Mission)?.checked()?,
            key,
            inputs,
        })
    };
    match stage {
        Stage::Ingestion => raw()?.ingestion(&mut outputs)?,
        Stage::BiasNonUniformity => raw()?.bias_non_uniformity(&mut outputs)?,
        Stage::MakeScatter => raw()?.make_scatter(&mut outputs)?,
        Stage::MakeScatterMap => raw()?.make_scatter_map(&mut outputs)?,
        Stage::CalibrationPreparation => raw()?.calibration_preparation(&mut outputs)?,
        Stage::Calibration => raw()?.calibration(&mut outputs)?,
        Stage::Trending => raw()?.trending(&mut outputs)?,
        Stage::FullExtraction => add_by_shard(&mut outputs, shard::ROOT, raw()?.full_extraction()?),
        Stage::DetermineAp => {
            add_by_shard(&mut outputs, shard::ROOT, determine_ap(pipeline, inputs)?)
        }
        Stage::Regroup => {
            add_by_shard(&mut outputs, key, inputs.items(Product::CalibratedTransits)?)
        }
        Stage::SingleTransitAnalysis => {
            source_stages::single_transit(pipeline, key, inputs, &mut outputs)?
        }
        Stage::ErrorFloors => source_stages::error_floors(pipeline.recipe(), inputs, &mut outputs)?,
        Stage::MultiTransitAnalysis => {
            source_stages::multi_transit(pipeline.recipe(), inputs, &mut outputs)?
        }
        Stage::Unspecified => {
            return Err(Failure::permanent("this worker does not know the stage"));
        }
    }
    Ok(outputs)
}

fn determine_ap(pipeline: &Pipeline, inputs: &Inputs) -> Result<Vec<CalibratedTransit>, Failure> {
    let extract = |reduced: ReducedTransit| {
        let (transit, spectrum, given) = reduced.into_parts()?;
        Ok(CalibratedTransit {
            transit,
            extraction: pipeline.extract(&spectrum, given).map_err(Into::into),
        })
    };
    inputs
        .message::<ReducedTransits>(Product::ReducedTransits)?
        .transits
        .into_iter()
        .map(extract)
        .collect()
}

fn add_by_shard(outputs: &mut Outputs, parent: i64, transits: Vec<CalibratedTransit>) {
    let keyed =
        transits.into_iter().map(|each| (shard::child(parent, each.transit.source_id), each));
    outputs.add(Product::CalibratedTransits, keyed);
}
