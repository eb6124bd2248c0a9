//! `triplet run`: the whole service for one catalogue, in one process. The spectra still travel
//! over gRPC, and the results still come from Postgres.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, bail};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use triplet_server::Coordinator;

use super::{serve, worker};
use crate::client::{Client, Export};
use crate::inputs::InputFlags;
use crate::recipe::RecipeFlag;
use crate::signals;

#[derive(clap::Args)]
pub struct Flags {
    /// The folder for sources.csv and transits.csv
    #[arg(short, long, value_name = "DIR", env = "TRIPLET_OUTPUT")]
    output: PathBuf,
    #[command(flatten)]
    recipe: RecipeFlag,
    /// Tasks to work on at once [default: one for each core]
    #[arg(long, value_name = "N", env = "TRIPLET_WORKERS")]
    workers: Option<NonZeroUsize>,
    /// Keep the database here, so that a later run reuses finished work [default: keep nothing]
    #[arg(long, value_name = "DIR", env = "TRIPLET_DATA_DIR")]
    data_dir: Option<PathBuf>,
    #[command(flatten)]
    inputs: InputFlags,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let interrupted = signals::stop_token()?;
    let recipe = flags.recipe.load()?;
    let own_folders: Vec<&_> =
        [&flags.output].into_iter().chain(&flags.data_dir).map(PathBuf::as_path).collect();
    let inputs = flags.inputs.gather(&own_folders)?;
    let export = Export::begin(&flags.output)?;

    let scratch = tempfile::Builder::new().prefix("triplet-run-").tempdir();
    let scratch = scratch.context("cannot make a temporary folder; set TMPDIR")?;
    let folder = flags.data_dir.as_deref().unwrap_or(scratch.path());
    let (_cluster, settings) = serve::embedded(folder, flags.data_dir.is_some())?;
    let coordinator = Coordinator::open(settings).await?;
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}", listener.local_addr()?);
    let stop = CancellationToken::new();
    let serving = tokio::spawn(triplet_server::serve(coordinator, listener, stop.clone()));

    let making = async {
        // A dataset of its own keeps the inputs of earlier runs in the folder out of this one.
        let dataset = format!("run-{}", SystemTime::now().duration_since(UNIX_EPOCH)?.as_millis());
        let client = Client::new(&url)?;
        let (report, _) = client.upload(&dataset, inputs).await?;
        report.require_any()?;
        let run = client.wait_for(client.start_run(&dataset, &recipe).await?).await?;
        export.finish(&client, &run).await?;
        report.require_all()
    };
    let working = async {
        worker::work(&url, flags.workers, interrupted).await?;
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
