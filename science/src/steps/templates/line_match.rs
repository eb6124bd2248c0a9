//! How well the lines of a template match those of a spectrum, at one shift.

use std::sync::Arc;

use super::Template;
use crate::numerics::lanes::{dot, update};
use crate::numerics::polynomial::QuadraticFit;
use crate::spectra::{Order, Spectrum};

/// How one CCD's spectrum splits into the template, scaled in depth, and what that leaves.
pub(crate) struct LineMatch {
    /// The depth of the lines over the template's.
    scale: f64,
    pub explained_variance: f64,
    pub residual_variance: f64,
    /// The covariance of residuals too far apart to share noise: structure that is not the template's.
    pub structure_variance: f64,
    pub independent_samples: f64,
    pub residuals: Vec<f32>,
    /// The errors that the spectrum states.
    pub errors: Vec<f32>,
}

impl LineMatch {
    pub fn of_each(
        spectra: &[Spectrum],
        templates: &[Arc<Template>],
        shift_km_s: f64,
    ) -> Vec<Self> {
        spectra
            .iter()
            .zip(templates)
            .map(|(ccd, template)| Self::new(ccd, template, shift_km_s))
            .collect()
    }

    pub fn new(spectrum: &Spectrum, template: &Template, shift_km_s: f64) -> Self {
        let (mut residuals, mut model, mut errors) = (Vec::new(), Vec::new(), Vec::new());
        for order @ Order { samples, .. } in &spectrum.orders {
            residuals
                .extend(detrended(samples.flux.iter().map(|flux| flux - 1.0).collect(), order));
            model.extend(detrended(
                template.depths(samples.log_wavelength_km_s(), shift_km_s),
                order,
            ));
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
    pub fn signed_significance(&self) -> f64 {
        let ratio = self.explained_variance / self.residual_variance.max(1e-12);
        (self.independent_samples * ratio).copysign(self.scale)
    }

    /// The Pearson coefficient, with each order's continuum taken out of both sides.
    pub fn correlation(&self) -> f64 {
        let Self { scale, explained_variance, residual_variance, .. } = *self;
        (explained_variance / (explained_variance + residual_variance)).sqrt().copysign(scale)
    }
}

/// Less a polynomial of the continuum's degree, since flux and template were made to share that much.
fn detrended(mut values: Vec<f32>, order: &Order) -> Vec<f32> {
    let x = order.samples.log_wavelength_km_s();
    if let Some(trend) =
        QuadraticFit::of(x, &values, &vec![1.0; x.len()]).solve(order.continuum_degree)
    {
        let trend = trend.moved(0.0);
        update(&mut values, [x], move |value, [x]| value - trend(x));
    }
    values
}
