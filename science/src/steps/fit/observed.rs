//! The samples of a fit, with the continuum and the weights that the fit has given them so far.

use std::ops::Range;
use std::sync::Arc;

use super::basis::{Basis, pieces};
use crate::numerics::lanes::{dot, each, sums, update};
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::statistics::{SIGMA_PER_DEVIATION, mean, median_absolute};
use crate::recipe::Fit;
use crate::spectra::{Spectrum, SyntheticSpectrum, runs};
use crate::steps::templates::Template;

/// A template's lines are taken to be wrong by this share of their depth, and by this shift. If
/// such faults counted as outliers, one flank of a line could be lost and the velocity with it.
const DEPTH_TOLERANCE: f32 = 0.1;
const LEAST_SLACK_KM_S: f64 = 1.0;
/// A continuum is held above this share of the flux, so that it can be divided by.
const LEAST_CONTINUUM: f32 = 0.05;
/// A fit with more changes than this is of the depths of like templates, which need sums in 64 bits.
const MOST_CHANGES_IN_32_BITS: usize = 9;
/// Sums in 32 bits serve if each change keeps this share of its weight beside the continuum and the other
/// changes. Its error is then right to half a percent, and a fit's next step makes up for the last.
pub(super) const LEAST_DISTINCT_SHARE: f64 = 2e-4;
/// A sample whose robust weight changes by this much has become an outlier, or ceased to be one.
const TURNED_WEIGHT: f32 = 0.9;
/// Residuals count as correlated when their blocks scatter more than chance by this many sigma.
const CORRELATED_SIGMA: f64 = 3.0;

/// A template at each sample.
pub(crate) struct Model {
    /// Flux over continuum.
    pub flux: Vec<f32>,
    /// Its derivative by the shift.
    pub slope: Vec<f32>,
}

/// The samples of some spectra, end to end.
pub(crate) struct Observed<'a> {
    pub spectra: &'a [Spectrum],
    pub log_wavelength_km_s: Vec<f32>,
    flux: Vec<f32>,
    error: Vec<f32>,
    continuum: Vec<f32>,
    /// The weight that a sample keeps: from 1 down to 0 for an outlier.
    robust_weight: Vec<f32>,
    pub orders: Vec<OrderSpan>,
}

/// One order's place among the samples.
#[derive(Clone)]
pub(crate) struct OrderSpan {
    pub ccd: usize,
    pub range: Range<usize>,
    /// The terms of its continuum.
    pub(super) basis: Basis,
}

impl<'a> Observed<'a> {
    /// For a fit, whose continuum takes in the interstellar band if the settings say so.
    pub fn new(spectra: &'a [Spectrum], settings: &Fit) -> Self {
        let mut observed = Self::with_continuum_span(spectra, settings.continuum_span_km_s);
        for OrderSpan { range, basis, .. } in &mut observed.orders {
            if settings.interstellar_band {
                let (x, errors) = (&observed.log_wavelength_km_s, &observed.error);
                basis.add_interstellar_band(&x[range.clone()], &errors[range.clone()]);
            }
        }
        observed
    }

    /// With each order's mean for its continuum, which takes no template.
    pub fn levelled(spectra: &'a [Spectrum]) -> Self {
        let mut observed = Self::with_continuum_span(spectra, f64::INFINITY);
        observed.fit_continuum(&vec![1.0; observed.flux.len()]);
        observed
    }

    fn with_continuum_span(spectra: &'a [Spectrum], span_km_s: f64) -> Self {
        let len = spectra.iter().map(Spectrum::sample_count).sum();
        let [mut log_wavelength_km_s, mut flux, mut error] =
            [(); 3].map(|()| Vec::with_capacity(len));
        let mut orders = Vec::new();
        for (ccd, spectrum) in spectra.iter().enumerate() {
            for samples in spectrum.orders.iter().map(|order| &order.samples) {
                for piece in pieces(samples) {
                    let basis = Basis::new(
                        &samples.log_wavelength_km_s()[piece.clone()],
                        &samples.flux_error[piece.clone()],
                        span_km_s,
                    );
                    orders.push(OrderSpan {
                        ccd,
                        range: flux.len() + piece.start..flux.len() + piece.end,
                        basis,
                    });
                }
                log_wavelength_km_s.extend(samples.log_wavelength_km_s());
                flux.extend(&samples.flux);
                error.extend(&samples.flux_error);
            }
        }
        let ones = vec![1.0; flux.len()];
        Self {
            spectra,
            log_wavelength_km_s,
            flux,
            error,
            continuum: ones.clone(),
            robust_weight: ones,
            orders,
        }
    }

