//! `triplet run`: a catalogue from one command.

use std::path::{Path, PathBuf};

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
    let export = Export::begin(&flags.output, &flags.export)?;
    let finish = async |client: &_, run: &_| export.finish(client, run).await;
    flags
        .service
        .process(inputs, &recipe, Some(&flags.output), interrupted, finish)
        .await?
        .require_all()
}
