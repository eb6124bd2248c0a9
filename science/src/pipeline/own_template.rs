//! Fitting a star's own template to all its transits.

use std::slice;
use std::sync::Arc;

use super::{Pipeline, StarTemplate};
use crate::fit::{FittedTemplate, Located, Observed, Stack, TemplateSearch, locate};
use crate::spectrum::Spectrum;
use crate::sta;
use crate::statistics::{mean, median};
use crate::templates::{Blend, Template};
use crate::transit::{Extraction, Transit};

/// Transits that scatter by less than this many times their errors are of one velocity. Up to the
/// second value they may be, since a template that has taken up their noise makes the errors too small.
const STEADY: f64 = 1.6;
const PERHAPS_STEADY: f64 = 4.0;
/// Shifts this small do not smear a stack.
const HARMLESS_KM_S: f64 = 1.0;

/// A first look at one transit.
#[derive(Clone, Copy)]
pub(super) struct Sighting<'a> {
    /// At their sharpest.
    spectra: &'a [Spectrum],
    shift_km_s: f64,
    /// What to add to that to make it barycentric.
    correction_km_s: f64,
    pub peak_sigma: f64,
}

/// Where a template lies in each transit, and that transit's correction.
type Places<'a> = Vec<(Located<'a>, f64)>;

impl Pipeline {
    pub(super) fn sight<'a>(
        &self,
        transit: &Transit,
        extraction: &'a Extraction,
        template: &StarTemplate<'_>,
    ) -> Sighting<'a> {
        let spectra = &extraction.spectra;
        let (shift_km_s, peak_sigma) =
            sta::highest_peak(spectra, &template.roughly_for_each(spectra), &self.recipe.sta);
        Sighting {
            spectra: extraction.sharpest(),
            shift_km_s,
            correction_km_s: transit.correction_as_shift_km_s(),
            peak_sigma,
        }
    }

    /// Starts from the template that made the `sightings`, and falls back on it.
    pub(super) fn own_template<'a>(
        &'a self,
        sightings: &[Sighting<'_>],
        first: StarTemplate<'a>,
        keeps_nodes: bool,
    ) -> StarTemplate<'a> {
        let search = self.search(keeps_nodes);
        let fitted = match sightings {
            [Sighting { spectra, shift_km_s, .. }] => {
                let line_spreads = spectra.iter().map(|ccd| (&ccd.line_spread, 1.0));
                let kernel = self.templates.mean_kernel(line_spreads, 0.0);
                search.fit(spectra, &kernel, 1, Blend::of_node(first.node), *shift_km_s)
            }
            _ => self.fit_to_all(&search, sightings, &first),
        };
        fitted.map(|fitted| first.fitted(&fitted)).unwrap_or(first)
    }

    /// The own template of a calibrator, for each of its spectra. These are not yet on one scale, so
    /// each comes with its shift from `node`.
    pub(crate) fn calibrator_templates(
        &self,
        spectra: &[(Spectrum, f64)],
        node: usize,
    ) -> Vec<Arc<Template>> {
        let first = StarTemplate::of_node(&self.templates, node);
        let each = spectra.iter().map(|(ccd, shift_km_s)| (slice::from_ref(ccd), *shift_km_s));
        let fitted = self.fit_roughly(&self.search(false), each, &first);
        let star = fitted.map(|fitted| first.fitted(&fitted)).unwrap_or(first);
        spectra.iter().flat_map(|(ccd, _)| star.for_each(slice::from_ref(ccd))).collect()
    }

    pub(super) fn search(&self, keeps_nodes: bool) -> TemplateSearch<'_> {
        TemplateSearch { templates: &self.templates, settings: &self.recipe.fit, keeps_nodes }
    }

    /// Spectra that are lined up on their own peaks are lined up on their noise too, which sharpens
    /// the lines of their sum. So the second fit gives them one velocity, unless the star's varies.
    fn fit_to_all(
        &self,
        search: &TemplateSearch<'_>,
        sightings: &[Sighting<'_>],
        first: &StarTemplate<'_>,
    ) -> Option<FittedTemplate> {
        let clear =
            || sightings.iter().filter(|it| it.peak_sigma >= self.recipe.quality.min_peak_sigma);
        let rough =
            self.fit_roughly(search, clear().map(|it| (it.spectra, it.shift_km_s)), first)?;
        let places = |fitted: &FittedTemplate| -> Places<'_> {
            let star = first.fitted(fitted);
            let located = clear().filter_map(|it| {
                let templates = star.roughly_for_each(it.spectra);
                Some((
                    locate(it.spectra, &templates, [it.shift_km_s], &self.recipe.fit)?,
                    it.correction_km_s,
                ))
            });
            located.collect()
        };

        let found = places(&rough);
        let (common, scatter) = steadiness(&found);
        if scatter < PERHAPS_STEADY {
            let aligned: Vec<_> =
                found.iter().map(|(it, correction)| (&it.observed, common - correction)).collect();
            let steady = self.fit_stacked(search, &aligned, rough.blend.clone());
            if steady
                .as_ref()
                .is_some_and(|it| scatter < STEADY || steadiness(&places(it)).1 < STEADY)
            {
                return steady;
            }
        }
        let aligned: Vec<_> = found.iter().map(|(it, _)| (&it.observed, it.shift_km_s)).collect();
        self.fit_stacked(search, &aligned, rough.blend.clone()).or(Some(rough))
    }

    fn fit_roughly<'a>(
        &self,
        search: &TemplateSearch<'_>,
        transits: impl Iterator<Item = (&'a [Spectrum], f64)>,
        first: &StarTemplate<'_>,
    ) -> Option<FittedTemplate> {
        let observed = transits.map(|(spectra, shift_km_s)| {
            (
                Observed::on_templates(
                    spectra,
                    &first.roughly_for_each(spectra),
                    shift_km_s,
                    &self.recipe.fit,
                ),
                shift_km_s,
            )
        });
        let observed: Vec<_> = observed.collect();
        let aligned: Vec<_> =
            observed.iter().map(|(observed, shift_km_s)| (observed, *shift_km_s)).collect();
        self.fit_stacked(search, &aligned, Blend::of_node(first.node))
    }

    /// The stack stays at the transits' median shift, where they fill the band.
    fn fit_stacked(
        &self,
        search: &TemplateSearch<'_>,
        transits: &[(&Observed<'_>, f64)],
        start: Blend,
    ) -> Option<FittedTemplate> {
        let centre = median(transits.iter().map(|it| it.1));
        let moved = transits.iter().map(|&(observed, shift_km_s)| (observed, shift_km_s - centre));
        let Stack { spectrum, kernel } =
            Stack::of(moved, &self.templates, &self.recipe.normalisation)?;
        search.fit(&[spectrum], &kernel, transits.len(), start, centre)
    }
}

/// The median barycentric shift, and the rms about it in units of the errors.
fn steadiness(places: &Places<'_>) -> (f64, f64) {
    let common = median(places.iter().map(|(it, correction)| it.shift_km_s + correction));
    let misses = places.iter().map(|(it, correction)| {
        (it.shift_km_s + correction - common) / it.error_km_s.hypot(HARMLESS_KM_S)
    });
    (common, mean(misses.map(|miss| miss * miss)).sqrt())
}
