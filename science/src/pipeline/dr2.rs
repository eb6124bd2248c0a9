//! The steps of Sartoretti et al. 2018, from a calibrated spectrum to a star's transit velocities.
//! Every template is a node of the library, and every velocity is the median of three methods.

use super::calibrators::{self, LocatedSpectrum, TemplateWithLines};
use super::cleaning::Cleaning;
use super::conclusion::{look_for_second_star, result_of};
use super::method::{Measurement, Method};
use super::star::Star;
use super::star_template::StarTemplate;
use crate::recipe::Recipe;
use crate::spectra::{ReducedSpectrum, SpectrumError};
use crate::steps::preparation::UsableSpectrum;
use crate::steps::sta::ThreeMethods;
use crate::steps::templates::{Templates, combine_template};
use crate::transit::{
    AtmosphericParameters, CalibratedTransit, Extraction, GivenParameters, Transit, TransitResult,
};

/// The paper's method.
pub(super) struct Dr2<'a> {
    pub recipe: &'a Recipe,
    pub templates: &'a Templates,
}

impl<'a> Method<'a> for Dr2<'a> {
    fn measure_spectrum(
        &self,
        transit: Transit,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<Measurement<'a>, SpectrumError> {
        let extraction = self.extract(spectrum, given)?;
        let template = StarTemplate::of_node(self.templates, extraction.vote.node);
        let result = self.analyse_transit(transit, &extraction, &template);
        Ok(Measurement::alone(result, extraction, template))
    }

    fn measure_star(&self, star: &mut Star) -> Option<StarTemplate<'a>> {
        let template = StarTemplate::of_node(self.templates, combine_template(star.votes())?);
        star.analyse_each(|transit, extraction| {
            self.analyse_transit(transit, extraction, &template)
        });
        star.reject_unusable(&self.recipe.mta);
        Some(template)
    }

    fn extract(
        &self,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<Extraction, SpectrumError> {
        let Self { recipe, templates } = *self;
        let usable = UsableSpectrum::of(spectrum, templates.spectrograph(), &recipe.normalisation)?;
        let normalised = usable.normalised()?;
        Ok(Cleaning::after_determine_ap(recipe, templates, normalised, given).run(usable.had_blaze))
    }

    fn analyse_transit(
        &self,
        transit: Transit,
        Extraction { spectra, .. }: &Extraction,
        template: &StarTemplate<'_>,
    ) -> TransitResult {
        let generated = template.for_each(spectra);
        let methods = ThreeMethods::measure(spectra, &generated, &self.recipe.sta);
        let velocity = methods.integrated();
        let mut analysis = methods.flagged(velocity, self.recipe);
        look_for_second_star(&mut analysis, spectra, template, self.recipe);
        result_of(transit, analysis, template, self.recipe)
    }

    /// As in the paper, parameters from a catalogue pick the template.
    fn catalogue_parameters(&self, listed: Option<GivenParameters>) -> Option<GivenParameters> {
        listed
    }

    fn calibrator_templates(&self, spectra: &[LocatedSpectrum<'_>]) -> Vec<TemplateWithLines> {
        calibrators::broadened_nodes(self.templates, spectra)
    }

    /// The recorded template is a node, so the star's other transits are not needed.
    fn measure_again(
        &self,
        transits: Vec<CalibratedTransit>,
        transit_id: i64,
        recorded: AtmosphericParameters,
    ) -> Option<Measurement<'a>> {
        let mut copies = transits.into_iter().filter(|it| it.transit.transit_id == transit_id);
        let (transit, extraction) =
            copies.find_map(|it| Some((it.transit, it.extraction.ok()?)))?;
        let node = self.templates.library().nearest(recorded);
        let template = StarTemplate::of_node(self.templates, node);
        let result = self.analyse_transit(transit, &extraction, &template);
        Some(Measurement::alone(result, extraction, template))
    }
}
