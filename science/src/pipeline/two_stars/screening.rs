//! The cheap tests that spare most stars the search for a second one. This is ours.

use crate::numerics::lanes::each;
use crate::numerics::statistics::{chi_square_p_value, robust_scatter};
use crate::pipeline::star_template::StarTemplate;
use crate::spectra::Spectrum;
use crate::steps::fit::{Observed, TemplateSearch};
use crate::transit::{Flag, TransitResult};

/// A star is searched if its velocities, or the widths of its lines, vary with this improbability.
const VARIABLE_P_VALUE: f64 = 1e-4;
/// Velocities that scatter by less than this part no lines.
const LEAST_SCATTER_KM_S: f64 = 1.0;
/// Twins whose lines never part look like one star that turns at least this fast.
const TWINS_VBROAD_KM_S: f64 = 10.0;

/// Whether anything varies that a second star could explain. Most stars end here, at no cost.
pub(super) fn may_be_two(
    transits: &[(&TransitResult, &[Spectrum])],
    single: &StarTemplate<'_>,
    search: &TemplateSearch<'_>,
) -> bool {
    let velocities = Vec::from_iter(transits.iter().filter_map(|it| it.0.velocity_alone()));
    let km_s = Vec::from_iter(velocities.iter().map(|it| it.km_s));
    let moves = robust_scatter(&km_s) > LEAST_SCATTER_KM_S
        && chi_square_p_value(velocities.iter().map(|it| (it.km_s, it.error_km_s)))
            < VARIABLE_P_VALUE;
    let widths_vary = || {
        let width = |&(result, spectra): &(&TransitResult, &[Spectrum])| {
            let (templates, shift_km_s) = (single.generate_for(spectra), result.shift_km_s()?);
            let observed =
                Observed::on_templates(spectra, &templates, shift_km_s, &search.recipe.fit);
            let [blue, own, red] = [-10.0, 0.0, 10.0]
                .map(|by| observed.model_of_templates(&templates, shift_km_s + by).flux);
            let widening = each([&blue, &own, &red], |[blue, own, red]| blue + red - 2.0 * own);
            let (product, weight) = observed.equations(&own, &[&widening])?.of_one();
            Some((product / weight, weight.sqrt().recip()))
        };
        chi_square_p_value(Vec::from_iter(transits.iter().filter_map(width)).into_iter())
            < VARIABLE_P_VALUE
    };
    transits.iter().filter(|it| it.0.has(Flag::DoubleLined)).count() >= 2
        || (transits.len() >= 3
            && (moves
                || (single.fit.is_some_and(|it| it.vbroad_km_s > TWINS_VBROAD_KM_S)
                    && widths_vary())))
}
