//! A velocity for each spectrum, in process: what `triplet measure` and Python's `measure` do.

use std::path::{Path, PathBuf};

use anyhow::anyhow;
use triplet_formats::FileError;
use triplet_formats::output::{Provenance, TableFile, measure_columns};
use triplet_formats::readers::Observation;
use triplet_proto::v1::{ReducedTransit, TemplateLibrary, TransitResult};
use triplet_science::instrument::{Band, Spectrograph};
use triplet_science::transit::{self, Rejection};
use triplet_science::{FitView, Library, Pipeline, Recipe};
use triplet_worker::in_process::contained;

use crate::CODE_VERSION;
use crate::audience::Audience;
use crate::inputs::{Inputs, Report};
use crate::plot_folder::{Plot, PlotFolder};

/// A pipeline, with what its results must record of it.
pub struct Measurer {
    /// It caches its templates, so it is quicker on its second job.
    pub pipeline: Pipeline,
    recipe_toml: String,
    library_digest: String,
}

/// What is to become of the results, beside being returned.
pub struct Outputs<'a> {
    /// A file for the table.
    pub table: Option<&'a Path>,
    /// A folder for the drawings of the fits.
    pub plots: Option<&'a Path>,
    /// The row, if any, of a spectrum that cannot be read.
    pub row_of_failure: fn(FileError) -> Option<TransitResult>,
}

/// The outcome of a job in which at least one spectrum could be read.
pub struct Measured {
    /// In the order of the inputs.
    pub rows: Vec<TransitResult>,
    /// How the files fared.
    pub report: Report,
    /// Whether the drawings could be written. The rows are good either way.
    pub plotted: Result<(), FileError>,
}

impl Measurer {
    /// For the band and the templates that `inputs` ask for.
    pub fn new(recipe: Recipe, inputs: &Inputs) -> anyhow::Result<Self> {
        let (recipe_toml, library_digest) = (recipe.to_toml(), library_digest(inputs));
        let library = inputs.library.as_ref().unwrap_or_else(|| Library::built_in()).clone();
        let builder = Pipeline::builder(recipe).library(library);
        let built = builder.spectrograph(Spectrograph::rvs().with_band(inputs.band())).build();
        let pipeline = built.map_err(|error| anyhow!("{error}; give others with --library"))?;
        Ok(Self { pipeline, recipe_toml, library_digest })
    }

    /// Whether [`Self::new`] would make its like.
    pub fn suits(&self, recipe: &Recipe, inputs: &Inputs) -> bool {
        self.pipeline.recipe() == recipe
            && self.band() == inputs.band()
            && self.library_digest == library_digest(inputs)
    }

    /// The wavelengths that it measures in.
    pub fn band(&self) -> Band {
        self.pipeline.templates().spectrograph().band()
    }

