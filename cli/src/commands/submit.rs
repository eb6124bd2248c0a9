//! `triplet submit`: upload, and start a run.

use std::path::PathBuf;

use anyhow::ensure;

use crate::audience::Audience;
use crate::client::{Client, ServerFlags, WaitFlag};
use crate::inputs::{InputFlags, ReadingWords};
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
    /// Upload nothing: workers read the files themselves, beneath their --inputs. A path may then
    /// be s3://BUCKET/PREFIX
    #[arg(long, env = "TRIPLET_IN_PLACE", value_parser = clap::builder::BoolishValueParser::new())]
    in_place: bool,
    #[command(flatten)]
    wait: WaitFlag,
    // Before `inputs`, which takes the values away.
    #[command(flatten)]
    words: ReadingWords,
    #[command(flatten)]
    inputs: InputFlags,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    if flags.in_place {
        return register(flags).await;
    }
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

async fn register(flags: Flags) -> anyhow::Result<()> {
    ensure!(
        flags.calibrations.is_none(),
        "--calibrations is for a raw dataset, which cannot be read in place; leave --in-place out"
    );
    let (dataset, recipe) = (&flags.dataset, flags.recipe.load()?);
    let listing = flags.inputs.list_in_place(&flags.words).await?;
    let (client, file_count) = (Client::new(&flags.server)?, listing.files.len() as i64);
    client.register(dataset, listing).await?;
    let files = terminal::counted(file_count, "file");
    terminal::note(format_args!("dataset {dataset:?}: {files} registered"));
    if flags.no_run {
        return Ok(());
    }
    let run = client.start_run(dataset, &recipe, flags.daily).await?;
    let batch_count = run.batch_count - i64::from(!run.library_digest.is_empty());
    if batch_count > file_count && !flags.daily {
        terminal::warning(format_args!(
            "the run also covers what dataset {dataset:?} held before; if this submission is to \
             stand alone, pass a new --dataset"
        ));
    }
    flags.wait.follow(&client, run).await
}
