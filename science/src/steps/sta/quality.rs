//! Checks that the paper lacks, so that no wrong velocity is given in silence.
//!
//! They read the noise from the residuals themselves, so errors that are misstated cannot hide a
//! bad fit.

use std::sync::Arc;

use crate::numerics::statistics::mean;
use crate::recipe::Quality;
use crate::spectra::Spectrum;
use crate::steps::templates::{LineMatch, Template};
use crate::transit::{Flag, Flags, MethodResult};
use crate::units::{SpectroscopicVelocity, shift_of_velocity};

/// The flags of a velocity, and the significance of the correlation there.
pub(super) fn judge(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    velocity: Option<SpectroscopicVelocity>,
    methods: [&MethodResult; 3],
    settings: &Quality,
) -> (Flags, f64) {
    let fits = velocity
        .map(|it| LineMatch::of_each(spectra, templates, shift_of_velocity(it.km_s)))
        .unwrap_or_default();
    let is_poor = velocity.is_none_or(|velocity| {
        is_poor(&fits, settings) || stands_alone(velocity, methods, settings)
    });
    let band = templates[0].spectrograph().band();
    let is_partial = spectra
        .iter()
        .all(|ccd| ccd.covered_km_s() < settings.min_band_coverage * band.width_km_s());
    let flags = [(is_poor, Flag::PoorFit), (is_partial, Flag::PartialBand)];
    (
        flags.into_iter().filter_map(|(raised, flag)| raised.then_some(flag)).collect(),
        significance(&fits),
    )
}

/// The significance of the correlation at one shift.
pub(super) fn peak_sigma(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    shift_km_s: f64,
) -> f64 {
    significance(&LineMatch::of_each(spectra, templates, shift_km_s))
}

/// The significance of the correlation of all CCDs together; 0 for an anticorrelation.
fn significance(fits: &[LineMatch]) -> f64 {
    fits.iter().map(LineMatch::signed_significance).sum::<f64>().max(0.0).sqrt()
}

fn has_outlier(fit: &LineMatch, settings: &Quality) -> bool {
    let scatter = fit.residual_variance.sqrt();
    fit.residuals.iter().zip(&fit.errors).any(|(residual, &error)| {
        f64::from(residual.abs())
            > settings.max_local_residual + settings.residual_sigma * scatter.max(error.into())
    })
}

fn is_poor(fits: &[LineMatch], settings: &Quality) -> bool {
    let average = |of: fn(&LineMatch) -> f64| mean(fits.iter().map(of));
    let samples: f64 = fits.iter().map(|fit| fit.independent_samples).sum();
    let structure = average(|fit| fit.structure_variance);
    let structure_is_real =
        structure > settings.residual_sigma * average(|fit| fit.residual_variance) / samples.sqrt();
    let structure_is_large = structure > settings.max_residual_rms.powi(2)
        || structure > settings.max_unexplained_ratio * average(|fit| fit.explained_variance);
    significance(fits) < settings.min_peak_sigma
        || (structure_is_real && structure_is_large)
        || fits.iter().any(|fit| has_outlier(fit, settings))
}

/// Whether no two methods are near the velocity.
fn stands_alone(
    velocity: SpectroscopicVelocity,
    methods: [&MethodResult; 3],
    settings: &Quality,
) -> bool {
    let allowed = settings.max_method_spread_km_s + settings.residual_sigma * velocity.error_km_s;
    let valid = methods.iter().filter_map(|method| method.merged);
    valid.filter(|method| (method.km_s - velocity.km_s).abs() <= allowed).count() < 2
}
