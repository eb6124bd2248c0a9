//! What each stage of the work graph computes: a pure function from inputs to outputs.

use prost::Message;
use triplet_proto::shard;
use triplet_proto::v1::{Product, ReducedTransits, Stage};
use triplet_science::Pipeline;
use triplet_science::transit::CalibratedTransit;

use crate::failure::Failure;
use crate::products::{Inputs, Outputs, grouped};

pub fn compute(
    pipeline: &Pipeline,
    stage: Stage,
    key: i64,
    inputs: &Inputs,
) -> Result<Outputs, Failure> {
    let mut outputs = Outputs::default();
    match stage {
        Stage::DetermineAp => {
            add_by_shard(&mut outputs, shard::ROOT, determine_ap(pipeline, inputs)?)
        }
        Stage::Regroup => {
            add_by_shard(&mut outputs, key, inputs.items(Product::CalibratedTransits)?)
        }
        Stage::SourceAnalysis => {
            let transits: Vec<CalibratedTransit> = inputs.items(Product::CalibratedTransits)?;
            let stars = grouped(transits.into_iter().map(|each| (each.transit.source_id, each)));
            let sources = stars.into_values().map(|transits| pipeline.analyse_source(transits));
            outputs.message.sources = sources.map(Into::into).collect();
        }
        Stage::Unspecified => {
            return Err(Failure::permanent("this worker does not know the stage"));
        }
    }
    Ok(outputs)
}

fn determine_ap(pipeline: &Pipeline, inputs: &Inputs) -> Result<Vec<CalibratedTransit>, Failure> {
    let mut transits = Vec::new();
    for batch in inputs.of(Product::ReducedTransits) {
        for reduced in ReducedTransits::decode(batch.clone()).map_err(Failure::permanent)?.transits
        {
            let (transit, spectrum, given) = reduced.into_parts().map_err(Failure::permanent)?;
            let extraction = pipeline.extract(&spectrum, given).map_err(Into::into);
            transits.push(CalibratedTransit { transit, extraction });
        }
    }
    Ok(transits)
}

fn add_by_shard(outputs: &mut Outputs, parent: i64, transits: Vec<CalibratedTransit>) {
    let keyed =
        transits.into_iter().map(|each| (shard::child(parent, each.transit.source_id), each));
    outputs.add(Product::CalibratedTransits, keyed);
}
