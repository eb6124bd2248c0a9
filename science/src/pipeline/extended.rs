//! Our steps from a calibrated spectrum to a star's transit velocities. They are those of `dr2.rs`,
//! but each star gets a template of its own, each velocity comes from a weighted fit, a faint
//! star is measured on the sum of its transits, and a second star is sought in all of them at once.

use std::sync::Arc;

use super::calibrators::{self, LocatedSpectrum, TemplateWithLines};
use super::cleaning::{Cleaning, StarFinder};
use super::faint_star::{self, SummedTransits};
use super::method::{Measurement, Method};
use super::own_template::CorrelationPeak;
use super::shared_steps::{corrected_result, todcor};
use super::star::Star;
use super::star_template::StarTemplate;
use super::{own_spectrum, two_stars};
use crate::recipe::Recipe;
use crate::spectra::{ReducedSpectrum, Spectrum, SpectrumError};
use crate::steps::fit::{self, CoreFault, Settling, TemplateSearch};
use crate::steps::preparation::UsableSpectrum;
use crate::steps::sta::ThreeMethods;
use crate::steps::templates::{Template, Templates, combine_template};
use crate::transit::{
    AtmosphericParameters, CalibratedTransit, Extraction, Flag, GivenParameters, Rejection,
    SingleTransit, Transit, TransitResult,
};

/// Triplet's own method.
pub(super) struct Extended<'a> {
    pub recipe: &'a Recipe,
    pub templates: &'a Templates,
}

impl<'a> Method<'a> for Extended<'a> {
    /// From a reduced spectrum to what FullExtraction gives for raw windows.
    fn extract(
        &self,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<Extraction, SpectrumError> {
        let Self { recipe, templates } = *self;
        let usable = UsableSpectrum::of(spectrum, templates.spectrograph(), &recipe.normalisation)?;
        let marked = |spectrum: Spectrum| match usable.is_resolution_guessed {
            true => Spectrum { line_spread: spectrum.line_spread.guessed(), ..spectrum },
            false => spectrum,
        };
        let normalised = marked(usable.normalised()?); // Sect. 6.4
        let sharper = usable.sharper(recipe.fit.max_resolving_power).map(marked);
        let finder = StarFinder { recipe, templates, given };
        let star = finder.determine_ap(&normalised); // Sect. 6.5
        let cleaning = Cleaning::new(finder, normalised, star).with_sharper(sharper);
        Ok(cleaning.without_blaze_and_sky(usable.had_blaze))
    }

    /// Single-transit analysis (Sect. 7).
    fn analyse_transit(
        &self,
        transit: Transit,
        extraction: &Extraction,
        template: &StarTemplate<'_>,
    ) -> TransitResult {
        self.analyse_from_peak(transit, extraction, template, None)
    }

    /// One spectrum alone, as `triplet measure` takes it.
    fn measure_spectrum(
        &self,
        transit: Transit,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<Measurement<'a>, SpectrumError> {
        let extraction = self.extract(spectrum, given)?;
        let node = StarTemplate::of_node(self.templates, extraction.vote.node);
        let peak = CorrelationPeak::of(&transit, &extraction, &node, &self.recipe.sta);
        let template = self.fitter(given.is_some()).own_template(&[peak], node);
        let result =
            self.analyse_from_peak(transit, &extraction, &template, peak.clear_shift_km_s());
        Ok(Measurement::alone(result, extraction, template))
    }

    /// CombineTemplate (Sect. 6.6), then each transit, and the choice of those that multi-transit
    /// analysis (Sect. 8, in `steps/mta`) will combine once the whole run has set its error floors.
    fn measure_star(&self, star: &mut Star) -> Option<StarTemplate<'a>> {
        let node = StarTemplate::of_node(self.templates, combine_template(star.votes())?);
        let peaks: Vec<CorrelationPeak<'_>> = star
            .extracted()
            .map(|(it, extraction)| {
                CorrelationPeak::of(&it.transit, extraction, &node, &self.recipe.sta)
            })
            .collect();
        let fitter = self.fitter(star.has_given_parameters());
        let is_faint = faint_star::is_too_faint(star, &peaks, &fitter);
        if is_faint && !own_spectrum::is_bright_enough(star, self.recipe) {
            return self.measure_sum(star, &fitter, node.node);
        }
        let voted_node = node.node;
        let template = fitter.own_template(&peaks, node);
        let unmeasured = is_faint.then(|| star.source.clone());
        let mut peaks_km_s =
            Vec::from_iter(peaks.iter().map(CorrelationPeak::clear_shift_km_s)).into_iter();
        star.analyse_each(|transit, extraction| {
            self.analyse_from_peak(transit, extraction, &template, peaks_km_s.next().flatten())
        });
        let band = self.templates.spectrograph().band();
        let primary = two_stars::fit(star, &template, fitter);
        let is_own = primary.is_none() && own_spectrum::measure(star, band, self.recipe).is_some();
        // Its peaks were weak for its noise after all, and not for its template.
        if let Some(source) = unmeasured.filter(|_| !is_own) {
            star.source = source;
            star.separated_spectra = None;
            return self.measure_sum(star, &fitter, voted_node);
        }
        star.reject_unusable(&self.recipe.mta);
        Some(primary.unwrap_or(template))
    }

    /// A template that is fitted to the star's own spectra is better than a catalogue's.
    fn catalogue_parameters(&self, _listed: Option<GivenParameters>) -> Option<GivenParameters> {
        None
    }

    /// The wavelength scale is set with the kind of template that will be measured on it.
    fn calibrator_templates(&self, spectra: &[LocatedSpectrum<'_>]) -> Vec<TemplateWithLines> {
        calibrators::own_templates(&self.fitter(false), spectra)
    }

    /// The template was fitted to all the star's transits, so all are measured again.
    fn measure_again(
        &self,
        transits: Vec<CalibratedTransit>,
        transit_id: i64,
        _recorded: AtmosphericParameters,
    ) -> Option<Measurement<'a>> {
        let mut star = Star::of(transits);
        let template = self.measure_star(&mut star)?;
        let (result, extraction) =
            star.extracted().find(|it| it.0.transit.transit_id == transit_id)?;
        let (spectra, shift_km_s) = (extraction.spectra.clone(), star.shift_km_s(result));
        Some(Measurement { result: result.clone(), spectra, template, shift_km_s })
    }
}

