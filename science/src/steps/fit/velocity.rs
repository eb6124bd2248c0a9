//! The final velocity: the shift at which a template leaves the least weighted misfit.

use std::sync::Arc;

use super::Observed;
use crate::recipe::Fit;
use crate::spectra::Spectrum;
use crate::steps::templates::Template;
use crate::units::SpectroscopicVelocity;

const MAX_ITERATIONS: usize = 15;
/// The fit has settled when a step is this share of the error.
const SETTLED: f64 = 0.03;
/// A fit whose last step is still this share of the error, and this long, has found no minimum.
const UNSETTLED: f64 = 0.5;
const UNSETTLED_KM_S: f64 = 0.1;
/// No step is longer than a line is wide.
const LONGEST_STEP_KM_S: f64 = 20.0;
/// After a step shorter than this the continuum is kept. The next step still leaves it free.
const SHORT_STEP_KM_S: f64 = 1.0;
/// Starts that lie this close together end at the same place.
const SAME_START_KM_S: f64 = 5.0;

/// How closely a fit must settle.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Settling {
    /// For a velocity that is reported.
    Fully,
    /// For one that is only compared with others. A first step that is short, and within the error,
    /// is then the last.
    Roughly,
}

/// Where a template lies in some spectra.
pub(crate) struct Located<'a> {
    pub shift_km_s: f64,
    /// From the photons, scaled to the residuals.
    pub error_km_s: f64,
    /// The spectra, with their continuum.
    pub observed: Observed<'a>,
    misfit: f64,
}

/// The velocity of the best fit that starts from any of `starts_km_s`, with its photon error. There is
/// none if no fit settles.
pub(crate) fn velocity(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    starts_km_s: impl IntoIterator<Item = f64>,
    settling: Settling,
    settings: &Fit,
) -> Option<SpectroscopicVelocity> {
    let found = locate(spectra, templates, starts_km_s, settling, settings)?;
    let error_km_s = found.error_km_s * templates[0].smoothed_noise_scale(&spectra[0]);
    SpectroscopicVelocity::of_shift(found.shift_km_s, error_km_s)
}

/// Fits `templates`, one for each of `spectra`, from each of `starts_km_s`, and keeps the best.
pub(crate) fn locate<'a>(
    spectra: &'a [Spectrum],
    templates: &[Arc<Template>],
    starts_km_s: impl IntoIterator<Item = f64>,
    settling: Settling,
    settings: &Fit,
) -> Option<Located<'a>> {
    let mut starts: Vec<f64> = starts_km_s.into_iter().collect();
    starts.sort_by(f64::total_cmp);
    starts.dedup_by(|a, b| *a - *b < SAME_START_KM_S);
    let fits = starts
        .into_iter()
        .filter_map(|start| descend(spectra, templates, start, settling, settings));
    fits.min_by(|a, b| a.misfit.total_cmp(&b.misfit))
}

fn descend<'a>(
    spectra: &'a [Spectrum],
    templates: &[Arc<Template>],
    mut shift_km_s: f64,
    settling: Settling,
    settings: &Fit,
) -> Option<Located<'a>> {
    let (mut observed, mut step) = (Observed::new(spectra, settings), SAME_START_KM_S);
    for iteration in 1.. {
        let model = observed.model_of_templates(templates, shift_km_s);
        match step.abs() < SHORT_STEP_KM_S {
            true => observed.follow(&model, step.abs(), settings),
            false => observed.adapt(&model, step.abs(), settings),
        }
        let (gradient, information) = observed.equations(&model.flux, &[&model.slope])?.of_one();
        let error_km_s = Some(information.sqrt().recip()).filter(|error| error.is_finite())?;
        step = (gradient / information).clamp(-LONGEST_STEP_KM_S, LONGEST_STEP_KM_S);
        shift_km_s += step;
        if iteration == MAX_ITERATIONS && step.abs() > UNSETTLED_KM_S.max(UNSETTLED * error_km_s) {
            break;
        }
        let is_settled = match iteration {
            1 => settling == Settling::Roughly && step.abs() < error_km_s.min(SHORT_STEP_KM_S),
            _ => step.abs() < SETTLED * error_km_s,
        };
        if is_settled || iteration == MAX_ITERATIONS {
            let misfit = observed.absolute_misfit(&model.flux);
            // Noise also changes the curvature of the misfit, the more so the narrower the lines.
            let error_km_s =
                error_km_s * (1.0 + error_km_s.powi(2) * observed.sharpness(&model)).sqrt();
            return Some(Located { shift_km_s, error_km_s, observed, misfit });
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::LineSpread;
    use crate::spectra::tests::noisy_spectrum;
    use crate::{Pipeline, Recipe};

    #[test]
    fn a_rough_fit_ends_within_a_fifth_of_its_error_of_the_full_one() {
        let pipeline = Pipeline::new(Recipe::default());
        let templates = [pipeline.templates().get(200, &LineSpread::NOMINAL)];
        for (seed, noise) in (0..60).zip([0.01, 0.05, 0.2].into_iter().cycle()) {
            let spectra = [noisy_spectrum(noise, seed, |x| templates[0].at(x - 37.0))];
            let [rough, full] = [Settling::Roughly, Settling::Fully].map(|settling| {
                locate(&spectra, &templates, [37.0], settling, &pipeline.recipe().fit).unwrap()
            });
            assert!((full.shift_km_s - 37.0).abs() < 4.0 * full.error_km_s, "seed {seed}");
            let apart_km_s = (rough.shift_km_s - full.shift_km_s).abs();
            assert!(apart_km_s < 0.2 * full.error_km_s, "seed {seed}: {apart_km_s}");
        }
    }
}
