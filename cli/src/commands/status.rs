//! `triplet status`: the runs, and how far each has come.

use triplet_proto::v1::RunSelector;

use crate::client::{Client, RunFlags, ServerFlags};
use crate::terminal;

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    server: ServerFlags,
    #[command(flatten)]
    run: RunFlags,
    /// List this many of the latest runs
    #[arg(long, value_name = "N", env = "TRIPLET_LIMIT", default_value_t = 20)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1000))]
    limit: u32,
    /// Wait for the latest run to end, and fail if it does
    #[arg(long, env = "TRIPLET_WAIT", value_parser = clap::builder::BoolishValueParser::new())]
    wait: bool,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let client = Client::new(&flags.server)?;
    let selector = RunSelector::from(flags.run);
    let runs = if flags.wait {
        vec![client.wait_for(client.get_run(selector).await?).await?]
    } else if selector.run_id.is_some() {
        vec![client.get_run(selector).await?]
    } else {
        client.list_runs(selector.dataset, flags.limit).await?
    };
    if runs.is_empty() {
        terminal::note("there are no runs yet; `triplet submit` starts one");
    }
    terminal::print_runs(&runs)
}
