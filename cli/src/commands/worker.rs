//! `triplet worker`: leases tasks until it is told to stop, and finishes those in hand.

use std::num::NonZeroUsize;

use anyhow::anyhow;
use tokio_util::sync::CancellationToken;
use triplet_worker::Settings;

use crate::client::{self, ServerFlag};
use crate::{CODE_VERSION, signals};

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    server: ServerFlag,
    /// Tasks to work on at once [default: one for each core]
    #[arg(long, value_name = "N", env = "TRIPLET_THREADS")]
    threads: Option<NonZeroUsize>,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    work(&flags.server.server, flags.threads, signals::stop_token()?).await
}

pub async fn work(
    url: &str,
    threads: Option<NonZeroUsize>,
    stop: CancellationToken,
) -> anyhow::Result<()> {
    let (channel, threads) = (client::channel(url)?, super::or_every_core(threads));
    let name = crate::process_name();
    tracing::info!(name, threads, "working for {url}");
    let settings = Settings { name, code_version: CODE_VERSION.to_owned(), threads };
    let worked = triplet_worker::work(channel, settings, stop).await;
    worked.map_err(|refusal| anyhow!("{url} refuses this worker: {}", refusal.message()))
}
