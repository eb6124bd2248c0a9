//! The pipeline as its users call it.

use super::FitView;
use super::dr2::Dr2;
use super::extended::Extended;
use super::method::Method;
use super::star::Star;
use super::star_template::StarTemplate;
use crate::instrument::{Band, Spectrograph};
use crate::recipe::Recipe;
use crate::spectra::{ReducedSpectrum, Spectrum, SpectrumError};
use crate::steps::fit::MeanSpectrum;
use crate::steps::mta::{self, MeasuredSource, SourceResult};
use crate::steps::templates::{Library, Templates, combine_template};
use crate::transit::{
    AnnotatedTransit, Annotations, AtmosphericParameters, CalibratedTransit, Extraction,
    GivenParameters, TemplateVote, Transit, TransitResult,
};

/// A recipe with its templates. Make one and share it between threads: it caches templates.
pub struct Pipeline {
    recipe: Recipe,
    templates: Templates,
}

/// The optional parts of a [`Pipeline`].
///
/// ```
/// use triplet_science::instrument::{Band, Spectrograph};
/// use triplet_science::{Pipeline, Recipe};
///
/// let in_band = |start_nm, end_nm| {
///     let spectrograph = Spectrograph::rvs().with_band(Band::new(start_nm, end_nm).unwrap());
///     Pipeline::builder(Recipe::default()).spectrograph(spectrograph).build()
/// };
/// assert!(in_band(848.0, 858.0).is_ok());
/// // The built-in library does not reach Mg b, so that needs `.library(..)` too.
/// assert!(in_band(500.0, 540.0).is_err());
/// ```
#[must_use]
pub struct PipelineBuilder {
    recipe: Recipe,
    library: Option<Library>,
    spectrograph: Spectrograph,
}

/// A library has no spectra for the spectrograph's band.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("the templates serve from {:.1} to {:.1} nm, and so not for the band {band}", covered_nm.0, covered_nm.1)]
pub struct UncoveredBand {
    band: Band,
    covered_nm: (f64, f64),
}

impl PipelineBuilder {
    /// Takes the templates from `library`, in place of the built-in one.
    pub fn library(self, library: Library) -> Self {
        Self { library: Some(library), ..self }
    }

    /// Measures with `spectrograph`, in place of the RVS. Raw windows are always the RVS's.
    pub fn spectrograph(self, spectrograph: Spectrograph) -> Self {
        Self { spectrograph, ..self }
    }

    /// The pipeline, if the library covers the band.
    pub fn build(self) -> Result<Pipeline, UncoveredBand> {
        let Self { recipe, library, spectrograph } = self;
        let library = library.unwrap_or_else(|| Library::built_in().clone());
        if !library.covers(spectrograph.band()) {
            return Err(UncoveredBand {
                band: spectrograph.band(),
                covered_nm: library.covered_nm(),
            });
        }
        Ok(Pipeline { templates: Templates::seen_by(spectrograph, library, &recipe), recipe })
    }
}

impl Pipeline {
    /// A pipeline for the RVS's band, on the built-in template library.
    pub fn new(recipe: Recipe) -> Self {
        Self::builder(recipe).build().expect("the built-in library covers the RVS's band")
    }

    /// Starts a pipeline that has another library or another spectrograph.
    pub fn builder(recipe: Recipe) -> PipelineBuilder {
        PipelineBuilder { recipe, library: None, spectrograph: Spectrograph::rvs() }
    }

    /// The settings in use.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// The templates in use, with their library and their spectrograph.
    pub fn templates(&self) -> &Templates {
        &self.templates
    }

    /// The one place where the paper's steps or ours are chosen.
    pub(super) fn method(&self) -> Box<dyn Method<'_> + '_> {
        let Self { recipe, templates } = self;
        match recipe.fit.enabled {
            false => Box::new(Dr2 { recipe, templates }),
            true => Box::new(Extended { recipe, templates }),
        }
    }

