//! `triplet worker`: leases tasks until it is told to stop, and finishes those in hand.

use std::num::NonZeroUsize;
use std::time::Duration;

use anyhow::anyhow;
use tokio_util::sync::CancellationToken;
use triplet_store::Store;
use triplet_worker::Settings;
use triplet_worker::in_place::Files;

use crate::client::ServerFlags;
use crate::inputs::read_registered;
use crate::{CODE_VERSION, signals};

const LONGEST_TASK_SECONDS: u64 = 3600;

#[derive(clap::Args, Default)]
pub struct Flags {
    #[command(flatten)]
    pub server: ServerFlags,
    /// Tasks to work on at once [default: one for each core]
    #[arg(long, value_name = "N", env = "TRIPLET_THREADS")]
    pub threads: Option<NonZeroUsize>,
    /// The coordinator's store, to read and write directly [default: go through the coordinator]
    #[arg(long, value_name = "URL", env = "TRIPLET_STORE")]
    pub store: Option<String>,
    /// The places beneath which it may read files that were submitted --in-place. Whoever may
    /// submit can have it read any file there [default: none]
    #[arg(
        long,
        value_name = "DIR|s3://BUCKET/PREFIX",
        env = "TRIPLET_INPUTS",
        value_delimiter = ','
    )]
    pub inputs: Vec<String>,
    /// Exit after this long without a task
    #[arg(long, value_name = "SECONDS", env = "TRIPLET_EXIT_WHEN_IDLE")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=31_536_000))]
    pub exit_when_idle: Option<u64>,
    /// Give a task back if it takes longer than this [default: 3600]
    #[arg(long, value_name = "SECONDS", env = "TRIPLET_LONGEST_TASK")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=31_536_000))]
    pub longest_task: Option<u64>,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let stop = signals::stop_token()?;
    let store = flags.store.as_ref().map(|location| Store::open(location, true)).transpose();
    work(flags, store.map_err(|error| anyhow!("{error}"))?, stop).await
}

/// Works with a `store` that is open already, or else through the coordinator.
pub async fn work(
    flags: Flags,
    store: Option<Store>,
    stop: CancellationToken,
) -> anyhow::Result<()> {
    let (url, connection) = (&flags.server.server, flags.server.connect()?);
    let settings = Settings {
        name: crate::process_name(),
        code_version: CODE_VERSION.to_owned(),
        threads: crate::or_every_core(flags.threads),
        store,
        exit_when_idle: flags.exit_when_idle.map(Duration::from_secs),
        longest_task: Duration::from_secs(flags.longest_task.unwrap_or(LONGEST_TASK_SECONDS)),
    };
    let files = Files::beneath(&flags.inputs, read_registered)
        .map_err(|refusal| anyhow!("--inputs {}", refusal.message()))?;
    tracing::info!(name = settings.name, threads = settings.threads, "working for {url}");
    let worked = triplet_worker::work_with_files(connection, settings, files, stop).await;
    worked.map_err(|refusal| anyhow!("cannot work for {url}: {}", refusal.message()))
}