    /// With the continuum that puts it on `templates`, one for each spectrum. The interstellar band
    /// stays in the flux.
    pub fn on_templates(
        spectra: &'a [Spectrum],
        templates: &[Arc<Template>],
        shift_km_s: f64,
        settings: &Fit,
    ) -> Self {
        let mut observed = Self::with_continuum_span(spectra, settings.continuum_span_km_s);
        let model = observed.model_of_templates(templates, shift_km_s);
        observed.adapt(&model, 0.0, settings);
        observed
    }

    /// `templates` has one for each spectrum.
    pub fn model_of_templates(&self, templates: &[Arc<Template>], shift_km_s: f64) -> Model {
        let of_order = |OrderSpan { ccd, range, .. }: &OrderSpan| {
            let log_wavelengths = &self.log_wavelength_km_s[range.clone()];
            templates[*ccd].unnormalised_with_slope(log_wavelengths, shift_km_s)
        };
        let joined = self.orders.iter().map(of_order).reduce(|mut joined, more| {
            joined.iter_mut().zip(more).for_each(|(column, more)| column.extend(more));
            joined
        });
        let [flux, slope] = joined.unwrap_or_default();
        Model { flux, slope }
    }

    /// `star` is already broadened.
    pub fn model(&self, star: &SyntheticSpectrum, shift_km_s: f64) -> Model {
        let [flux, slope] = star.with_slope_at_each(&self.log_wavelength_km_s, shift_km_s);
        Model { flux, slope }
    }

    /// The fluxes and their errors, over the continuum.
    pub fn normalised(&self) -> [Vec<f32>; 2] {
        [&self.flux, &self.error].map(|it| each([it, &self.continuum], |[it, level]| it / level))
    }

    /// What one of two stars would show alone, if it has this share of the light and the other adds
    /// `others_lines` to the continuum.
    pub fn without(&self, others_lines: &[f32], light_share: f64) -> Self {
        let scale = light_share.recip() as f32;
        let alone =
            move |[flux, level, lines]: [f32; 3]| level + scale * (flux - level * (1.0 + lines));
        Self {
            spectra: self.spectra,
            log_wavelength_km_s: self.log_wavelength_km_s.clone(),
            flux: each([&self.flux, &self.continuum, others_lines], alone),
            error: each([&self.error], move |[error]| scale * error),
            continuum: self.continuum.clone(),
            robust_weight: self.robust_weight.clone(),
            orders: self.orders.clone(),
        }
    }

    /// Fits the continuum to `model`, whose shift may be wrong by `slack_km_s`, and finds the outliers.
    pub fn adapt(&mut self, model: &Model, slack_km_s: f64, settings: &Fit) {
        for _ in 0..2 {
            self.fit_continuum(&model.flux);
            if !self.weigh_again(model, slack_km_s, settings) {
                break;
            }
        }
    }

    /// As [`Self::adapt`], for a model that has moved too little since then to change the continuum.
    pub fn follow(&mut self, model: &Model, slack_km_s: f64, settings: &Fit) {
        if self.weigh_again(model, slack_km_s, settings) {
            self.adapt(model, slack_km_s, settings);
        }
    }

    /// Gives each sample its robust weight, and tells whether any has become an outlier or ceased to be one.
    fn weigh_again(&mut self, model: &Model, slack_km_s: f64, settings: &Fit) -> bool {
        let robust_weight =
            self.robust_weights_for(model, slack_km_s, settings.outlier_sigma as f32);
        let [turned] = sums([&robust_weight, &self.robust_weight], |[now, before]| {
            [if (now - before).abs() > TURNED_WEIGHT { 1.0 } else { 0.0 }]
        });
        self.robust_weight = robust_weight;
        turned > 0.0
    }

