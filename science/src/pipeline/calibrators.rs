//! The templates with which the lines of calibrator stars are centroided ("Identification of the
//! reference lines").

use std::collections::BTreeMap;
use std::slice;
use std::sync::Arc;

use super::star_template::StarTemplate;
use crate::instrument::LineSpread;
use crate::recipe::{Normalisation, Recipe};
use crate::spectra::Spectrum;
use crate::steps::calibration::{Calibrator, CentroidedSpectrum, template_lines};
use crate::steps::fit::TemplateSearch;
use crate::steps::reduction::CcdSpectrum;
use crate::steps::sta;
use crate::steps::templates::{LineMatch, STEP_KM_S, Template, Templates};
use crate::units::shift_of_velocity;

const BROADENINGS_KM_S: [f64; 7] = [0.0, 8.0, 12.0, 15.0, 18.0, 22.0, 27.0];
/// The broadenings are tried on at most this many of a unit's spectra.
const BROADENING_SAMPLE: usize = 60;

/// A spectrum's template, and the rest log wavelengths of the lines to centroid.
pub(super) type TemplateWithLines = (Arc<Template>, Vec<f64>);

/// A calibrator's spectrum that its library node describes, and the shift between the two.
pub(super) struct LocatedSpectrum<'a> {
    calibrator: &'a Calibrator,
    spectrum: &'a CcdSpectrum,
    settings: &'a Normalisation,
    node: usize,
    shift_km_s: f64,
}

impl<'a> LocatedSpectrum<'a> {
    /// Measures the shift, unless the calibrator has no node or the velocity is flagged.
    pub fn new(
        calibrator: &'a Calibrator,
        spectrum: &'a CcdSpectrum,
        templates: &Templates,
        recipe: &'a Recipe,
    ) -> Option<Self> {
        let (node, settings) = (calibrator.node?, &recipe.normalisation);
        let normalised =
            spectrum.normalised(LineSpread::on_ground(spectrum.configuration), settings)?;
        let template = templates.get(node, &templates.spectrograph().nominal_line_spread());
        let analysis = sta::analyse(&[normalised], &[template], recipe);
        let velocity = analysis.velocity.filter(|_| analysis.flags.is_empty())?;
        Some(Self {
            calibrator,
            spectrum,
            settings,
            node,
            shift_km_s: shift_of_velocity(velocity.km_s),
        })
    }

    /// Centroids the spectrum's lines, unless too few of them can be.
    pub fn centroided(
        &self,
        (template, lines): TemplateWithLines,
    ) -> Option<CentroidedSpectrum<'a>> {
        let Self { calibrator, spectrum, shift_km_s, .. } = *self;
        let matched = sta::matched(&self.normalised(), &template, shift_km_s);
        let samples = &matched.orders[0].samples;
        CentroidedSpectrum::new(
            calibrator,
            spectrum,
            samples,
            shift_km_s,
            |x| template.at(x),
            &lines,
        )
    }

    /// The normalised spectrum is made anew each time, since to keep it would double a unit's memory.
    fn normalised(&self) -> Spectrum {
        let normalised = self.spectrum.normalised(self.line_spread(), self.settings);
        normalised.expect("it was normalised to be located")
    }

    fn line_spread(&self) -> LineSpread {
        LineSpread::on_ground(self.spectrum.configuration)
    }

    fn node_template(&self, templates: &Templates, broadening_km_s: f64) -> Arc<Template> {
        templates.rotating(self.node, &self.line_spread(), broadening_km_s)
    }
}

/// Each spectrum's library node, with one broadening for the whole unit.
pub(super) fn broadened_nodes(
    templates: &Templates,
    spectra: &[LocatedSpectrum<'_>],
) -> Vec<TemplateWithLines> {
    let (broadening_km_s, mut line_lists) = (best_broadening(templates, spectra), BTreeMap::new());
    let with_lines = |it: &LocatedSpectrum<'_>| {
        let template = it.node_template(templates, broadening_km_s);
        let lines = line_lists.entry(it.node).or_insert_with(|| lines_of(&template)).clone();
        (template, lines)
    };
    spectra.iter().map(with_lines).collect()
}

/// Each star's own template. Its spectra are not yet on one scale, so each is moved by its own shift.
pub(super) fn own_templates(
    fitter: &TemplateSearch<'_>,
    spectra: &[LocatedSpectrum<'_>],
) -> Vec<TemplateWithLines> {
    let of_star = |star: &[LocatedSpectrum<'_>]| {
        let normalised: Vec<Spectrum> = star.iter().map(LocatedSpectrum::normalised).collect();
        let shifted =
            normalised.iter().zip(star).map(|(ccd, it)| (slice::from_ref(ccd), it.shift_km_s));
        let node = StarTemplate::of_node(fitter.templates, star[0].node);
        let fitted = fitter.fit_to_sum(shifted, &node);
        let templates = node.fitted_if_any(fitted).generate_for(&normalised);
        let lines = lines_of(&templates[0]);
        templates.into_iter().map(move |template| (template, lines.clone()))
    };
    let stars = spectra.chunk_by(|a, b| a.calibrator.source_id == b.calibrator.source_id);
    stars.flat_map(of_star).collect()
}

fn lines_of(template: &Template) -> Vec<f64> {
    template_lines(|x| template.at(x), STEP_KM_S)
}

/// The LSF is fitted only after the wavelengths, and templates that are sharper than the spectra
/// misplace blended lines. So they are broadened, as if by rotation, to suit a sample of the unit.
fn best_broadening(templates: &Templates, spectra: &[LocatedSpectrum<'_>]) -> f64 {
    let sample = spectra.iter().step_by(1 + spectra.len() / BROADENING_SAMPLE);
    let likeness = |km_s: f64| -> f64 {
        let correlation = |it: &LocatedSpectrum<'_>| {
            let template = it.node_template(templates, km_s);
            LineMatch::new(&it.normalised(), &template, it.shift_km_s).correlation()
        };
        sample.clone().map(correlation).sum()
    };
    let tried = BROADENINGS_KM_S.map(|km_s| (km_s, likeness(km_s)));
    tried.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |best| best.0)
}
