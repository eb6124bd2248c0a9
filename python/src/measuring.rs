//! `measure` and `fit`.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use anyhow::{Context, bail, ensure};
use pyo3::prelude::*;
use triplet_cli::inputs::Inputs;
use triplet_cli::measuring::{Measurer, Outputs};
use triplet_formats::FileError;
use triplet_formats::output::in_memory::measure_table;
use triplet_proto::v1::{Transit, TransitResult};
use triplet_science::Recipe;

use crate::columns::Columns;
use crate::job::Job;

/// A row for each spectrum, and their provenance as JSON.
#[pyfunction]
pub fn measure(
    job: Job<'_>,
    recipe: String,
    output: Option<PathBuf>,
    plot: Option<PathBuf>,
    listener: &Bound<'_, PyAny>,
) -> PyResult<(Columns, String)> {
    job.run(listener, move |request| {
        let (table, plots) = (output.as_deref(), plot.as_deref());
        let inputs = request.inputs(table)?;
        let (measurer, audience) =
            (measurer(Recipe::parse(&recipe)?, &inputs)?, inputs.audience.clone());
        let row_of_failure = |failure| Some(unreadable(failure));
        let measured = measurer.measure_all(inputs, &Outputs { table, plots, row_of_failure })?;
        measured.plotted.unwrap_or_else(|error| audience.warning(error));
        Ok((Columns(measure_table(&measured.rows)), measurer.provenance().to_json(measurer.band())))
    })
}

/// The wavelengths, fluxes and model of each order.
type Orders = Vec<(Vec<f64>, Vec<f32>, Vec<f32>)>;
/// The row, its provenance, the orders, the correlation function, and a drawing of them as SVG.
type Fit = (Columns, String, Orders, Vec<(f64, f64)>, String);

/// The fit of the job's only spectrum.
#[pyfunction]
pub fn fit(job: Job<'_>, recipe: String, listener: &Bound<'_, PyAny>) -> PyResult<Fit> {
    job.run(listener, move |request| {
        let inputs = request.inputs(None)?;
        inputs.require_reduced()?;
        let (measurer, audience) =
            (measurer(Recipe::parse(&recipe)?, &inputs)?, inputs.audience.clone());
        let mut observations = Vec::new();
        let take = |outcome: Result<_, _>| {
            observations.extend(outcome);
            observations.len() < 2
        };
        inputs.process("reading", |observation, _| Ok(observation), take)?.require_any()?;
        let observation = observations.pop().context("there is no spectrum")?;
        let file = observation.file.clone();
        ensure!(
            observations.is_empty(),
            "{file}: is a second spectrum, and a fit is of one; pick one of those that \
             triplet.read gives, or call triplet.measure"
        );
        let (row, Some(view)) = measurer.measure(observation, true)? else {
            bail!("{file}: holds nothing to fit; triplet.measure gives the reason");
        };
        let svg = triplet_report::fit_svg(file.rsplit('/').next().unwrap_or_default(), &row, &view);
        let rows = [row];
        measurer.warn_of_weaknesses(&rows, &audience);
        let orders = view.spectra.into_iter().map(|it| (it.wavelength_nm, it.flux, it.template));
        let provenance = measurer.provenance().to_json(measurer.band());
        Ok((Columns(measure_table(&rows)), provenance, orders.collect(), view.correlation, svg))
    })
}

/// The command leaves such a spectrum out and fails. A caller has no exit status to look at, and
/// matches rows to its inputs by their places.
pub fn unreadable(FileError { path, problem }: FileError) -> TransitResult {
    TransitResult {
        transit: Some(Transit { file: path.to_string_lossy().into(), ..Transit::default() }),
        rejected_because: format!("unreadable: {problem}"),
        ..TransitResult::default()
    }
}

/// The last call's measurer if it suits, so that a loop over single spectra keeps its templates.
///
/// A forked process never waits for a lock or takes its parent's measurer, since a thread that it has
/// not inherited may hold either.
pub fn measurer(recipe: Recipe, inputs: &Inputs) -> anyhow::Result<Arc<Measurer>> {
    static LAST: Mutex<Option<(u32, Arc<Measurer>)>> = Mutex::new(None);
    let process = std::process::id();
    let last = LAST.try_lock().ok().and_then(|last| last.clone());
    if let Some((_, last)) = last.filter(|it| it.0 == process && it.1.suits(&recipe, inputs)) {
        return Ok(last);
    }
    let measurer = Arc::new(Measurer::new(recipe, inputs)?);
    if let Ok(mut last) = LAST.try_lock() {
        *last = Some((process, Arc::clone(&measurer)));
    }
    Ok(measurer)
}