    fn fit_continuum(&mut self, model: &[f32]) {
        let weights = self.root_weights();
        for OrderSpan { range, basis, .. } in &self.orders {
            let [flux, scale] = [&self.flux, model].map(|it| weighted(it, &weights, range));
            let Some(found) = basis.fit(&scale, &flux) else { continue };
            update(&mut self.continuum[range.clone()], [&found], |_, [level]| {
                level.max(LEAST_CONTINUUM)
            });
        }
    }

    /// Weight falls from 1 at `sigma` to 0 at twice that. The noise is read from the residuals.
    fn robust_weights_for(
        &self,
        Model { flux, slope }: &Model,
        slack_km_s: f64,
        sigma: f32,
    ) -> Vec<f32> {
        let mut excesses = self.residuals(flux);
        let noise = (SIGMA_PER_DEVIATION * median_absolute(&excesses)) as f32;
        let slack = slack_km_s.max(LEAST_SLACK_KM_S) as f32;
        let padded = [&[1.0][..], flux, &[1.0]].concat();
        let depths =
            each([flux, &padded, &padded[2..]], |[a, b, c]| 1.0 - a.min(b).min(c).min(1.0));
        let columns = [&depths, slope, &self.continuum, &self.error].map(Vec::as_slice);
        update(&mut excesses, columns, move |residual, [depth, slope, level, error]| {
            let fault = (DEPTH_TOLERANCE * depth).powi(2) + (slack * slope).powi(2);
            let variance = noise * noise + fault * (level / error).powi(2);
            residual / variance.sqrt().max(f32::MIN_POSITIVE)
        });
        let mut robust_weight =
            each([&excesses], move |[it]| (2.0 - it.abs() / sigma).clamp(0.0, 1.0).powi(2));
        // A spike has wings, which reach as far as the residuals stay above the noise.
        if robust_weight.contains(&0.0) {
            for run in runs(excesses.iter().map(|&excess| excess > 1.0)) {
                if robust_weight[run.clone()].contains(&0.0) {
                    robust_weight[run].fill(0.0);
                }
            }
        }
        robust_weight
    }

    /// The flux less the model, in units of the stated errors.
    fn residuals(&self, model: &[f32]) -> Vec<f32> {
        each([&self.flux, &self.continuum, model, &self.error], |[flux, level, model, error]| {
            (flux - level * model) / error
        })
    }

    /// The residuals with outliers weighted down.
    pub fn weighted_residuals(&self, model: &[f32]) -> Vec<f32> {
        each([&self.residuals(model), &self.robust_weight], |[residual, robust_weight]| {
            residual * robust_weight.sqrt()
        })
    }

    /// A measure of the misfit that outliers cannot rule, and that does not depend on which they are.
    pub fn absolute_misfit(&self, model: &[f32]) -> f64 {
        sums([&self.residuals(model)], |[residual]| [residual.abs()])[0]
    }

    /// Chi-square with the noise read from the residuals. Only its differences between models have meaning.
    pub fn relative_chi_square(&self, model: &[f32]) -> f64 {
        let samples: f64 = self.spectra.iter().map(Spectrum::independent_samples).sum();
        2.0 * samples * self.absolute_misfit(model).ln()
    }

    /// The variance of `weighted_residuals` over that which the errors state.
    pub fn variance_scale(&self, weighted_residuals: &[f32]) -> f64 {
        let terms: usize = self.orders.iter().map(|order| order.basis.len()).sum();
        let freedom =
            (sums([&self.robust_weight], |robust_weight| robust_weight)[0] - terms as f64).max(1.0);
        // The errors of correlated samples are those of the white noise that they equal.
        (dot(weighted_residuals, weighted_residuals) / freedom * self.spectra[0].correlated_samples)
            .max(1e-12)
    }

    /// How much more than white noise the residuals vary on the scale of `width_km_s`, where that is
    /// beyond chance. Fringes and a wrong blaze move broad lines more than their size would say.
    pub fn redness(&self, model: &[f32], width_km_s: f64) -> f64 {
        let length = (width_km_s / self.spectra[0].step_km_s) as usize;
        if length < 2 {
            return 1.0;
        }
        let weighted_residuals = self.weighted_residuals(model);
        let blocks = weighted_residuals
            .chunks_exact(length)
            .map(|block| f64::from(block.iter().sum::<f32>()).powi(2) / length as f64);
        let chance = 1.0 + CORRELATED_SIGMA * (2.0 / blocks.len() as f64).sqrt();
        Some(mean(blocks) / self.variance_scale(&weighted_residuals))
            .filter(|&ratio| ratio > chance)
            .unwrap_or(1.0)
    }

