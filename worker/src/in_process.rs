//! The stages of a run on reduced spectra, for a caller that holds them all in memory and has no
//! coordinator. They are the functions that the tasks call, and so give the same rows.

use triplet_proto::InvalidMessage;
use triplet_proto::v1::{AnalysedSource, MeanSpectrum, ReducedTransit};
use triplet_science::orbit::Solution;
use triplet_science::steps::mta::{self, UnitWeightErrors};
use triplet_science::transit::{AnnotatedTransit, CalibratedTransit, Rejection};
use triplet_science::{Pipeline, Recipe, SourceResult};

pub use crate::containment::contained;
use crate::containment::measure_contained;

/// Cleans and normalises a spectrum, and finds the library node that suits it. One that cannot be
/// measured keeps its reason.
pub fn extract(
    pipeline: &Pipeline,
    reduced: ReducedTransit,
) -> Result<AnnotatedTransit, InvalidMessage> {
    let (bjd_tdb, holds_no_star) =
        (reduced.transit.as_ref().and_then(|it| it.bjd_tdb), reduced.holds_no_star);
    let (transit, spectrum, given) = reduced.into_parts()?;
    let extract = || pipeline.extract(&spectrum, given).map_err(Into::into);
    let extraction = match holds_no_star {
        true => Err(Rejection::NoStar),
        false => contained(transit.source_id, extract).flatten(),
    };
    Ok(AnnotatedTransit::dated(CalibratedTransit { transit, extraction }, bjd_tdb))
}

/// Single-transit and multi-transit analysis, and the orbit, of one star, which must have at least one
/// transit. Its mean spectrum is made if the recipe asks for it.
pub fn analyse_star(
    pipeline: &Pipeline,
    transits: Vec<AnnotatedTransit>,
) -> (SourceResult, Option<MeanSpectrum>) {
    let (source, mean) =
        measure_contained(transits, |transits| pipeline.measure_annotated(transits));
    let result = mta::conclude(source, None, pipeline.recipe());
    let mean = mean.map(|mean| MeanSpectrum::new(result.source_id, mean));
    let solution = solve_orbit(&result, pipeline.recipe());
    (result.with_orbit(solution, pipeline.recipe()), mean)
}

/// The rows of all the stars of a catalogue, each of which is renormalised by the others.
pub fn rows_of(
    pipeline: &Pipeline,
    stars: Vec<SourceResult>,
) -> impl Iterator<Item = AnalysedSource> {
    let mut unit_weights = UnitWeightErrors::default();
    stars.iter().for_each(|star| unit_weights.add(star));
    let library = Some(pipeline.templates().library());
    stars
        .into_iter()
        .map(move |star| AnalysedSource::new(star.renormalised(&unit_weights), library))
}

/// The account of a variable star's velocities. A star on which Triplet fails has none.
pub(crate) fn solve_orbit(star: &SourceResult, recipe: &Recipe) -> Option<Solution> {
    contained(star.source_id, || mta::solve_orbit(star, recipe)).ok()?
}
