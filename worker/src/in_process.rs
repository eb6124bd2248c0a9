//! The stages of a run on reduced spectra, for a caller that holds them all in memory and has no
//! coordinator. They are the functions that the tasks call, and so give the same rows.

use triplet_proto::InvalidMessage;
use triplet_proto::v1::{AnalysedSource, MeanSpectrum, ReducedTransit};
use triplet_science::orbit::Solution;
use triplet_science::steps::mta;
use triplet_science::transit::{CalibratedTransit, DatedTransit, Rejection};
use triplet_science::{Pipeline, Recipe, SourceResult};

pub use crate::containment::contained;
use crate::containment::measure_contained;
use crate::dates::Dates;

/// Cleans and normalises a spectrum, and finds the library node that suits it. One that cannot be
/// measured keeps its reason.
pub fn extract(
    pipeline: &Pipeline,
    reduced: ReducedTransit,
) -> Result<DatedTransit, InvalidMessage> {
    let (bjd_tdb, holds_no_star) =
        (reduced.transit.as_ref().and_then(|it| it.bjd_tdb), reduced.holds_no_star);
    let (transit, spectrum, given) = reduced.into_parts()?;
    let extract = || pipeline.extract(&spectrum, given).map_err(Into::into);
    let extraction = match holds_no_star {
        true => Err(Rejection::NoStar),
        false => contained(transit.source_id, extract).flatten(),
    };
    Ok(DatedTransit { calibrated: CalibratedTransit { transit, extraction }, bjd_tdb })
}

/// Single-transit and multi-transit analysis, and the orbit, of one star, which must have at least one transit. Its
/// mean spectrum is made if the recipe asks for it.
pub fn analyse_star(
    pipeline: &Pipeline,
    transits: Vec<DatedTransit>,
) -> (AnalysedSource, Option<MeanSpectrum>) {
    let mut dates = Dates::default();
    let transits = transits.into_iter().map(|it| dates.take_from(it)).collect();
    let (source, mean) = measure_contained(transits, |transits| pipeline.measure_source(transits));
    let (recipe, library) = (pipeline.recipe(), pipeline.templates().library());
    let result = mta::conclude(source, None, recipe);
    let mean = mean.map(|mean| MeanSpectrum::new(result.source_id, mean));
    let solution = solve_orbit(&result, &dates, recipe);
    (
        dates.restored_to(AnalysedSource::new(result.with_orbit(solution, recipe), Some(library))),
        mean,
    )
}

/// The account of a variable star's velocities. A star on which Triplet fails has none.
pub(crate) fn solve_orbit(star: &SourceResult, dates: &Dates, recipe: &Recipe) -> Option<Solution> {
    contained(star.source_id, || mta::solve_orbit(star, |it| dates.julian_date_of(it), recipe))
        .ok()?
}
