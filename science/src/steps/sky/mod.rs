//! What sky subtraction leaves of the airglow lines in a ground-based spectrum. This step is ours.
//!
//! One part of it follows the sky's own pattern, and is subtracted. The other differs from line to
//! line, and loses its weight. A spectrum that shows neither is left as it is.

mod airglow;
mod joint_fit;
mod pattern;
mod spoilt_lines;

use joint_fit::StarAndSamples;

use crate::instrument::LineSpread;
use crate::recipe::Recipe;
use crate::spectra::Spectrum;
use crate::steps::reduction::renormalised;
use crate::steps::templates::Template;

/// `spectrum` without its sky residuals, if it has any. Its star is `template` at `shift_km_s`.
pub(crate) fn remove(
    spectrum: &Spectrum,
    template: &Template,
    shift_km_s: f64,
    recipe: &Recipe,
) -> Option<Spectrum> {
    let LineSpread::Gaussian { resolving_power } = spectrum.line_spread else { return None };
    let sigma_km_s = LineSpread::sigma_km_s(resolving_power.into());
    let samples = StarAndSamples::new(spectrum, template, shift_km_s);
    let star_alone = samples.fit(&[])?;
    let pattern = pattern::find(&samples, &star_alone, sigma_km_s, &recipe.sky);
    let has_pattern = pattern.is_some();
    let (pattern, fit) = pattern.unwrap_or((Vec::new(), star_alone));
    let (flux, error) = match spoilt_lines::find(&samples, &fit, sigma_km_s, &recipe.sky) {
        Some(widening) => {
            let samples = samples.with_errors_times(&widening);
            (spoilt_lines::damped(&samples, &samples.fit(&pattern)?, &widening), samples.error)
        }
        None if has_pattern => (samples.less_sky(&fit), samples.error),
        None => return None,
    };
    renormalised(spectrum, &flux, &error, &recipe.normalisation)
}
