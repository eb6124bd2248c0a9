//! `combine`: the catalogue of a run on reduced spectra, made in process.

use pyo3::prelude::*;
use rayon::prelude::*;
use triplet_cli::inputs::{Naming, Unnamed};
use triplet_formats::output::in_memory::{
    mean_spectrum_table, orbit_table, source_table, transit_table,
};
use triplet_formats::readers::Observation;
use triplet_proto::grouped;
use triplet_proto::v1::ReducedTransit;
use triplet_science::Recipe;
use triplet_worker::in_process::{analyse_star, extract, rows_of};

use crate::columns::Columns;
use crate::job::Job;
use crate::measuring::{measurer, unreadable};

/// The sources, the transits and the orbits; any mean spectra, of primaries and of secondaries; and
/// their provenance as JSON.
type Catalogue = ([Columns; 3], [Vec<Columns>; 2], String);

/// The tables of a run on the job's spectra.
#[pyfunction]
pub fn combine(job: Job<'_>, recipe: String, listener: &Bound<'_, PyAny>) -> PyResult<Catalogue> {
    let is_of_one_star = job.is_of_one_star;
    job.run(listener, move |request| {
        let inputs = request.inputs_of_run()?;
        inputs.require_reduced()?;
        let (audience, pool) = (inputs.audience.clone(), inputs.thread_pool()?);
        let measurer = measurer(Recipe::parse(&recipe)?, &inputs)?;

        let (mut naming, mut spectra, mut failures) =
            (Naming::new(audience.clone()), vec![], vec![]);
        let take = |outcome| {
            match outcome {
                Ok(spectrum) => spectra.push(naming.identify(spectrum)),
                Err(failure) => failures.push(unreadable(failure)),
            }
            true
        };
        let prepare = |spectrum, stated: &_| {
            Unnamed::of(if is_of_one_star { with_star(spectrum) } else { spectrum }, stated)
        };
        inputs.process("reading", prepare, take)?.require_any()?;
        let source_id = |it: &ReducedTransit| it.transit.as_ref().map(|it| it.source_id());
        let stars = grouped(spectra.into_iter().map(|it| (source_id(&it), it)));

        let bar = audience.progress("combining", stars.len());
        let analyse = |spectra: Vec<ReducedTransit>| {
            let transits = spectra.into_par_iter().map(|spectrum| {
                audience.require_present()?;
                Ok(extract(&measurer.pipeline, spectrum)?)
            });
            let star = analyse_star(&measurer.pipeline, transits.collect::<anyhow::Result<_>>()?);
            bar.inc(1);
            Ok(star)
        };
        let stars = Vec::from_iter(stars.into_values()).into_par_iter().map(analyse);
        let (stars, means): (Vec<_>, Vec<_>) =
            pool.install(|| stars.collect::<anyhow::Result<_>>())?;

        let (mut sources, mut transits, mut mean_spectra) = (vec![], vec![], [vec![], vec![]]);
        for (star, mean) in rows_of(&measurer.pipeline, stars).zip(means) {
            sources.extend(star.source);
            transits.extend(star.transits);
            let secondary = mean.as_ref().and_then(|it| it.secondary());
            for (tables, spectrum) in mean_spectra.iter_mut().zip([mean, secondary]) {
                tables.extend(spectrum.map(|it| Columns(mean_spectrum_table(&it))));
            }
        }
        transits.append(&mut failures);
        let orbits = Vec::from_iter(sources.iter().filter_map(|it| it.orbit.clone()));
        let tables = [source_table(&sources), transit_table(&transits), orbit_table(&orbits)];
        Ok((tables.map(Columns), mean_spectra, measurer.provenance().to_json(measurer.band())))
    })
}

/// Arrays have no file to tell their stars by, and whoever combines them means them as epochs of
/// one star, unless they say otherwise. The fibres of a table stay stars of their own.
fn with_star(mut spectrum: Observation) -> Observation {
    if spectrum.source_id.is_none() && spectrum.label.is_none() && !spectrum.holds_no_star {
        let name = spectrum.name().unwrap_or("star").to_owned();
        spectrum.designation = Some(name);
    }
    spectrum
}
