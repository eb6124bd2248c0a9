//! `triplet run`: a catalogue from one command.

use std::path::{Path, PathBuf};

use anyhow::ensure;

use super::local_service::LocalService;
use crate::audience::Audience;
use crate::client::{Export, ExportFlags};
use crate::inputs::InputFlags;
use crate::recipe::RecipeFlag;
use crate::signals;

#[derive(clap::Args)]
pub struct Flags {
    /// The folder for sources.csv, transits.csv, report.html and the rest
    #[arg(short, long, value_name = "DIR", env = "TRIPLET_OUTPUT")]
    output: PathBuf,
    /// Reduce a raw dataset with the calibrations of the run that was exported to DIR, and make none
    #[arg(long, value_name = "DIR")]
    calibrations: Option<PathBuf>,
    #[command(flatten)]
    recipe: RecipeFlag,
    #[command(flatten)]
    export: ExportFlags,
    #[command(flatten)]
    service: LocalService,
    #[command(flatten)]
    inputs: InputFlags,
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let interrupted = signals::stop_token()?;
    let mut recipe = flags.recipe.load()?;
    recipe.mta.mean_spectra |= flags.export.mean_spectra;
    let own_folders: Vec<&Path> =
        [&*flags.output].into_iter().chain(flags.service.data_dir.as_deref()).collect();
    let inputs = flags.inputs.gather_for_run(&own_folders, Audience::Terminal)?;
    let inputs = inputs.with_calibrations(flags.calibrations.as_deref())?;
    let export = Export::begin(&flags.output, &flags.export)?;
    let finish = async |client: &_, run: &_| {
        let measured = export.finish(client, run).await?;
        ensure!(
            measured > 0,
            "{}: no star has a velocity; the column rejected_because of its transits says why",
            flags.output.display()
        );
        Ok(())
    };
    flags
        .service
        .process(inputs, &recipe, Some(&flags.output), interrupted, finish)
        .await?
        .require_all()
}
