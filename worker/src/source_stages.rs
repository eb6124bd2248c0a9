//! The stages that turn calibrated spectra into a catalogue, star by star.

use triplet_proto::grouped;
use triplet_proto::v1::{self, Product};
use triplet_science::mta::{self, ErrorFloors, MeasuredSource, MeasuredStandard};
use triplet_science::transit::CalibratedTransit;
use triplet_science::{Pipeline, Recipe};

use crate::failure::Failure;
use crate::products::{Inputs, Outputs};

pub fn single_transit(
    pipeline: &Pipeline,
    shard: i64,
    inputs: &Inputs,
    outputs: &mut Outputs,
) -> Result<(), Failure> {
    let needs_standards = pipeline.recipe().mta.floors_from_standards;
    let stars = if needs_standards { inputs.mission()?.map(|it| it.stars) } else { None }
        .unwrap_or_default();
    let transits: Vec<CalibratedTransit> = inputs.items(Product::CalibratedTransits)?;
    let (mut sources, mut standards, mut spectra) = (Vec::new(), Vec::new(), Vec::new());
    for (source_id, transits) in grouped(transits.into_iter().map(|it| (it.transit.source_id, it)))
    {
        let (source, mean) = pipeline.measure_source(transits);
        let known = stars.get(&source_id).and_then(|star| star.standard);
        standards.extend(known.and_then(|known| Some((0, MeasuredStandard::new(&source, known)?))));
        spectra.extend(mean.map(|mean| v1::MeanSpectrum::new(source_id, mean)));
        sources.push(source);
    }
    outputs.add_part(Product::MeasuredSources, shard, &sources);
    outputs.add(Product::MeasuredStandards, standards);
    if !spectra.is_empty() {
        outputs.add_message(
            Product::MeanSpectra,
            shard,
            spectra.len(),
            &v1::MeanSpectra { spectra },
        );
    }
    Ok(())
}

pub fn error_floors(
    recipe: &Recipe,
    inputs: &Inputs,
    outputs: &mut Outputs,
) -> Result<(), Failure> {
    if let Some(floors) =
        ErrorFloors::measure(inputs.items(Product::MeasuredStandards)?, &recipe.mta)
    {
        outputs.calibrations().error_floors = Some(floors.into());
        outputs.add_part(Product::ErrorFloors, 0, &[floors]);
    }
    Ok(())
}

pub fn multi_transit(
    recipe: &Recipe,
    inputs: &Inputs,
    outputs: &mut Outputs,
) -> Result<(), Failure> {
    let floors: Vec<ErrorFloors> = inputs.items(Product::ErrorFloors)?;
    let sources: Vec<MeasuredSource> = inputs.items(Product::MeasuredSources)?;
    let concluded = sources.into_iter().map(|source| mta::conclude(source, floors.first(), recipe));
    outputs.message.sources = concluded.map(Into::into).collect();
    Ok(())
}