    /// Measures one spectrum on its own. `given` spares the search for a template.
    pub fn measure(
        &self,
        transit: Transit,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<TransitResult, SpectrumError> {
        Ok(self.method().measure_spectrum(transit, spectrum, given)?.result)
    }

    /// Measures one spectrum as [`Self::measure`] does, and gives the fit to draw as well.
    pub fn measure_and_view(
        &self,
        transit: Transit,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<(TransitResult, FitView), SpectrumError> {
        let measurement = self.method().measure_spectrum(transit, spectrum, given)?;
        let view = FitView::of(&measurement, &self.recipe.sta);
        Ok((measurement.result, view))
    }

    /// Cleans and normalises a reduced spectrum, and finds the library node that suits it. This makes
    /// it a transit that [`Self::analyse_source`] can take together with its star's others.
    pub fn extract(
        &self,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<Extraction, SpectrumError> {
        self.method().extract(spectrum, given)
    }

    /// The library node nearest to `given`, or else DetermineAP's choice for `spectra`.
    pub fn vote(&self, spectra: &[Spectrum], given: Option<GivenParameters>) -> TemplateVote {
        match given {
            Some(given) => self.templates.nearest_to(given),
            None => self.templates.determine_ap(spectra),
        }
    }

    /// Single-transit analysis with the template of one library node.
    pub fn analyse_transit(
        &self,
        transit: Transit,
        spectra: &[Spectrum],
        node: usize,
    ) -> TransitResult {
        let vote = TemplateVote { node, correlation: None };
        let extraction = Extraction { spectra: spectra.to_vec(), vote, sharper: None };
        let template = StarTemplate::of_node(&self.templates, node);
        self.method().analyse_transit(transit, &extraction, &template)
    }

    /// Measures all the transits of one star, and combines their velocities by multi-transit
    /// analysis with the recipe's error floors, or by an orbit. There must be at least one transit.
    pub fn analyse_source(&self, transits: Vec<CalibratedTransit>) -> SourceResult {
        let source = mta::conclude(self.measure_source(transits).0, None, &self.recipe);
        let orbit = mta::solve_orbit(&source, &self.recipe);
        source.with_orbit(orbit, &self.recipe)
    }

    /// Measures all the transits of one star, of which there must be at least one. The result does not depend
    /// on their order. A mean spectrum is made if the recipe asks for it and the band is the RVS's.
    pub fn measure_source(
        &self,
        transits: Vec<CalibratedTransit>,
    ) -> (MeasuredSource, Option<MeanSpectrum>) {
        self.measure_star(Star::of(transits))
    }

    fn measure_star(&self, mut star: Star) -> (MeasuredSource, Option<MeanSpectrum>) {
        let template = self.method().measure_star(&mut star);
        let has_mean =
            self.recipe.mta.mean_spectra && self.templates.spectrograph().band() == Band::RVS;
        let mean =
            template.filter(|_| has_mean).and_then(|it| star.mean_spectrum(&it, &self.recipe.fit));
        (star.source, mean)
    }

    /// Adds transits to a star without its earlier spectra, unless [`Recipe::needs_all_spectra`].
    /// They take the template that all the votes now give, and the earlier ones keep theirs.
    pub fn extend_source(&self, source: &mut MeasuredSource, transits: Vec<CalibratedTransit>) {
        let (mut new, method) = (Star::of(transits), self.method());
        new.settle_copies_with(&mut source.transits);
        source.votes.extend(new.votes());
        if let Some(node) = combine_template(source.votes.iter().copied()) {
            let template = StarTemplate::of_node(&self.templates, node);
            new.analyse_each(|transit, extraction| {
                method.analyse_transit(transit, extraction, &template)
            });
        }
        new.add_to(&mut source.transits);
        mta::reject_unusable(&mut source.transits, &self.recipe.mta);
    }

    /// As [`Self::measure_source`], with what else is known of each transit.
    pub fn measure_annotated(
        &self,
        transits: Vec<AnnotatedTransit>,
    ) -> (MeasuredSource, Option<MeanSpectrum>) {
        let (mut annotations, settings) = (Annotations::default(), &self.recipe.mta);
        let mut star =
            Star::of(mta::without_passing_neighbours(transits, &mut annotations, settings));
        star.source.annotations = annotations.clone();
        let (mut source, mean) = self.measure_star(star);
        source.annotate(annotations, settings);
        (source, mean)
    }

    /// As [`Self::extend_source`], with what else is known of each transit.
    pub fn extend_annotated(&self, source: &mut MeasuredSource, transits: Vec<AnnotatedTransit>) {
        let (mut annotations, settings) = (source.annotations.clone(), &self.recipe.mta);
        self.extend_source(
            source,
            mta::without_passing_neighbours(transits, &mut annotations, settings),
        );
        source.annotate(annotations, settings);
    }

    /// The fit of one among all the `transits` of a star, unless it has no spectrum. A template that
    /// is a node of the library is taken to be the one `recorded`.
    pub fn view_transit(
        &self,
        transits: Vec<CalibratedTransit>,
        transit_id: i64,
        recorded: AtmosphericParameters,
    ) -> Option<FitView> {
        let measurement = self.method().measure_again(transits, transit_id, recorded)?;
        Some(FitView::of(&measurement, &self.recipe.sta))
    }
}
