//! `triplet submit`: upload, and start a run.

use triplet_formats::output::run_columns;

use crate::client::{Client, ServerFlag};
use crate::inputs::InputFlags;
use crate::recipe::RecipeFlag;
use crate::terminal;

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    server: ServerFlag,
    /// The dataset to add to. The run covers all that it holds, earlier uploads too
    #[arg(long, value_name = "NAME", env = "TRIPLET_DATASET", default_value = "default")]
    dataset: String,
    #[command(flatten)]
    recipe: RecipeFlag,
    /// Wait for the run to end, and fail if it does
    #[arg(long, env = "TRIPLET_WAIT", value_parser = clap::builder::BoolishValueParser::new())]
    wait: bool,
    #[command(flatten)]
    inputs: InputFlags,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let (recipe, inputs) = (flags.recipe.load()?, flags.inputs.gather(&[])?);
    let client = Client::new(&flags.server.server)?;
    let (report, transit_count) = client.upload(&flags.dataset, inputs).await?;
    let mut run = client.start_run(&flags.dataset, &recipe).await?;
    if run.transit_count > transit_count {
        terminal::warning(format_args!(
            "the run also covers {} that dataset {:?} held before; if this submission is to \
             replace an earlier one, pass a new --dataset",
            terminal::counted(run.transit_count - transit_count, "transit"),
            flags.dataset,
        ));
    }
    if flags.wait {
        run = client.wait_for(run).await?;
    }
    terminal::print_table(run_columns(), &[run], &[])?;
    report.require_all()
}
