//! `triplet submit`: upload, and start a run.

use std::path::PathBuf;

use crate::audience::Audience;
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
    /// Reduce a raw dataset with the calibrations of the run that was exported to DIR, and make none
    #[arg(long, value_name = "DIR")]
    calibrations: Option<PathBuf>,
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
    let recipe = flags.recipe.load()?;
    let inputs = flags.inputs.gather_for_run(&[], Audience::Terminal)?;
    let inputs = inputs.with_calibrations(flags.calibrations.as_deref())?;
    let client = Client::new(&flags.server)?;
    if flags.no_run {
        let (report, transit_count) = client.upload(&flags.dataset, inputs).await?;
        terminal::note(format_args!(
            "dataset {:?}: {} uploaded",
            flags.dataset,
            terminal::counted(transit_count, "transit")
        ));
        return report.require_all();
    }
    let (report, run) = client.submit(&flags.dataset, inputs, &recipe, flags.daily).await?;
    flags.wait.follow(&client, run).await?;
    report.require_all()
}