impl<'a> Extended<'a> {
    /// Single-transit analysis. A library node may have found the transit's `peak_km_s` already.
    fn analyse_from_peak(
        &self,
        transit: Transit,
        extraction: &Extraction,
        template: &StarTemplate<'_>,
        peak_km_s: Option<f64>,
    ) -> TransitResult {
        let (recipe, spectra, sharpest) = (self.recipe, &extraction.spectra, extraction.sharpest());
        let (generated, sharp) = (template.generate_for(spectra), template.generate_for(sharpest));
        let methods = ThreeMethods::measure(spectra, &generated, peak_km_s, &recipe.sta);
        let starts_km_s = methods.shifts_km_s();
        let velocity = fit::velocity(sharpest, &sharp, starts_km_s, Settling::Fully, &recipe.fit);
        // Where the fit does not settle, the Integrator's median stands in, with a flag.
        let stand_in = methods.integrated().filter(|_| velocity.is_none());
        let mut analysis = methods.flagged(velocity.or(stand_in), recipe);
        analysis.flags.extend(stand_in.map(|_| Flag::PoorFit));
        self.check_calcium_cores(&mut analysis, sharpest, &sharp, template);
        todcor(&mut analysis, spectra, template, recipe);
        if analysis.double_lined.is_none() && template.fit.is_some_and(|it| it.is_outside_library) {
            analysis.flags.insert(Flag::OutsideLibrary);
        }
        self.reject_weak_peak(corrected_result(transit, analysis, template, recipe))
    }

    /// Measures a star whose Ca II cores are filled with emission again without them. Flags any other
    /// cool star whose other lines lie at another velocity than those cores.
    fn check_calcium_cores(
        &self,
        analysis: &mut SingleTransit,
        spectra: &[Spectrum],
        templates: &[Arc<Template>],
        template: &StarTemplate<'_>,
    ) {
        let Some(whole) = analysis.absorption_velocity() else { return };
        let teff_k = template.parameters.teff;
        match fit::core_fault(spectra, templates, whole, teff_k, template.fit, self.recipe) {
            Some(CoreFault::Filled(velocity)) => {
                analysis.velocity = Some(velocity);
                analysis.flags.insert(Flag::CoreEmission);
            }
            Some(CoreFault::Apart) => analysis.flags.extend([Flag::PoorFit]),
            None => {}
        }
    }

    /// Rejects a single-lined transit whose correlation peak could be chance.
    fn reject_weak_peak(&self, mut result: TransitResult) -> TransitResult {
        let least_sigma = self.recipe.quality.min_peak_sigma;
        let is_weak = |it: &SingleTransit| it.double_lined.is_none() && it.peak_sigma < least_sigma;
        if result.analysis.as_ref().is_some_and(is_weak) {
            result.rejected_because.get_or_insert(Rejection::WeakPeak);
        }
        result
    }

    /// Adds a faint star's transits in the barycentric frame, and measures the sum as one spectrum.
    fn measure_sum(
        &self,
        star: &mut Star,
        fitter: &TemplateSearch<'a>,
        voted_node: usize,
    ) -> Option<StarTemplate<'a>> {
        star.reject_unusable(&self.recipe.mta);
        let Some(sum) = SummedTransits::of(star, fitter, voted_node) else {
            star.reject_all(Rejection::NoFlux);
            return None;
        };
        let template = sum.template(fitter);
        star.take_combined(self.analyse_transit(sum.transit, &sum.extraction, &template));
        Some(template)
    }

    fn fitter(&self, keeps_nodes: bool) -> TemplateSearch<'a> {
        TemplateSearch {
            recipe: self.recipe,
            templates: self.templates,
            keeps_nodes,
            is_rough: false,
        }
    }
}
