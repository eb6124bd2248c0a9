//! `triplet cancel`, `triplet retry` and `triplet reprocess`.

use triplet_science::Recipe;

use crate::client::{Client, RunFlags, ServerFlags, WaitFlag};
use crate::{recipe, terminal};

#[derive(clap::Args)]
pub struct CancelFlags {
    #[command(flatten)]
    server: ServerFlags,
    #[command(flatten)]
    run: RunFlags,
}

pub async fn cancel(flags: CancelFlags) -> anyhow::Result<()> {
    let client = Client::new(&flags.server)?;
    let run = client.get_run(flags.run.into()).await?;
    terminal::print_runs(&[client.cancel_run(&run).await?])
}

#[derive(clap::Args)]
pub struct RetryFlags {
    #[command(flatten)]
    server: ServerFlags,
    #[command(flatten)]
    run: RunFlags,
    #[command(flatten)]
    wait: WaitFlag,
}

pub async fn retry(flags: RetryFlags) -> anyhow::Result<()> {
    let client = Client::new(&flags.server)?;
    let run = client.get_run(flags.run.into()).await?;
    flags.wait.follow(&client, client.retry_run(&run).await?).await
}

#[derive(clap::Args)]
pub struct ReprocessFlags {
    #[command(flatten)]
    server: ServerFlags,
    /// The dataset
    #[arg(long, value_name = "NAME", env = "TRIPLET_DATASET", default_value = "default")]
    dataset: String,
    /// A built-in recipe, or a TOML file [default: that of the dataset's latest run]
    #[arg(long, value_name = "NAME|FILE", env = "TRIPLET_RECIPE")]
    recipe: Option<String>,
    #[command(flatten)]
    wait: WaitFlag,
}

pub async fn reprocess(flags: ReprocessFlags) -> anyhow::Result<()> {
    let client = Client::new(&flags.server)?;
    let recipe = match &flags.recipe {
        Some(name) => recipe::load(name)?,
        None => match client.list_runs(Some(flags.dataset.clone()), 1).await?.first() {
            Some(latest) => Recipe::parse(&latest.recipe_toml)?,
            None => Recipe::default(),
        },
    };
    flags.wait.follow(&client, client.start_run(&flags.dataset, &recipe, false).await?).await
}
