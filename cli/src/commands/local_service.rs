//! The whole service in one process, for one catalogue. Tasks still travel over gRPC, and the results
//! still come from Postgres, but no spectrum passes through a socket.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, anyhow, bail};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use triplet_proto::digest;
use triplet_proto::v1::{Run, RunState};
use triplet_science::Recipe;
use triplet_server::{Access, Connections, Coordinator, Settings};
use triplet_store::Store;

use super::{serve, worker};
use crate::client::{Client, ServerFlags};
use crate::inputs::{Inputs, Report};
use crate::{signals, terminal, work_folder};

const DATASET_PREFIX: &str = "run-";

#[derive(clap::Args)]
pub struct LocalService {
    /// Tasks to work on at once [default: a few more than there are cores]
    #[arg(long, value_name = "N", env = "TRIPLET_WORKERS")]
    workers: Option<NonZeroUsize>,
    /// Keep the database here, so that a later run reuses finished work [default: keep nothing]
    #[arg(long, value_name = "DIR", env = "TRIPLET_DATA_DIR")]
    pub data_dir: Option<PathBuf>,
}

impl LocalService {
    /// Starts the service, runs `recipe` on `inputs`, and hands the run to `finish` before it stops.
    /// Work that was broken off is taken up by the next call with the same `output`.
    pub async fn process(
        &self,
        inputs: Inputs,
        recipe: &Recipe,
        output: Option<&Path>,
        interrupted: CancellationToken,
        finish: impl AsyncFnOnce(&Client, &Run) -> anyhow::Result<()>,
    ) -> anyhow::Result<Report> {
        let folder = match (&self.data_dir, output) {
            (Some(folder), _) => folder.clone(),
            (None, Some(output)) => work_folder::of(output)?,
            (None, None) => {
                let scratch = tempfile::Builder::new().prefix("triplet-run-").tempdir();
                scratch.context("cannot make a temporary folder; set TMPDIR")?.keep()
            }
        };
        let (cluster, settings) = serve::embedded(&folder, self.data_dir.is_some())?;
        let outcome = self.serve(settings, interrupted, async |client| {
            end_earlier_run(client).await?;
            // A dataset of its own keeps the inputs of earlier runs in the folder out of this one.
            let now = SystemTime::now().duration_since(UNIX_EPOCH)?.as_millis();
            let dataset = format!("{DATASET_PREFIX}{now}");
            let (report, _) = client.upload(&dataset, inputs).await?;
            let run = client.wait_for(client.start_run(&dataset, recipe, false).await?).await?;
            finish(client, &run).await?;
            Ok(report)
        });
        let outcome = outcome.await;
        drop(cluster);
        let is_interrupted = outcome.as_ref().is_err_and(|it| it.is::<signals::Interrupted>());
        if is_interrupted && output.is_some() {
            terminal::note(format_args!(
                "the finished work stays in {}, and the same command goes on from it",
                folder.display(),
            ));
        } else if self.data_dir.is_none() {
            let _ = std::fs::remove_dir_all(&folder);
        }
        outcome
    }

    async fn serve(
        &self,
        settings: Settings,
        interrupted: CancellationToken,
        make: impl AsyncFnOnce(&Client) -> anyhow::Result<Report>,
    ) -> anyhow::Result<Report> {
        let (location, durable) = (settings.store.clone(), settings.durable);
        let coordinator = Arc::new(Coordinator::open(settings).await?);
        let store = Store::open(&location, durable).map_err(|error| anyhow!("{error}"))?;
        coordinator.end_leases().await?;
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        // Other users of the machine can reach the port.
        let mut random = [0; 32];
        getrandom::fill(&mut random).map_err(|error| anyhow!(error))?;
        let secret = digest(&random);
        let server = ServerFlags::with_token(format!("http://{}", listener.local_addr()?), &secret);
        let access =
            Access { requires_tokens: true, admin_token: Some(secret), ..Access::default() };
        let stop = CancellationToken::new();
        let client = Client::new(&server)?.beside(Arc::clone(&coordinator));
        let serving = tokio::spawn(triplet_server::serve_shared(
            coordinator,
            listener,
            None,
            access,
            Connections::default(),
            stop.clone(),
        ));

        let working = async {
            let threads = self.workers.or_else(enough_tasks_to_fill_the_cores);
            let flags = worker::Flags { server, threads, ..worker::Flags::default() };
            worker::work(flags, Some(store), interrupted).await?;
            bail!(signals::Interrupted)
        };
        let outcome = tokio::select! {
            outcome = make(&client) => outcome,
            outcome = working => outcome,
        };
        stop.cancel();
        serving.await??;
        outcome
    }
}

/// Short tasks spend up to a fifth of their time waiting for Postgres and the store.
fn enough_tasks_to_fill_the_cores() -> Option<NonZeroUsize> {
    let cores = crate::or_every_core(None);
    NonZeroUsize::new(cores + cores.div_ceil(4))
}

/// Cancels the run of a process that was killed. The new run reuses its finished tasks.
async fn end_earlier_run(client: &Client) -> anyhow::Result<()> {
    let is_ours = |run: &Run| {
        run.dataset.strip_prefix(DATASET_PREFIX).is_some_and(|time| time.parse::<u64>().is_ok())
    };
    if let Some(run) = client.list_runs(None, 1).await?.pop().filter(is_ours)
        && run.state() == RunState::Running
    {
        let done: i64 = run.stages.iter().map(|stage| stage.done_count).sum();
        terminal::note(format_args!("resuming after {}", terminal::counted(done, "finished task")));
        // It may have ended just now.
        let _ = client.cancel_run(&run).await;
    }
    Ok(())
}
