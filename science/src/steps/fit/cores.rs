//! Emission that only fills the cores of Ca II moves those lines and no others. This check is ours.

use std::sync::Arc;

use super::locate;
use crate::instrument::CALCIUM_TRIPLET_NM;
use crate::recipe::Recipe;
use crate::spectra::Spectrum;
use crate::steps::templates::Template;
use crate::units::{SpectroscopicVelocity, log_wavelength_km_s, shift_of_velocity};

const CORE_HALF_WIDTH_KM_S: f64 = 70.0;
/// Errors this many times larger leave a sample no weight.
const MASKING: f32 = 1e3;
/// With a larger error than this, the weak lines can tell nothing.
const MAX_ERROR_KM_S: f64 = 3.0;
/// A change of velocity counts only beyond this many times its error.
const SHIFT_SIGMA: f64 = 4.0;

/// Whether the rest of the spectrum lies at another velocity than the whole.
pub(crate) fn cores_stand_apart(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    whole: SpectroscopicVelocity,
    recipe: &Recipe,
) -> bool {
    let band = templates[0].spectrograph().band();
    if !band.holds_calcium_triplet() || whole.error_km_s > MAX_ERROR_KM_S {
        return false;
    }
    let shift_km_s = shift_of_velocity(whole.km_s);
    let cores = CALCIUM_TRIPLET_NM.map(|nm| log_wavelength_km_s(nm) + shift_km_s);
    let mut masked = spectra.to_vec();
    for samples in masked.iter_mut().flat_map(|ccd| &mut ccd.orders).map(|order| &mut order.samples)
    {
        for (&x, error) in samples.position_km_s.iter().zip(&mut samples.flux_error) {
            if cores.iter().any(|core| (f64::from(x) - core).abs() < CORE_HALF_WIDTH_KM_S) {
                *error *= MASKING;
            }
        }
    }
    locate(&masked, templates, [shift_km_s], &recipe.fit).is_some_and(|rest| {
        (rest.shift_km_s - shift_km_s).abs()
            > recipe.quality.max_core_shift_km_s.max(SHIFT_SIGMA * rest.error_km_s)
    })
}
