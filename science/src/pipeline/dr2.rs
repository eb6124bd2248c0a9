//! The steps of Sartoretti et al. 2018, from a calibrated spectrum to a star's transit velocities.
//! Every template is a node of the library, and every velocity is the median of three methods.

use super::calibrators::{self, LocatedSpectrum, TemplateWithLines};
use super::cleaning::{Cleaning, StarFinder};
use super::method::{Measurement, Method};
use super::shared_steps::{corrected_result, todcor};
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
    /// From a reduced spectrum to what FullExtraction gives for raw windows.
    fn extract(
        &self,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<Extraction, SpectrumError> {
        let Self { recipe, templates } = *self;
        let usable = UsableSpectrum::of(spectrum, templates.spectrograph(), &recipe.normalisation)?;
        let normalised = usable.normalised()?; // Sect. 6.4
        let finder = StarFinder { recipe, templates, given };
        let star = finder.determine_ap(&normalised); // Sect. 6.5
        // Ours, and switched off unless a recipe adds them to the paper's steps.
        Ok(Cleaning::new(finder, normalised, star).without_blaze_and_sky(usable.had_blaze))
    }

    /// Single-transit analysis (Sect. 7).
    fn analyse_transit(
        &self,
        transit: Transit,
        Extraction { spectra, .. }: &Extraction,
        template: &StarTemplate<'_>,
    ) -> TransitResult {
        let generated = template.generate_for(spectra); // Sect. 6.7
        let methods = ThreeMethods::measure(spectra, &generated, None, &self.recipe.sta); // Sects. 7.2 to 7.4
        let velocity = methods.integrated(); // Sect. 7.6
        let mut analysis = methods.flagged(velocity, self.recipe); // Sect. 7.7
        todcor(&mut analysis, spectra, template, self.recipe); // Sect. 7.5
        corrected_result(transit, analysis, template, self.recipe)
    }

    /// One spectrum alone, as `triplet measure` takes it.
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

    /// CombineTemplate (Sect. 6.6), then each transit, and the choice of those that multi-transit
    /// analysis (Sect. 8, in `steps/mta`) will combine once the whole run has set its error floors.
    fn measure_star(&self, star: &mut Star) -> Option<StarTemplate<'a>> {
        let template = StarTemplate::of_node(self.templates, combine_template(star.votes())?);
        star.analyse_each(|transit, extraction| {
            self.analyse_transit(transit, extraction, &template)
        });
        star.reject_unusable(&self.recipe.mta);
        Some(template)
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
