//! Emission that only fills the cores of Ca II moves those lines and no others. This check is ours.

use std::sync::Arc;

use super::{Settling, velocity};
use crate::instrument::CALCIUM_TRIPLET_NM;
use crate::recipe::Recipe;
use crate::spectra::Spectrum;
use crate::steps::templates::Template;
use crate::transit::TemplateFit;
use crate::units::{SpectroscopicVelocity, log_wavelength_km_s, shift_of_velocity};

/// A core reaches this far to either side, or so many samples in a coarse spectrum.
const CORE_HALF_WIDTH_KM_S: f64 = 70.0;
const CORE_HALF_WIDTH_STEPS: f64 = 2.5;
/// Errors this many times larger leave a sample no weight.
const MASKING: f32 = 1e3;
/// With a larger error than this, the weak lines can tell nothing.
const MAX_ERROR_KM_S: f64 = 3.0;
/// A change of velocity counts only beyond this many times its error.
const SHIFT_SIGMA: f64 = 4.0;
/// In a star with half the activity that is flagged, a change of this many errors and km/s counts.
const ACTIVE_SHIFT_SIGMA: f64 = 3.0;
const ACTIVE_SHIFT_KM_S: f64 = 0.7;
/// So little activity is told only in samples that are narrower than this many of the spectrograph's.
const ACTIVE_COARSENESS: f64 = 2.0;

/// What is wrong with the cores of Ca II.
pub(crate) enum CoreFault {
    /// Emission fills them. This is the velocity without them.
    Filled(SpectroscopicVelocity),
    /// They lie at another velocity than the rest of the spectrum, for no known reason.
    Apart,
}

/// Fits the velocity of the `whole` spectrum again without the cores, if the template's `fit` shows
/// emission in them or if the other lines can tell.
pub(crate) fn core_fault(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    whole: SpectroscopicVelocity,
    teff_k: f64,
    fit: Option<TemplateFit>,
    recipe: &Recipe,
) -> Option<CoreFault> {
    let (spectrograph, quality) = (templates[0].spectrograph(), &recipe.quality);
    let is_filled = fit.is_some_and(|it| it.has_core_emission);
    let other_lines_can_tell = teff_k < quality.core_check_teff_k
        && spectrograph.band().holds_calcium_triplet()
        && whole.error_km_s <= MAX_ERROR_KM_S;
    if !is_filled && !other_lines_can_tell {
        return None;
    }
    let shift_km_s = shift_of_velocity(whole.km_s);
    let (masked, settling) = (
        without_cores(spectra, shift_km_s),
        if is_filled { Settling::Fully } else { Settling::Roughly },
    );
    let rest = velocity(&masked, templates, [shift_km_s], settling, &recipe.fit);
    if is_filled {
        return Some(CoreFault::Filled(rest.unwrap_or(whole)));
    }

    // A coarser spectrum parts the cores from the rest less well, and has a less sure wavelength scale.
    let (rest, coarseness) = (rest?, (spectra[0].step_km_s / spectrograph.pixel_km_s()).max(1.0));
    let moves_by = |km_s: f64, sigma: f64| {
        (rest.km_s - whole.km_s).abs() > (coarseness * km_s).max(sigma * rest.error_km_s)
    };
    let activity = fit.and_then(|it| it.star.ca_activity_index_nm);
    if coarseness < ACTIVE_COARSENESS
        && activity.is_some_and(|it| it.value > quality.max_activity_nm / 2.0)
        && moves_by(ACTIVE_SHIFT_KM_S, ACTIVE_SHIFT_SIGMA)
    {
        return Some(CoreFault::Filled(rest));
    }
    moves_by(quality.max_core_shift_km_s, SHIFT_SIGMA).then_some(CoreFault::Apart)
}

/// A copy of `spectra` in which the cores of Ca II, at `shift_km_s`, have no weight.
fn without_cores(spectra: &[Spectrum], shift_km_s: f64) -> Vec<Spectrum> {
    let cores = CALCIUM_TRIPLET_NM.map(|nm| log_wavelength_km_s(nm) + shift_km_s);
    let half_width_km_s = CORE_HALF_WIDTH_KM_S.max(CORE_HALF_WIDTH_STEPS * spectra[0].step_km_s);
    let mut masked = spectra.to_vec();
    for samples in masked.iter_mut().flat_map(|ccd| &mut ccd.orders).map(|order| &mut order.samples)
    {
        for (&x, error) in samples.position_km_s.iter().zip(&mut samples.flux_error) {
            if cores.iter().any(|core| (f64::from(x) - core).abs() < half_width_km_s) {
                *error *= MASKING;
            }
        }
    }
    masked
}