    /// What it takes to make its tables again.
    pub fn provenance(&self) -> Provenance<'_> {
        Provenance {
            code_version: CODE_VERSION,
            recipe_name: &self.pipeline.recipe().name,
            recipe_toml: &self.recipe_toml,
            library_digest: &self.library_digest,
            run: None,
        }
    }

    /// Measures every spectrum of `inputs`, and writes the `outputs`.
    pub fn measure_all(&self, inputs: Inputs, outputs: &Outputs<'_>) -> anyhow::Result<Measured> {
        let audience = inputs.audience.clone();
        inputs.require_reduced()?;
        let file = outputs.table.map(|it| TableFile::create(it, measure_columns())).transpose()?;
        let mut plots = outputs.plots.map(PlotFolder::create).transpose()?;

        let measure = |observation, _: &_| {
            let (row, fit) = self.measure(observation, outputs.plots.is_some())?;
            let plot = fit.map(|fit| Plot::of(&row, &fit));
            Ok((row, plot))
        };
        let (mut rows, mut plotted) = (Vec::new(), Ok(()));
        let keep = |outcome| {
            let (row, plot) = match outcome {
                Ok((row, plot)) => (Some(row), plot),
                Err(failure) => ((outputs.row_of_failure)(failure), None),
            };
            rows.extend(row);
            if let (Some(plots), Some(plot), Ok(())) = (&mut plots, plot, &plotted) {
                plotted = plots.add(plot);
            }
            true
        };
        let report = inputs.process("measuring", measure, keep)?;
        report.require_any()?;
        self.warn_of_weaknesses(&rows, &audience);

        if let Some(mut file) = file.map(|file| file.measured_in(self.band())) {
            file.extend(&rows)?;
            file.commit(Some(&self.provenance()))?;
        }
        Ok(Measured { rows, report, plotted })
    }

    /// Measures one spectrum. It has a view only if that is asked for and it is not rejected.
    pub fn measure(
        &self,
        mut observation: Observation,
        with_view: bool,
    ) -> Result<(TransitResult, Option<FitView>), FileError> {
        let (file, is_one_of_many) = (PathBuf::from(&observation.file), observation.is_one_of_many);
        observation.designation = observation.name().map(str::to_owned);
        let reduced = ReducedTransit::try_from(observation)?;
        // As it came, so that a spectrum without an id is not given one.
        let (as_given, holds_no_star) = (reduced.transit.clone(), reduced.holds_no_star);
        let (transit, spectrum, given) =
            reduced.into_parts().map_err(|error| FileError::new(&file, error))?;
        let measure = || match with_view {
            true => (self.pipeline.measure_and_view(transit.clone(), &spectrum, given))
                .map(|(result, fit)| (result, Some(fit))),
            false => (self.pipeline.measure(transit.clone(), &spectrum, given))
                .map(|result| (result, None)),
        };
        let measured = match holds_no_star {
            true => Err(Rejection::NoStar),
            false => contained(transit.source_id, measure),
        };
        let (result, fit) = match measured {
            Err(rejection) => (rejected(transit, rejection), None),
            Ok(Err(error)) if is_one_of_many => (rejected(transit, error.into()), None),
            Ok(measured) => measured.map_err(|error| FileError::new(&file, error))?,
        };
        let row = TransitResult::new(result, Some(self.pipeline.templates().library()));
        Ok((TransitResult { transit: as_given, ..row }, fit))
    }

    /// Warns of what may make the velocities of `rows` wrong by more than their errors.
    pub fn warn_of_weaknesses(&self, rows: &[TransitResult], audience: &Audience) {
        let recipe = self.pipeline.recipe();
        warn_of_telluric_lines(self.band(), audience);
        if !recipe.fit.uses_model_grid() {
            warn_of_hot_stars(rows, recipe.publication.hot_teff_k, audience);
        }
    }
}

fn library_digest(inputs: &Inputs) -> String {
    inputs.library.as_ref().map(|it| TemplateLibrary::from(it).digest()).unwrap_or_default()
}

fn rejected(transit: transit::Transit, rejection: Rejection) -> transit::TransitResult {
    transit::TransitResult {
        transit,
        template: None,
        analysis: None,
        rejected_because: Some(rejection),
    }
}

fn warn_of_telluric_lines(band: Band, audience: &Audience) {
    let stretches = Vec::from_iter(band.telluric_stretches().map(|it| it.to_string()));
    if !stretches.is_empty() {
        audience.warning(format_args!(
            "the Earth's atmosphere absorbs at {}; unless its lines have been removed, they pull \
             the velocities towards the observer's, so choose a --band without them",
            stretches.join(", "),
        ));
    }
}

/// A catalogue excludes these stars. Here no filter applies, and without the model grid their errors
/// are too small and they have no flag, so the user is told.
fn warn_of_hot_stars(rows: &[TransitResult], hot_teff_k: f64, audience: &Audience) {
    let mut hot = rows.iter().filter(|row| row.rv_template.is_some_and(|it| it.teff >= hot_teff_k));
    let Some(first) = hot.next().and_then(|row| row.transit.as_ref()) else { return };
    let others = match hot.count() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    audience.warning(format_args!(
        "{}{others}: the template is of {hot_teff_k} K or more; the broad lines of a hot star can \
         move its velocity by 15 km/s, beyond its error",
        first.file,
    ));
}
