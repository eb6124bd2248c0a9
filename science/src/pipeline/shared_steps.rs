//! The last steps of single-transit analysis, which both methods share: TodCor, and the barycentric
//! correction.

use super::star_template::StarTemplate;
use crate::recipe::Recipe;
use crate::spectra::Spectrum;
use crate::steps::sta;
use crate::transit::{Flag, Rejection, SingleTransit, Transit, TransitResult};
use crate::units::shift_of_velocity;

/// TodCorLight and TodCorHeavy. If they find two stars, their result replaces the single star's in `analysis`.
pub(super) fn todcor(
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

/// The result of a transit, whose velocities take its barycentric correction in the recipe's way. It
/// is rejected if its analysis has no velocity.
pub(super) fn corrected_result(
    transit: Transit,
    mut analysis: SingleTransit,
    template: &StarTemplate<'_>,
    recipe: &Recipe,
) -> TransitResult {
    if !template.parameters.are_known() {
        analysis.flags.insert(Flag::RelativeToTemplate);
    }
    let is_corrected_exactly = recipe.sta.exact_barycentric_correction;
    TransitResult {
        transit: Transit { is_corrected_exactly, ..transit },
        template: Some(template.parameters),
        rejected_because: analysis.velocity.is_none().then_some(Rejection::NoValidMethod),
        analysis: Some(SingleTransit { template_fit: template.fit, ..analysis }),
    }
}
