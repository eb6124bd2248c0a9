//! The steps from a reduced spectrum to a star's velocity, called in the paper's order.

use std::sync::Arc;

use crate::ingestion::{ReducedSpectrum, SpectrumError};
use crate::instrument::LineSpreadTable;
use crate::mta::{self, SourceResult};
use crate::recipe::Recipe;
use crate::spectrum::Spectrum;
use crate::sta;
use crate::templates::{
    AtmosphericParameters, GivenParameters, Library, Template, TemplateVote, Templates,
    combine_template,
};
use crate::transit::{CalibratedTransit, Extraction, Flag, Rejection, Transit, TransitResult};
use crate::units::shift_of_velocity;

/// A recipe with its templates. Make one and share it between threads: it caches templates.
pub struct Pipeline {
    recipe: Recipe,
    templates: Templates,
}

impl Pipeline {
    /// A pipeline on the built-in template library.
    pub fn new(recipe: Recipe) -> Self {
        Self::with_line_spreads(recipe, Vec::new())
    }

    /// The same for raw data, with the LSFs that [`crate::calibration::line_spreads`] gives.
    pub fn with_line_spreads(recipe: Recipe, tables: Vec<LineSpreadTable>) -> Self {
        let templates = Templates::new(Library::built_in(), &recipe, tables);
        Self { recipe, templates }
    }

    /// The settings in use.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// The templates in use.
    pub fn templates(&self) -> &Templates {
        &self.templates
    }

    /// Measures one spectrum on its own. `given` spares the search for a template.
    pub fn measure(
        &self,
        transit: Transit,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<TransitResult, SpectrumError> {
        let extraction = self.extract(spectrum, given)?;
        let node = extraction.vote.node;
        Ok(self.analyse_transit(transit, &extraction.spectra, node))
    }

    /// Cleans and normalises a reduced spectrum, and finds the template that suits it.
    pub fn extract(
        &self,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<Extraction, SpectrumError> {
        let spectra = vec![spectrum.prepare(&self.recipe.normalisation)?];
        let vote = self.vote(&spectra, given);
        Ok(Extraction { spectra, vote })
    }

    /// The library node nearest to `given`, or else DetermineAP's choice for `spectra`.
    pub fn vote(&self, spectra: &[Spectrum], given: Option<GivenParameters>) -> TemplateVote {
        match given {
            Some(given) => {
                let wanted = given.completed(&self.recipe.templates);
                TemplateVote { node: self.templates.library().nearest(wanted), correlation: None }
            }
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
        let templates: Vec<Arc<Template>> =
            spectra.iter().map(|ccd| self.templates.get(node, &ccd.line_spread)).collect();
        let mut analysis = sta::analyse(spectra, &templates, &self.recipe);
        let single = analysis.velocity.filter(|_| !analysis.flags.contains(&Flag::Emission));
        let shift_km_s = single.map(|velocity| shift_of_velocity(velocity.km_s));
        if let Some(pair) = shift_km_s
            .and_then(|at| sta::todcor(spectra, &self.templates, node, at, &self.recipe.todcor))
        {
            analysis.take_double_lined(pair, &self.recipe.quality);
        }
        TransitResult {
            transit,
            template: Some(self.parameters(node)),
            rejected_because: analysis.velocity.is_none().then_some(Rejection::NoValidMethod),
            analysis: Some(analysis),
        }
    }

    /// CombineTemplate, single-transit and multi-transit analysis of all the transits of one star.
    /// The result does not depend on their order. There must be at least one.
    pub fn analyse_source(&self, mut transits: Vec<CalibratedTransit>) -> SourceResult {
        transits.sort_by(|a, b| {
            let (a, b) = (&a.transit, &b.transit);
            let time = |transit: &Transit| transit.obmt.map_or(f64::INFINITY, |obmt| obmt.0);
            time(a).total_cmp(&time(b)).then((a.transit_id, &a.file).cmp(&(b.transit_id, &b.file)))
        });
        for i in 1..transits.len() {
            let [earlier, later] = [i - 1, i].map(|i| &transits[i].transit);
            if (earlier.transit_id, earlier.obmt) == (later.transit_id, later.obmt) {
                transits[i].extraction = Err(Rejection::Resubmitted);
            }
        }
        let votes = transits.iter().filter_map(|each| Some(each.extraction.as_ref().ok()?.vote));
        let node = combine_template(votes);
        let results =
            transits.into_iter().map(|CalibratedTransit { transit, extraction }| {
                match (extraction, node) {
                    (Ok(extraction), Some(node)) => {
                        self.analyse_transit(transit, &extraction.spectra, node)
                    }
                    (extraction, _) => TransitResult {
                        transit,
                        template: None,
                        analysis: None,
                        rejected_because: extraction.err(),
                    },
                }
            });
        mta::analyse(results.collect(), &self.recipe)
    }

    fn parameters(&self, node: usize) -> AtmosphericParameters {
        self.templates.library().nodes()[node].parameters
    }
}
