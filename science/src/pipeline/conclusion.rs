//! The end of single-transit analysis, which both methods share: TodCor, and the transit's result.

use super::star_template::StarTemplate;
use crate::recipe::Recipe;
use crate::spectra::Spectrum;
use crate::steps::sta;
use crate::transit::{Rejection, SingleTransit, Transit, TransitResult};
use crate::units::shift_of_velocity;

/// Runs TodCor. If it finds two stars, its result replaces the single star's in `analysis`.
pub(super) fn look_for_second_star(
    analysis: &mut SingleTransit,
    spectra: &[Spectrum],
    template: &StarTemplate<'_>,
    recipe: &Recipe,
) {
    let Some(single) = analysis.absorption_velocity() else { return };
    let (nodes, shift_km_s) = (template.nodes(), shift_of_velocity(single.km_s));
    let fitted = template.fit.map(|_| template.through(&spectra[0].line_spread));
    let pair = sta::todcor(
        spectra,
        template.templates,
        &nodes,
        fitted.as_ref(),
        shift_km_s,
        &recipe.todcor,
    );
    if let Some(pair) = pair {
        analysis.take_double_lined(pair, &recipe.quality);
    }
}

/// The result of a transit, which is rejected if its analysis has no velocity.
pub(super) fn result_of(
    transit: Transit,
    analysis: SingleTransit,
    template: &StarTemplate<'_>,
    recipe: &Recipe,
) -> TransitResult {
    let is_corrected_exactly = recipe.sta.exact_barycentric_correction;
    TransitResult {
        transit: Transit { is_corrected_exactly, ..transit },
        template: Some(template.parameters),
        rejected_because: analysis.velocity.is_none().then_some(Rejection::NoValidMethod),
        analysis: Some(SingleTransit { template_fit: template.fit, ..analysis }),
    }
}
