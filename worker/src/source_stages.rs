//! The stages that turn calibrated spectra into a catalogue, star by star.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use triplet_proto::grouped;
use triplet_proto::v1::{self};
use triplet_proto::work::Product;
use triplet_science::orbit::Solution;
use triplet_science::steps::ingestion::Mission;
use triplet_science::steps::mta::{self, ErrorFloors, MeasuredStandard, UnitWeightErrors};
use triplet_science::steps::verification::Summary;
use triplet_science::transit::AnnotatedTransit;
use triplet_science::{MeasuredSource, Pipeline, Recipe};

use crate::containment::measure_contained;
use crate::failure::Failure;
use crate::in_process::solve_orbit;
use crate::products::{Inputs, Outputs};

const TRANSITS_PER_PART_OF_ROWS: usize = 2000;

#[derive(Serialize, Deserialize)]
struct ShardStar {
    source: MeasuredSource,
    /// Whether this task has changed it. A daily run carries the others along.
    is_changed: bool,
}

pub fn single_transit(
    pipeline: &Pipeline,
    mission: Option<&Mission>,
    inputs: &Inputs,
    outputs: &mut Outputs,
) -> Result<(), Failure> {
    let of_standards = mission.filter(|_| pipeline.recipe().mta.floors_from_standards);
    let products =
        [Product::CalibratedTransits, Product::EarlierTransits, Product::MeasuredSources];
    for (shard, inputs) in inputs.by_key(&products) {
        let (stars, spectra) = measure_shard(pipeline, &inputs)?;
        let standard = |ShardStar { source, .. }: &ShardStar| {
            let known = of_standards?.stars.get(&source_id(source))?.standard?;
            MeasuredStandard::new(source, known)
        };
        let standards = Vec::from_iter(stars.iter().filter_map(standard));
        // A shard that has lost its last standard must say so, or its earlier part would count.
        let was_measured = inputs.of(Product::MeasuredSources).next().is_some();
        if !standards.is_empty() || (was_measured && of_standards.is_some()) {
            outputs.add_part(Product::MeasuredStandards, shard, &standards);
        }
        outputs.add_part(Product::MeasuredSources, shard, &stars);
        if !spectra.is_empty() {
            outputs.add_message(
                Product::MeanSpectra,
                shard,
                spectra.len(),
                &v1::MeanSpectra { spectra },
            );
        }
    }
    Ok(())
}

/// All the stars of a shard, and the mean spectra of those that have new transits.
fn measure_shard(
    pipeline: &Pipeline,
    inputs: &Inputs,
) -> Result<(Vec<ShardStar>, Vec<v1::MeanSpectrum>), Failure> {
    let by_star = |product| {
        let transits = inputs.items::<AnnotatedTransit>(product)?.into_iter();
        Ok::<_, Failure>(grouped(transits.map(|it| (it.calibrated.transit.source_id, it))))
    };
    let measured = inputs.items::<ShardStar>(Product::MeasuredSources)?.into_iter();
    let mut stars: BTreeMap<_, _> = measured
        .map(|star| (source_id(&star.source), ShardStar { is_changed: false, ..star }))
        .collect();
    let (mut earlier_transits, mut spectra) = (by_star(Product::EarlierTransits)?, Vec::new());
    for (source_id, mut transits) in by_star(Product::CalibratedTransits)? {
        let source = match stars.remove(&source_id).map(|it| it.source) {
            Some(earlier) if !pipeline.recipe().needs_all_spectra() => {
                measure_contained(transits, |transits| {
                    let mut source = earlier.clone();
                    pipeline.extend_annotated(&mut source, transits);
                    source
                })
            }
            _ => {
                transits.extend(earlier_transits.remove(&source_id).into_iter().flatten());
                let (source, mean) =
                    measure_contained(transits, |transits| pipeline.measure_annotated(transits));
                spectra.extend(mean.map(|mean| v1::MeanSpectrum::new(source_id, mean)));
                source
            }
        };
        stars.insert(source_id, ShardStar { source, is_changed: true });
    }
    Ok((stars.into_values().collect(), spectra))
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

/// A star with the account of its velocities, if they vary.
type SolvedStar = (ShardStar, Option<Solution>);

pub fn orbits(recipe: &Recipe, inputs: &Inputs, outputs: &mut Outputs) -> Result<(), Failure> {
    let floors: Vec<ErrorFloors> = inputs.items(Product::ErrorFloors)?;
    for (shard, inputs) in inputs.by_key(&[Product::MeasuredSources]) {
        let mut unit_weights = UnitWeightErrors::default();
        let solve = |star: ShardStar| -> SolvedStar {
            let result = mta::conclude(star.source.clone(), floors.first(), recipe);
            unit_weights.add(&result);
            (star, solve_orbit(&result, recipe))
        };
        let solved = Vec::from_iter(inputs.items(Product::MeasuredSources)?.into_iter().map(solve));
        outputs.add_part(Product::SolvedSources, shard, &solved);
        outputs.add_part(Product::ShardUnitWeights, shard, &[unit_weights]);
    }
    Ok(())
}

pub fn renormalisation(inputs: &Inputs, outputs: &mut Outputs) -> Result<(), Failure> {
    let whole = UnitWeightErrors::from_iter(inputs.items(Product::ShardUnitWeights)?);
    outputs.add_part(Product::UnitWeights, 0, &[whole]);
    Ok(())
}

pub fn multi_transit(
    pipeline: &Pipeline,
    mission: Option<&Mission>,
    inputs: &Inputs,
    outputs: &mut Outputs,
) -> Result<(), Failure> {
    let (recipe, library) = (pipeline.recipe(), pipeline.templates().library());
    let floors: Vec<ErrorFloors> = inputs.items(Product::ErrorFloors)?;
    let unit_weights = UnitWeightErrors::from_iter(inputs.items(Product::UnitWeights)?);
    let mut rows = Vec::new();
    for (shard, inputs) in inputs.by_key(&[Product::SolvedSources]) {
        let mut summary = Summary::default();
        for (ShardStar { source, is_changed }, solution) in
            inputs.items::<SolvedStar>(Product::SolvedSources)?
        {
            let result = mta::conclude(source, floors.first(), recipe).with_orbit(solution, recipe);
            let known = mission.and_then(|it| it.known_velocities.get(&result.source_id));
            summary.add_source(&result, known, &recipe.verification);
            let of_star =
                || v1::AnalysedSource::new(result.renormalised(&unit_weights), Some(library));
            rows.extend(is_changed.then(of_star));
        }
        outputs.add_part(Product::ShardSummaries, shard, &[summary]);
    }
    add_rows(outputs, rows);
    Ok(())
}

/// Rows go through the store in small parts, so that the coordinator never holds many.
fn add_rows(outputs: &mut Outputs, stars: Vec<v1::AnalysedSource>) {
    let (mut part, mut transits, count) = (v1::TaskOutput::default(), 0, stars.len());
    for (place, star) in (1..).zip(stars) {
        transits += star.transits.len();
        part.sources.push(star);
        if transits >= TRANSITS_PER_PART_OF_ROWS || place == count {
            outputs.add_message(Product::Rows, 0, part.sources.len(), &part);
            (part, transits) = Default::default();
        }
    }
}

fn source_id(source: &MeasuredSource) -> i64 {
    source.transits[0].transit.source_id
}
