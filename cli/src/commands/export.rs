//! `triplet export`: a run's catalogue as files.

use std::path::PathBuf;

use crate::client::{Client, Export, ExportFlags, RunFlags, ServerFlags};

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    server: ServerFlags,
    /// The folder for sources.csv, transits.csv, report.html and the rest
    #[arg(short, long, value_name = "DIR", env = "TRIPLET_OUTPUT")]
    output: PathBuf,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    export: ExportFlags,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let client = Client::new(&flags.server)?;
    let run = client.get_run(flags.run.into()).await?;
    Export::begin(&flags.output, &flags.export)?.finish(&client, &run).await.map(drop)
}