    /// The equations for the multiples of `changes` to add to `model`, with the continuum left free.
    pub fn equations(&self, model: &[f32], changes: &[&[f32]]) -> Option<NormalEquations> {
        let (weights, weighted_residuals) = (self.root_weights(), self.weighted_residuals(model));
        let mut sum = NormalEquations::new(changes.len());
        for order @ OrderSpan { range, basis, .. } in &self.orders {
            let residuals = &weighted_residuals[range.clone()];
            let equations = if changes.len() <= MOST_CHANGES_IN_32_BITS {
                let changes = self.weighted_changes(range, &weights, changes);
                basis.equations(
                    &changes,
                    &weighted(model, &weights, range),
                    residuals,
                    LEAST_DISTINCT_SHARE,
                )
            } else {
                let terms = self.design(order, &weights, model, changes);
                NormalEquations::of_like_columns(&terms, residuals)
            };
            sum.merge(&equations.of_first(changes.len())?);
        }
        Some(sum.weighted(self.variance_scale(&weighted_residuals).recip()))
    }

    /// The part of a `change` to `model` that the continuum cannot take up, times the weights.
    pub fn beyond_continuum(&self, model: &[f32], change: &[f32]) -> Vec<f32> {
        let weights = self.root_weights();
        let mut beyond = each([change, &self.continuum, &weights], |[a, b, weight]| a * b * weight);
        for OrderSpan { range, basis, .. } in &self.orders {
            let (scale, rest) = (weighted(model, &weights, range), &mut beyond[range.clone()]);
            if let Some(taken) = basis.fit(&scale, rest) {
                update(rest, [&taken, &scale], |rest, [sum, scale]| rest - sum * scale);
            }
        }
        beyond
    }

    /// The inverse square of the width of the model's lines.
    pub fn sharpness(&self, Model { slope, .. }: &Model) -> f64 {
        let x = &self.log_wavelength_km_s;
        let bends = each([&x[1..], x, &slope[1..], slope], |[x1, x0, slope1, slope0]| {
            if x1 > x0 { (slope1 - slope0) / (x1 - x0) } else { 0.0 }
        });
        dot(&bends, &bends) / dot(slope, slope)
    }

    /// The terms of one order times their `weights`: `changes` first, and then the continuum's.
    pub fn design(
        &self,
        OrderSpan { range, basis, .. }: &OrderSpan,
        weights: &[f32],
        model: &[f32],
        changes: &[&[f32]],
    ) -> Vec<Vec<f32>> {
        let mut terms = self.weighted_changes(range, weights, changes);
        terms.extend(basis.columns(&weighted(model, weights, range)));
        terms
    }

    fn weighted_changes(
        &self,
        range: &Range<usize>,
        weights: &[f32],
        changes: &[&[f32]],
    ) -> Vec<Vec<f32>> {
        let sensitivities = weighted(&self.continuum, weights, range);
        let weigh =
            |change: &&[f32]| each([&change[range.clone()], &sensitivities], |[a, b]| a * b);
        changes.iter().map(weigh).collect()
    }

    /// What turns each sample's residual into its part of chi-square's root.
    pub fn root_weights(&self) -> Vec<f32> {
        each([&self.robust_weight, &self.error], |[robust_weight, error]| {
            robust_weight.sqrt() / error
        })
    }

    /// What turns a residual in units of the continuum into its part of chi-square's root.
    pub fn sensitivities(&self) -> Vec<f32> {
        each([&self.root_weights(), &self.continuum], |[weight, level]| weight * level)
    }
}

/// Those of `values` that lie in `range`, times their weights.
fn weighted(values: &[f32], weights: &[f32], range: &Range<usize>) -> Vec<f32> {
    each([&values[range.clone()], &weights[range.clone()]], |[value, weight]| value * weight)
}
