//! Fitting a star's own template to all its transits.

use super::star_template::StarTemplate;
use crate::numerics::statistics::{mean, median};
use crate::recipe::Sta;
use crate::spectra::Spectrum;
use crate::steps::fit::{
    FittedTemplate, Located, Observed, Settling, Stack, TemplateSearch, locate,
};
use crate::steps::sta;
use crate::steps::templates::Blend;
use crate::transit::{Extraction, Transit};

/// Transits that scatter by less than this many times their errors are of one velocity. Up to the
/// second value they may be, since a template that has taken up their noise makes the errors too small.
const STEADY: f64 = 1.6;
const PERHAPS_STEADY: f64 = 4.0;
/// Shifts this small do not smear a stack.
const HARMLESS_KM_S: f64 = 1.0;

/// The highest peak of a library node's correlation with one transit.
#[derive(Clone, Copy)]
pub(super) struct CorrelationPeak<'a> {
    /// The transit's spectra at their sharpest.
    spectra: &'a [Spectrum],
    shift_km_s: f64,
    /// What to add to the shift to make it barycentric.
    correction_km_s: f64,
    /// The significance of the peak.
    pub sigma: f64,
}

impl<'a> CorrelationPeak<'a> {
    pub fn of(
        transit: &Transit,
        extraction: &'a Extraction,
        node: &StarTemplate<'_>,
        settings: &Sta,
    ) -> Self {
        let spectra = &extraction.spectra;
        let (shift_km_s, sigma) =
            sta::highest_peak(spectra, &node.generate_roughly_for(spectra), settings);
        let correction_km_s = transit.correction_as_shift_km_s();
        Self { spectra: extraction.sharpest(), shift_km_s, correction_km_s, sigma }
    }

    /// Its shift, if it is so clear that any fair template would find it too.
    pub fn clear_shift_km_s(&self) -> Option<f64> {
        (self.sigma >= sta::CLEAR_PEAK_SIGMA).then_some(self.shift_km_s)
    }
}

/// Where a template lies in each transit, and that transit's correction.
type Places<'a> = Vec<(Located<'a>, f64)>;

impl<'a> TemplateSearch<'a> {
    /// The template that fits all of a star's transits. It starts from the `node` whose `peaks`
    /// these are, and is that node if the fit fails.
    pub(super) fn own_template(
        &self,
        peaks: &[CorrelationPeak<'_>],
        node: StarTemplate<'a>,
    ) -> StarTemplate<'a> {
        let fitted = match peaks {
            [CorrelationPeak { spectra, shift_km_s, .. }] => {
                let line_spreads = spectra.iter().map(|ccd| (&ccd.line_spread, 1.0));
                let kernel = self.templates.mean_kernel(line_spreads, 0.0);
                self.fit(spectra, &kernel, 1, Blend::of_node(node.node), *shift_km_s)
            }
            _ => self.fit_to_all(peaks, &node),
        };
        node.fitted_if_any(fitted)
    }

    /// Spectra that are lined up on their own peaks are lined up on their noise too, which sharpens
    /// the lines of their sum. So the second fit gives them one velocity, unless the star's varies.
    fn fit_to_all(
        &self,
        peaks: &[CorrelationPeak<'_>],
        first: &StarTemplate<'_>,
    ) -> Option<FittedTemplate> {
        let clear = || peaks.iter().filter(|it| it.sigma >= self.recipe.quality.min_peak_sigma);
        let rough = Self { is_rough: true, ..*self }
            .fit_to_sum(clear().map(|it| (it.spectra, it.shift_km_s)), first)?;
        let places = |fitted: &FittedTemplate| -> Places<'_> {
            let star = first.fitted(fitted);
            let located = clear().filter_map(|it| {
                let templates = star.generate_roughly_for(it.spectra);
                Some((
                    locate(
                        it.spectra,
                        &templates,
                        [it.shift_km_s],
                        Settling::Roughly,
                        &self.recipe.fit,
                    )?,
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
            let steady = self.fit_stacked(&aligned, rough.blend.clone());
            if steady
                .as_ref()
                .is_some_and(|it| scatter < STEADY || steadiness(&places(it)).1 < STEADY)
            {
                return steady;
            }
        }
        let aligned: Vec<_> = found.iter().map(|(it, _)| (&it.observed, it.shift_km_s)).collect();
        self.fit_stacked(&aligned, rough.blend.clone()).or(Some(rough))
    }

    /// One fit to the sum of `transits`, each of which comes with its shift from `first`.
    pub(super) fn fit_to_sum<'s>(
        &self,
        transits: impl Iterator<Item = (&'s [Spectrum], f64)>,
        first: &StarTemplate<'_>,
    ) -> Option<FittedTemplate> {
        let observed = transits.map(|(spectra, shift_km_s)| {
            (
                Observed::on_templates(
                    spectra,
                    &first.generate_roughly_for(spectra),
                    shift_km_s,
                    &self.recipe.fit,
                ),
                shift_km_s,
            )
        });
        let observed: Vec<_> = observed.collect();
        let aligned: Vec<_> =
            observed.iter().map(|(observed, shift_km_s)| (observed, *shift_km_s)).collect();
        self.fit_stacked(&aligned, Blend::of_node(first.node))
    }

    /// The stack stays at the transits' median shift, where they fill the band.
    pub(super) fn fit_stacked(
        &self,
        transits: &[(&Observed<'_>, f64)],
        start: Blend,
    ) -> Option<FittedTemplate> {
        let centre = median(transits.iter().map(|it| it.1));
        let moved = transits.iter().map(|&(observed, shift_km_s)| (observed, shift_km_s - centre));
        let Stack { spectrum, kernel } =
            Stack::of(moved, self.templates, &self.recipe.normalisation)?;
        self.fit(&[spectrum], &kernel, transits.len(), start, centre)
    }
}

/// The median barycentric shift, and the rms about it in units of the errors.
fn steadiness(places: &Places<'_>) -> (f64, f64) {
    let common = median(places.iter().map(|(it, correction)| it.shift_km_s + correction));
    let residuals = places.iter().map(|(it, correction)| {
        (it.shift_km_s + correction - common) / it.error_km_s.hypot(HARMLESS_KM_S)
    });
    (common, mean(residuals.map(|residual| residual * residual)).sqrt())
}
