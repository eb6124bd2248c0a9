//! `triplet measure`: a velocity for each spectrum, in process.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::ensure;
use triplet_formats::output::{Provenance, TableFile, measure_columns};
use triplet_proto::v1::{ReducedTransit, TemplateLibrary, Transit, TransitResult};
use triplet_science::Pipeline;

use crate::inputs::InputFlags;
use crate::plot_folder::{Plot, PlotFolder};
use crate::recipe::RecipeFlag;
use crate::{CODE_VERSION, terminal};

/// Left out on a terminal, where a row must fit on a line.
const DETAILS: [&str; 11] = [
    "radial_velocity_secondary_error",
    "brightness_ratio_error",
    "source_id",
    "rv_fou",
    "rv_dir",
    "rv_mdm",
    "rv_template_logg",
    "rv_template_fe_h",
    "designation",
    "barycentric_correction",
    "vbroad_error",
];

#[derive(clap::Args)]
pub struct Flags {
    /// Write the table to this file: .csv, .ecsv, .fits, .vot or .parquet [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    recipe: RecipeFlag,
    /// Draw each spectrum with its template and correlation function, as an SVG file in this folder
    #[arg(long, value_name = "DIR")]
    plot: Option<PathBuf>,
    /// Spectra to measure at once [default: one for each core]
    #[arg(long, value_name = "N", env = "TRIPLET_THREADS")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    inputs: InputFlags,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    let recipe = flags.recipe.load()?;
    let mut inputs = flags.inputs.gather(flags.output.as_deref().as_slice())?;
    let library_digest =
        inputs.library.as_ref().map(|it| TemplateLibrary::from(it).digest()).unwrap_or_default();
    let pipeline = match inputs.library.take() {
        Some(library) => Pipeline::with_library(recipe, library),
        None => Pipeline::new(recipe),
    };
    ensure!(inputs.raw.is_none(), "a raw dataset must be calibrated as a whole; use `triplet run`");
    let file =
        flags.output.as_ref().map(|path| TableFile::create(path, measure_columns())).transpose()?;
    rayon::ThreadPoolBuilder::new()
        .num_threads(super::or_every_core(flags.threads))
        .build_global()?;

    let mut plots = flags.plot.as_deref().map(PlotFolder::create).transpose()?;
    let (mut rows, mut plotted) = (Vec::new(), Ok(()));
    let keep = |(row, plot)| {
        rows.push(row);
        if let (Some(plots), Some(plot), Ok(())) = (&mut plots, plot, &plotted) {
            plotted = plots.add(plot);
        }
        true
    };
    let report = inputs.process(
        "measuring",
        |spectrum| measure(&pipeline, spectrum, flags.plot.is_some()),
        keep,
    );
    report.require_any()?;

    let recipe = pipeline.recipe();
    warn_of_hot_stars(&rows, recipe.publication.hot_teff_k);
    if let Some(mut file) = file {
        file.extend(&rows)?;
        file.commit(Some(&Provenance {
            code_version: CODE_VERSION,
            recipe_name: &recipe.name,
            recipe_toml: &recipe.to_toml(),
            library_digest: &library_digest,
            run: None,
        }))?;
    } else {
        terminal::print_table(measure_columns(), &rows, &DETAILS)?;
    }
    plotted?;
    report.require_all()
}

fn measure(
    pipeline: &Pipeline,
    reduced: ReducedTransit,
    with_plot: bool,
) -> anyhow::Result<(TransitResult, Option<Plot>)> {
    // As it came, so that a spectrum without an id is not given one.
    let as_given: Option<Transit> = reduced.transit.clone();
    let (transit, spectrum, parameters) = reduced.into_parts()?;
    let (result, fit) = if with_plot {
        let (result, fit) = pipeline.measure_and_view(transit, &spectrum, parameters)?;
        (result, Some(fit))
    } else {
        (pipeline.measure(transit, &spectrum, parameters)?, None)
    };
    let row = TransitResult { transit: as_given, ..result.into() };
    let plot = fit.map(|fit| Plot::of(&row, &fit));
    Ok((row, plot))
}

/// A catalogue excludes these stars. Here no filter applies, so the user is told.
fn warn_of_hot_stars(rows: &[TransitResult], hot_teff_k: f64) {
    let mut hot = rows.iter().filter(|row| row.rv_template.is_some_and(|it| it.teff >= hot_teff_k));
    let Some(first) = hot.next().and_then(|row| row.transit.as_ref()) else { return };
    let others = match hot.count() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    terminal::warning(format_args!(
        "{}{others}: the template is of {hot_teff_k} K or more; the broad lines of a hot star can \
         move its velocity by 15 km/s, beyond its error",
        first.file,
    ));
}
