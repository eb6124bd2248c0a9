//! A star whose transits are too faint to be measured one by one is measured on their sum. This is
//! ours, after Gaia DR3.

use super::own_template::CorrelationPeak;
use super::star::Star;
use super::star_template::StarTemplate;
use crate::numerics::statistics::median;
use crate::steps::fit::{Observed, Stack, TemplateSearch};
use crate::steps::sta;
use crate::steps::templates::Blend;
use crate::transit::{Extraction, TemplateVote, Transit};

/// Whether most of a star's `peaks` could be chance, so that its transits must be added. They are
/// not if a few clear ones would make the sum.
pub(super) fn is_too_faint(
    star: &Star,
    peaks: &[CorrelationPeak<'_>],
    &TemplateSearch { recipe, templates, .. }: &TemplateSearch<'_>,
) -> bool {
    let (sigmas, limit) = (|| peaks.iter().map(|it| it.sigma), recipe.fit.combine_below_sigma);
    let weight_from =
        |least: f64| sigmas().filter(|&it| it >= least).map(|it| it * it).sum::<f64>();
    // No template finds an emission-line star, however bright.
    let band = templates.spectrograph().band();
    let emitting =
        star.extracted().filter(|(_, it)| sta::has_emission(&it.spectra, band, &recipe.quality));
    peaks.len() > 1
        && median(sigmas()) < limit
        && 2.0 * weight_from(2.0 * limit) <= weight_from(0.0)
        && 2 * emitting.count() < peaks.len()
}

/// The usable transits of a star, added in the barycentric frame as if they were one transit.
pub(super) struct SummedTransits {
    pub transit: Transit,
    pub extraction: Extraction,
    /// The LSF of the sum.
    kernel: Vec<f32>,
    count: usize,
}

impl SummedTransits {
    /// Adds the transits, unless they hold no flux. DetermineAP is repeated on the sum, unless
    /// `voted_node` follows from given parameters.
    pub fn of(star: &Star, fitter: &TemplateSearch<'_>, voted_node: usize) -> Option<Self> {
        let TemplateSearch { recipe, templates, keeps_nodes, .. } = *fitter;
        let aligned: Vec<_> = star
            .used()
            .map(|(it, spectra)| {
                (Observed::levelled(spectra), -it.transit.correction_as_shift_km_s())
            })
            .collect();
        let each = aligned.iter().map(|(observed, shift_km_s)| (observed, *shift_km_s));
        let Stack { spectrum, kernel } = Stack::of(each, templates, &recipe.normalisation)?;
        let spectra = vec![spectrum];
        let vote = match keeps_nodes {
            true => TemplateVote { node: voted_node, correlation: None },
            false => templates.determine_ap(&spectra),
        };
        let frame = star.used().map(|(it, _)| it.transit.reported_frame()).max()?;
        Some(Self {
            transit: Transit { frame, ..Transit::default() },
            extraction: Extraction { spectra, vote, sharper: None },
            kernel,
            count: aligned.len(),
        })
    }

    /// The template that is fitted to the sum.
    pub fn template<'a>(&self, fitter: &TemplateSearch<'a>) -> StarTemplate<'a> {
        let Extraction { spectra: sum, vote, .. } = &self.extraction;
        let node = StarTemplate::of_node(fitter.templates, vote.node);
        let (start_km_s, _) = sta::highest_peak(sum, &node.generate_for(sum), &fitter.recipe.sta);
        let start = Blend::of_node(vote.node);
        let fitted = fitter.fit(sum, &self.kernel, self.count, start, start_km_s);
        let template = node.fitted_if_any(fitted);
        template.see_as(&sum[0].line_spread, &self.kernel);
        template
    }
}
