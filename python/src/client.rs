//! `Client` and `Run`. Each call makes a connection of its own from the `server` flags, so a client
//! holds nothing that a fork or a pickle could break.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::anyhow;
use pyo3::prelude::*;
use triplet_cli::audience::Audience;
use triplet_cli::client::{Client, Export, ExportFlags};
use triplet_formats::output::Provenance;
use triplet_formats::output::in_memory::{orbit_table, run_table, source_table, transit_table};
use triplet_proto::v1::{Run, RunSelector};
use triplet_science::Recipe;
use triplet_science::instrument::Band;

use crate::attending::attend;
use crate::columns::Columns;
use crate::job::{Job, parsed};

type Flags = Vec<OsString>;
type Listener<'a, 'py> = &'a Bound<'py, PyAny>;

/// Uploads the job's spectra or raw dataset, and counts their transits.
#[pyfunction]
pub fn upload(
    server: Flags,
    job: Job<'_>,
    dataset: String,
    listener: Listener<'_, '_>,
) -> PyResult<i64> {
    job.run(listener, move |request| {
        let inputs = request.inputs_of_run()?;
        connected(server, inputs.audience.clone(), async |client| {
            Ok(client.upload(&dataset, inputs).await?.1)
        })
    })
}

/// Uploads as `upload` does, starts a run, and gives its row.
#[pyfunction]
pub fn submit(
    server: Flags,
    job: Job<'_>,
    dataset: String,
    recipe: String,
    daily: bool,
    calibrations: Option<PathBuf>,
    listener: Listener<'_, '_>,
) -> PyResult<Columns> {
    job.run(listener, move |request| {
        let (recipe, inputs) = (Recipe::parse(&recipe)?, request.inputs_of_run()?);
        let inputs = inputs.with_calibrations(calibrations.as_deref())?;
        connected(server, inputs.audience.clone(), async |client| {
            Ok(row(client.submit(&dataset, inputs, &recipe, daily).await?.1))
        })
    })
}

/// The rows of the latest runs.
#[pyfunction]
pub fn list_runs(
    server: Flags,
    dataset: Option<String>,
    limit: u32,
    listener: Listener<'_, '_>,
) -> PyResult<Columns> {
    call(server, listener, async move |client| {
        Ok(Columns(run_table(&client.list_runs(dataset, limit).await?)))
    })
}

/// The row of a run, or else of the latest.
#[pyfunction]
pub fn get_run(
    server: Flags,
    run_id: Option<i64>,
    dataset: Option<String>,
    listener: Listener<'_, '_>,
) -> PyResult<Columns> {
    call(server, listener, async move |client| {
        Ok(row(client.get_run(RunSelector { run_id, dataset }).await?))
    })
}

/// Waits for a run to succeed.
#[pyfunction]
pub fn wait(server: Flags, run_id: i64, listener: Listener<'_, '_>) -> PyResult<()> {
    on_run(server, run_id, listener, async |client, run| client.wait_for(run).await.map(drop))
}

/// Ends a run.
#[pyfunction]
pub fn cancel(server: Flags, run_id: i64, listener: Listener<'_, '_>) -> PyResult<()> {
    on_run(server, run_id, listener, async |client, run| client.cancel_run(&run).await.map(drop))
}

/// Starts a run in the place of one that failed or was cancelled, and gives its row.
#[pyfunction]
pub fn retry(server: Flags, run_id: i64, listener: Listener<'_, '_>) -> PyResult<Columns> {
    on_run(server, run_id, listener, async |client, run| Ok(row(client.retry_run(&run).await?)))
}

/// A run's stars, and its provenance as JSON.
#[pyfunction]
pub fn sources(
    server: Flags,
    run_id: i64,
    listener: Listener<'_, '_>,
) -> PyResult<(Columns, String)> {
    on_run(server, run_id, listener, async |client, run| {
        let rows = client.all_sources(&run).await?;
        Ok((Columns(source_table(&rows)), Provenance::of(&run).to_json(Band::RVS)))
    })
}

/// A run's transits, and its provenance as JSON.
#[pyfunction]
pub fn transits(
    server: Flags,
    run_id: i64,
    listener: Listener<'_, '_>,
) -> PyResult<(Columns, String)> {
    on_run(server, run_id, listener, async |client, run| {
        let rows = client.all_transits(&run).await?;
        Ok((Columns(transit_table(&rows)), Provenance::of(&run).to_json(Band::RVS)))
    })
}

/// A run's orbits, and its provenance as JSON.
#[pyfunction]
pub fn orbits(
    server: Flags,
    run_id: i64,
    listener: Listener<'_, '_>,
) -> PyResult<(Columns, String)> {
    on_run(server, run_id, listener, async |client, run| {
        let rows = client.all_orbits(&run).await?;
        Ok((Columns(orbit_table(&rows)), Provenance::of(&run).to_json(Band::RVS)))
    })
}

/// Writes a run's files into `folder`, as `triplet export` does with these `flags`.
#[pyfunction]
pub fn export(
    server: Flags,
    run_id: i64,
    folder: PathBuf,
    flags: Flags,
    listener: Listener<'_, '_>,
) -> PyResult<()> {
    on_run(server, run_id, listener, async move |client, run| {
        Export::begin(&folder, &parsed::<ExportFlags>(flags)?)?.finish(client, &run).await.map(drop)
    })
}

fn row(run: Run) -> Columns {
    Columns(run_table(&[run]))
}

fn on_run<T: Send + 'static>(
    server: Flags,
    run_id: i64,
    listener: Listener<'_, '_>,
    work: impl AsyncFnOnce(&Client, Run) -> anyhow::Result<T> + Send + 'static,
) -> PyResult<T> {
    let selector = RunSelector { run_id: Some(run_id), dataset: None };
    call(server, listener, async move |client| work(client, client.get_run(selector).await?).await)
}

fn call<T: Send + 'static>(
    server: Flags,
    listener: Listener<'_, '_>,
    work: impl AsyncFnOnce(&Client) -> anyhow::Result<T> + Send + 'static,
) -> PyResult<T> {
    attend(listener, None, move |audience, _| connected(server, audience, work))
}

/// What `work` gives, unless its audience leaves first.
fn connected<T>(
    server: Flags,
    audience: Audience,
    work: impl AsyncFnOnce(&Client) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    triplet_proto::transport::choose_cryptography();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(async {
        let mut client = Client::new(&parsed(server)?)?;
        client.audience = audience.clone();
        tokio::select! {
            outcome = work(&client) => outcome,
            () = audience.leaving() => Err(anyhow!("interrupted")),
        }
    });
    // A reader of files that was abandoned may still be at work.
    runtime.shutdown_background();
    outcome
}
