//! Checks that the paper lacks, so that no wrong velocity is given in silence.
//!
//! They read the noise from the residuals themselves, so errors that are misstated cannot hide a
//! bad fit.

use std::sync::Arc;

use super::integrator::MethodResult;
use crate::lanes::{dot, update};
use crate::polynomial::QuadraticFit;
use crate::recipe::Quality;
use crate::spectrum::{Order, Spectrum, band_km_s};
use crate::statistics::mean;
use crate::templates::Template;
use crate::transit::{Flag, Flags};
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
        .map(|it| Fit::of_each(spectra, templates, shift_of_velocity(it.km_s)))
        .unwrap_or_default();
    let is_poor = velocity.is_none_or(|velocity| {
        is_poor(&fits, settings) || stands_alone(velocity, methods, settings)
    });
    let (blue, red) = band_km_s();
    let is_partial =
        spectra.iter().all(|ccd| ccd.covered_km_s() < settings.min_band_coverage * (red - blue));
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
    significance(&Fit::of_each(spectra, templates, shift_km_s))
}

/// 0 for an anticorrelation.
fn significance(fits: &[Fit]) -> f64 {
    fits.iter().map(Fit::signed_significance).sum::<f64>().max(0.0).sqrt()
}

/// The Pearson coefficient at one shift, with each order's continuum taken out of both sides.
pub(crate) fn correlation_of_lines(
    spectrum: &Spectrum,
    template: &Template,
    shift_km_s: f64,
) -> f64 {
    let Fit { scale, explained_variance, residual_variance, .. } =
        Fit::new(spectrum, template, shift_km_s);
    (explained_variance / (explained_variance + residual_variance)).sqrt().copysign(scale)
}

/// How one CCD's spectrum splits into the template, scaled in depth, and what that leaves.
struct Fit {
    /// The depth of the lines over the template's.
    scale: f64,
    explained_variance: f64,
    residual_variance: f64,
    /// The covariance of residuals too far apart to share noise: structure that is not the template's.
    structure_variance: f64,
    independent_samples: f64,
    residuals: Vec<f32>,
    /// As stated.
    errors: Vec<f32>,
}

impl Fit {
    fn of_each(spectra: &[Spectrum], templates: &[Arc<Template>], shift_km_s: f64) -> Vec<Self> {
        spectra
            .iter()
            .zip(templates)
            .map(|(ccd, template)| Self::new(ccd, template, shift_km_s))
            .collect()
    }

    fn new(spectrum: &Spectrum, template: &Template, shift_km_s: f64) -> Self {
        let (mut residuals, mut model, mut errors) = (Vec::new(), Vec::new(), Vec::new());
        for order @ Order { samples, .. } in &spectrum.orders {
            residuals
                .extend(detrended(samples.flux.iter().map(|flux| flux - 1.0).collect(), order));
            model.extend(detrended(template.depths(&samples.position_km_s, shift_km_s), order));
            errors.extend(&samples.flux_error);
        }
        let mean_product = |a: &[f32], b: &[f32]| dot(a, b) / a.len() as f64;
        let model_variance = mean_product(&model, &model);
        let scale = mean_product(&residuals, &model) / model_variance;
        update(&mut residuals, [&model], move |flux, [model]| flux - scale as f32 * model);

        let lagged = &residuals[spectrum.unshared_lag().min(residuals.len())..];
        Self {
            scale,
            explained_variance: scale * scale * model_variance,
            residual_variance: mean_product(&residuals, &residuals),
            structure_variance: mean_product(lagged, &residuals),
            independent_samples: spectrum.independent_samples(),
            residuals,
            errors,
        }
    }

    /// The square of the significance of the correlation, negative for an anticorrelation.
    fn signed_significance(&self) -> f64 {
        let ratio = self.explained_variance / self.residual_variance.max(1e-12);
        (self.independent_samples * ratio).copysign(self.scale)
    }

    fn has_outlier(&self, settings: &Quality) -> bool {
        let scatter = self.residual_variance.sqrt();
        self.residuals.iter().zip(&self.errors).any(|(residual, &error)| {
            f64::from(residual.abs())
                > settings.max_local_residual + settings.residual_sigma * scatter.max(error.into())
        })
    }
}

/// Less a polynomial of the continuum's degree, since flux and template were made to share that much.
fn detrended(mut values: Vec<f32>, order: &Order) -> Vec<f32> {
    let x = &order.samples.position_km_s;
    if let Some(trend) =
        QuadraticFit::of(x, &values, &vec![1.0; x.len()]).solve(order.continuum_degree)
    {
        let trend = trend.moved(0.0);
        update(&mut values, [x], move |value, [x]| value - trend(x));
    }
    values
}

fn is_poor(fits: &[Fit], settings: &Quality) -> bool {
    let average = |of: fn(&Fit) -> f64| mean(fits.iter().map(of));
    let samples: f64 = fits.iter().map(|fit| fit.independent_samples).sum();
    let structure = average(|fit| fit.structure_variance);
    let structure_is_real =
        structure > settings.residual_sigma * average(|fit| fit.residual_variance) / samples.sqrt();
    let structure_is_large = structure > settings.max_residual_rms.powi(2)
        || structure > settings.max_unexplained_ratio * average(|fit| fit.explained_variance);
    significance(fits) < settings.min_peak_sigma
        || (structure_is_real && structure_is_large)
        || fits.iter().any(|fit| fit.has_outlier(settings))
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
