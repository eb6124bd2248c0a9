//! The whole service in one process, for one catalogue. The data still travel over gRPC, and the
//! results still come from Postgres.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, bail};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use triplet_proto::v1::Run;
use triplet_science::Recipe;
use triplet_server::Coordinator;

use crate::client::Client;
use crate::commands::{serve, worker};
use crate::inputs::{Inputs, Report};
use crate::signals;

#[derive(clap::Args)]
pub struct LocalService {
    /// Tasks to work on at once [default: one for each core]
    #[arg(long, value_name = "N", env = "TRIPLET_WORKERS")]
    workers: Option<NonZeroUsize>,
    /// Keep the database here, so that a later run reuses finished work [default: keep nothing]
    #[arg(long, value_name = "DIR", env = "TRIPLET_DATA_DIR")]
    pub data_dir: Option<PathBuf>,
}

impl LocalService {
    /// Starts the service, runs `recipe` on `inputs`, and hands the run to `finish` before it stops.
    pub async fn process(
        &self,
        inputs: Inputs,
        recipe: &Recipe,
        interrupted: CancellationToken,
        finish: impl AsyncFnOnce(&Client, &Run) -> anyhow::Result<()>,
    ) -> anyhow::Result<Report> {
        let scratch = tempfile::Builder::new().prefix("triplet-run-").tempdir();
        let scratch = scratch.context("cannot make a temporary folder; set TMPDIR")?;
        let folder = self.data_dir.as_deref().unwrap_or(scratch.path());
        let (_cluster, settings) = serve::embedded(folder, self.data_dir.is_some())?;
        let coordinator = Coordinator::open(settings).await?;
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let url = format!("http://{}", listener.local_addr()?);
        let stop = CancellationToken::new();
        let serving =
            tokio::spawn(triplet_server::serve(coordinator, listener, None, stop.clone()));

        let making = async {
            // A dataset of its own keeps the inputs of earlier runs in the folder out of this one.
            let dataset =
                format!("run-{}", SystemTime::now().duration_since(UNIX_EPOCH)?.as_millis());
            let client = Client::new(&url)?;
            let (report, _) = client.upload(&dataset, inputs).await?;
            let run = client.wait_for(client.start_run(&dataset, recipe, false).await?).await?;
            finish(&client, &run).await?;
            Ok(report)
        };
        let working = async {
            worker::work(&url, self.workers, interrupted).await?;
            bail!(signals::Interrupted)
        };
        let outcome = tokio::select! {
            outcome = making => outcome,
            outcome = working => outcome,
        };
        stop.cancel();
        serving.await??;
        outcome
    }
}
