//! `triplet submit`: upload, and start a run.

use crate::client::{Client, ServerFlags, WaitFlag};
use crate::inputs::InputFlags;
use crate::recipe::RecipeFlag;
use crate::terminal;

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    server: ServerFlags,
    /// The dataset to add to. The run covers all that it holds, earlier uploads too
    #[arg(long, value_name = "NAME", env = "TRIPLET_DATASET", default_value = "default")]
    dataset: String,
    #[command(flatten)]
    recipe: RecipeFlag,
    /// Process only what is new, into a provisional catalogue
    #[arg(long, env = "TRIPLET_DAILY", value_parser = clap::builder::BoolishValueParser::new())]
    daily: bool,
    /// Only upload, and leave the run to a schedule
    #[arg(long, env = "TRIPLET_NO_RUN", value_parser = clap::builder::BoolishValueParser::new())]
    no_run: bool,
    #[command(flatten)]
    wait: WaitFlag,
    #[command(flatten)]
    inputs: InputFlags,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let (recipe, inputs) = (flags.recipe.load()?, flags.inputs.gather_for_run(&[])?);
    let has_library = inputs.library.is_some();
    let client = Client::new(&flags.server)?;
    let (report, transit_count) = client.upload(&flags.dataset, inputs).await?;
    if flags.no_run {
        terminal::note(format_args!(
            "dataset {:?}: {} uploaded",
            flags.dataset,
            terminal::counted(transit_count, "transit")
        ));
        return report.require_all();
    }
    let run = client.start_run(&flags.dataset, &recipe, flags.daily).await?;
    if run.transit_count > transit_count && !flags.daily {
        terminal::warning(format_args!(
            "the run also covers {} that dataset {:?} held before; if this submission is to \
             replace an earlier one, pass a new --dataset",
            terminal::counted(run.transit_count - transit_count, "transit"),
            flags.dataset,
        ));
    }
    if !has_library && !run.library_digest.is_empty() {
        terminal::note(format_args!(
            "the run uses the template library that dataset {:?} holds",
            flags.dataset
        ));
    }
    flags.wait.follow(&client, run).await?;
    report.require_all()
}
