//! `triplet measure`: a velocity for each spectrum, in process.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{anyhow, ensure};
use triplet_formats::FileError;
use triplet_formats::output::{Provenance, TableFile, measure_columns};
use triplet_formats::readers::Observation;
use triplet_proto::v1::{ReducedTransit, TemplateLibrary, TransitResult};
use triplet_science::instrument::{Band, Spectrograph};
use triplet_science::transit::{self, Rejection};
use triplet_science::{Library, Pipeline};

use crate::inputs::InputFlags;
use crate::plot_folder::{Plot, PlotFolder};
use crate::recipe::RecipeFlag;
use crate::{CODE_VERSION, terminal};

/// Left out on a terminal, where a row must fit on a line.
const DETAILS: [&str; 24] = [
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
    "bjd_tdb",
    "teff",
    "teff_error",
    "logg",
    "logg_error",
    "fe_h",
    "fe_h_error",
    "alpha_fe",
    "alpha_fe_error",
    "ca_triplet_width",
    "ca_triplet_width_error",
    "ca_activity_index",
    "ca_activity_index_error",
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
    let (recipe, band) = (flags.recipe.load()?, flags.inputs.band());
    let mut inputs = flags.inputs.gather(flags.output.as_deref().as_slice())?;
    let library_digest =
        inputs.library.as_ref().map(|it| TemplateLibrary::from(it).digest()).unwrap_or_default();
    let library = inputs.library.take().unwrap_or_else(|| Library::built_in().clone());
    let builder = Pipeline::builder(recipe).library(library);
    let built = builder.spectrograph(Spectrograph::rvs().with_band(band)).build();
    let pipeline = built.map_err(|error| anyhow!("{error}; give others with --library"))?;
    warn_of_telluric_lines(band);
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
        |observation, _| measure(&pipeline, observation, flags.plot.is_some()),
        keep,
    );
    report.require_any()?;

    let recipe = pipeline.recipe();
    if !recipe.fit.uses_model_grid() {
        warn_of_hot_stars(&rows, recipe.publication.hot_teff_k);
    }
    if let Some(mut file) = file.map(|file| file.measured_in(band)) {
        file.extend(&rows)?;
        file.commit(Some(&Provenance {
            code_version: CODE_VERSION,
            recipe_name: &recipe.name,
            recipe_toml: &recipe.to_toml(),
            library_digest: &library_digest,
            run: None,
        }))?;
    } else {
        terminal::print_table(measure_columns(), &rows, &details(&rows))?;
    }
    plotted?;
    report.require_all()
}

/// A row must fit on a line, but the fibres of one file need their names, and their reasons.
fn details(rows: &[TransitResult]) -> Vec<&'static str> {
    let file = |row: &TransitResult| row.transit.as_ref().map(|it| it.file.clone());
    let share_files = rows.windows(2).any(|pair| file(&pair[0]) == file(&pair[1]));
    let mut details = Vec::from(DETAILS);
    details.retain(|&column| !(share_files && column == "designation"));
    details
        .extend(rows.iter().all(|it| it.rejected_because.is_empty()).then_some("rejected_because"));
    details
}

fn measure(
    pipeline: &Pipeline,
    mut observation: Observation,
    with_plot: bool,
) -> Result<(TransitResult, Option<Plot>), FileError> {
    let (file, is_one_of_many) = (PathBuf::from(&observation.file), observation.is_one_of_many);
    observation.designation = observation.name().map(str::to_owned);
    let reduced = ReducedTransit::try_from(observation)?;
    // As it came, so that a spectrum without an id is not given one.
    let (as_given, holds_no_star) = (reduced.transit.clone(), reduced.holds_no_star);
    let (transit, spectrum, parameters) =
        reduced.into_parts().map_err(|error| FileError::new(&file, error))?;
    let measured = match (holds_no_star, with_plot) {
        (true, _) => Ok((rejected(transit.clone(), Rejection::NoStar), None)),
        (false, true) => pipeline
            .measure_and_view(transit.clone(), &spectrum, parameters)
            .map(|(result, fit)| (result, Some(fit))),
        (false, false) => {
            pipeline.measure(transit.clone(), &spectrum, parameters).map(|result| (result, None))
        }
    };
    let (result, fit) = match measured {
        Err(error) if is_one_of_many => (rejected(transit, error.into()), None),
        measured => measured.map_err(|error| FileError::new(&file, error))?,
    };
    let row = TransitResult { transit: as_given, ..result.into() };
    let plot = fit.map(|fit| Plot::of(&row, &fit));
    Ok((row, plot))
}

fn rejected(transit: transit::Transit, rejection: Rejection) -> transit::TransitResult {
    transit::TransitResult {
        transit,
        template: None,
        analysis: None,
        rejected_because: Some(rejection),
    }
}

fn warn_of_telluric_lines(band: Band) {
    let stretches = Vec::from_iter(band.telluric_stretches().map(|it| it.to_string()));
    if !stretches.is_empty() {
        terminal::warning(format_args!(
            "the Earth's atmosphere absorbs at {}; unless its lines have been removed, they pull \
             the velocities towards the observer's, so choose a --band without them",
            stretches.join(", "),
        ));
    }
}

/// A catalogue excludes these stars. Here no filter applies, and without the model grid their errors
/// are too small and they have no flag, so the user is told.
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
