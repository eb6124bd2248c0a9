//! The samples of a fit, with the continuum and the weights that the fit has given them so far.

use std::ops::Range;
use std::sync::Arc;

use faer::Mat;

use crate::least_squares::NormalEquations;
use crate::recipe::Fit;
use crate::spectrum::{Samples, Spectrum, runs};
use crate::statistics::{SIGMA_PER_DEVIATION, mean, median};
use crate::templates::Template;

/// The signal-to-noise ratio that the spectrum must have for each term of its continuum.
const SNR_PER_TERM: f64 = 30.0;
/// A template's lines are taken to be wrong by this share of their depth, and by this shift. If
/// such faults counted as outliers, one flank of a line could be lost and the velocity with it.
const DEPTH_TOLERANCE: f64 = 0.1;
const LEAST_SLACK_KM_S: f64 = 1.0;
/// A continuum is held above this share of the flux, so that it can be divided by.
const LEAST_CONTINUUM: f64 = 0.05;
/// A gap this wide parts two orders, if each then has this many samples.
const ORDER_GAP_KM_S: f32 = 250.0;
const MIN_PIECE_SAMPLES: usize = 60;
/// Slopes are taken over this distance to either side.
const HALF_STEP_KM_S: f64 = 1.25;

/// A template at each sample.
pub(crate) struct Model {
    /// Flux over continuum.
    pub flux: Vec<f64>,
    /// Its derivative by the shift.
    pub slope: Vec<f64>,
}

/// The samples of some spectra, end to end.
pub(crate) struct Observed<'a> {
    pub spectra: &'a [Spectrum],
    pub position_km_s: Vec<f64>,
    flux: Vec<f64>,
    error: Vec<f64>,
    continuum: Vec<f64>,
    /// From 1 down to 0 for an outlier.
    trust: Vec<f64>,
    pub orders: Vec<OrderSpan>,
}

/// One order's place among the samples.
pub(crate) struct OrderSpan {
    pub ccd: usize,
    pub range: Range<usize>,
    /// A column for each term of its continuum.
    basis: Mat<f64>,
}

impl<'a> Observed<'a> {
    pub fn new(spectra: &'a [Spectrum], settings: &Fit) -> Self {
        Self::with_continuum_span(spectra, settings.continuum_span_km_s)
    }

    /// With each order's mean for its continuum, which takes no template.
    pub fn levelled(spectra: &'a [Spectrum]) -> Self {
        let mut observed = Self::with_continuum_span(spectra, f64::INFINITY);
        observed.fit_continuum(&vec![1.0; observed.flux.len()]);
        observed
    }

    fn with_continuum_span(spectra: &'a [Spectrum], span_km_s: f64) -> Self {
        let (mut position_km_s, mut flux, mut error) = (Vec::new(), Vec::new(), Vec::new());
        let mut orders = Vec::new();
        for (ccd, spectrum) in spectra.iter().enumerate() {
            for samples in spectrum.orders.iter().map(|order| &order.samples) {
                for piece in pieces(samples) {
                    let basis = legendre_basis(
                        &samples.position_km_s[piece.clone()],
                        &samples.flux_error[piece.clone()],
                        span_km_s,
                    );
                    orders.push(OrderSpan {
                        ccd,
                        range: flux.len() + piece.start..flux.len() + piece.end,
                        basis,
                    });
                }
                position_km_s.extend(samples.position_km_s.iter().copied().map(f64::from));
                flux.extend(samples.flux.iter().copied().map(f64::from));
                error.extend(samples.flux_error.iter().copied().map(f64::from));
            }
        }
        let ones = vec![1.0; flux.len()];
        Self { spectra, position_km_s, flux, error, continuum: ones.clone(), trust: ones, orders }
    }

    /// With the continuum that puts it on `templates`, one for each spectrum.
    pub fn on_templates(
        spectra: &'a [Spectrum],
        templates: &[Arc<Template>],
        shift_km_s: f64,
        settings: &Fit,
    ) -> Self {
        let mut observed = Self::new(spectra, settings);
        let model = observed.model(shift_km_s, |ccd, x| templates[ccd].unnormalised(x));
        observed.adapt(&model, 0.0, settings);
        observed
    }

    /// `template` gives the flux of a CCD's template at a position in the star's frame.
    pub fn model(&self, shift_km_s: f64, template: impl Fn(usize, f64) -> f32) -> Model {
        let mut model = Model { flux: Vec::new(), slope: Vec::new() };
        for OrderSpan { ccd, range, .. } in &self.orders {
            for x in &self.position_km_s[range.clone()] {
                let [blue, flux, red] = [-HALF_STEP_KM_S, 0.0, HALF_STEP_KM_S]
                    .map(|by| f64::from(template(*ccd, x - shift_km_s + by)));
                model.flux.push(flux);
                model.slope.push((blue - red) / (2.0 * HALF_STEP_KM_S));
            }
        }
        model
    }

    /// A sample's flux and its error, over the continuum.
    pub fn normalised(&self, i: usize) -> (f64, f64) {
        (self.flux[i] / self.continuum[i], self.error[i] / self.continuum[i])
    }

    /// Fits the continuum to `model`, whose shift may be wrong by `slack_km_s`, and finds the outliers.
    pub fn adapt(&mut self, model: &Model, slack_km_s: f64, settings: &Fit) {
        self.fit_continuum(&model.flux);
        let before = self.trust.clone();
        self.reweigh(model, slack_km_s, settings.outlier_sigma);
        if self.trust.iter().zip(before).any(|(now, before)| (now - before).abs() > 0.9) {
            self.fit_continuum(&model.flux);
            self.reweigh(model, slack_km_s, settings.outlier_sigma);
        }
    }

    fn fit_continuum(&mut self, model: &[f64]) {
        for order in 0..self.orders.len() {
            let (terms, flux) = self.design(order, model, &[], |i| self.flux[i]);
            let OrderSpan { range, basis, .. } = &self.orders[order];
            let Some(found) = NormalEquations::of_rows(&terms, &flux).solve_definite() else {
                continue;
            };
            let continuum = &mut self.continuum[range.clone()];
            continuum.fill(0.0);
            for (term, coefficient) in found.iter().enumerate() {
                let values = basis.col_as_slice(term);
                continuum.iter_mut().zip(values).for_each(|(sum, it)| *sum += coefficient * it);
            }
            continuum.iter_mut().for_each(|level| *level = level.max(LEAST_CONTINUUM));
        }
    }

    /// Weight falls from 1 at `sigma` to 0 at twice that. The noise is read from the residuals.
    fn reweigh(&mut self, model: &Model, slack_km_s: f64, sigma: f64) {
        let residuals: Vec<f64> = self.residuals(&model.flux).collect();
        let noise = SIGMA_PER_DEVIATION * median(residuals.iter().map(|it| it.abs()));
        let excess = |(i, residual): (usize, &f64)| {
            let around = &model.flux[i.saturating_sub(1)..model.flux.len().min(i + 2)];
            let depth = 1.0 - around.iter().fold(1.0, |lowest, &flux| flux.min(lowest));
            let fault = (DEPTH_TOLERANCE * depth).powi(2)
                + (slack_km_s.max(LEAST_SLACK_KM_S) * model.slope[i]).powi(2);
            let variance = noise * noise + fault * (self.continuum[i] / self.error[i]).powi(2);
            residual / variance.sqrt().max(f64::MIN_POSITIVE)
        };
        let excesses: Vec<f64> = residuals.iter().enumerate().map(excess).collect();
        self.trust =
            excesses.iter().map(|it| (2.0 - it.abs() / sigma).clamp(0.0, 1.0).powi(2)).collect();
        // A spike has wings, which reach as far as the residuals stay above the noise.
        for run in runs(excesses.iter().map(|&excess| excess > 1.0)) {
            if self.trust[run.clone()].contains(&0.0) {
                self.trust[run].fill(0.0);
            }
        }
    }

    /// In units of the stated errors.
    fn residuals(&self, model: &[f64]) -> impl Iterator<Item = f64> {
        (0..model.len()).map(|i| (self.flux[i] - self.continuum[i] * model[i]) / self.error[i])
    }

    /// A measure of the misfit that outliers cannot rule, and that does not depend on which they are.
    pub fn absolute_misfit(&self, model: &[f64]) -> f64 {
        self.residuals(model).map(f64::abs).sum()
    }

    /// The variance of the residuals over that which the errors state.
    pub fn variance_scale(&self, model: &[f64]) -> f64 {
        let weighted = self.residuals(model).zip(&self.trust).map(|(it, trust)| trust * it * it);
        let terms: usize = self.orders.iter().map(|order| order.basis.ncols()).sum();
        let freedom = (self.trust.iter().sum::<f64>() - terms as f64).max(1.0);
        // The errors of correlated samples are those of the white noise that they equal.
        (weighted.sum::<f64>() / freedom * self.spectra[0].correlated_samples).max(1e-12)
    }

    /// How much more than white noise the residuals vary on the scale of `width_km_s`, where that is
    /// beyond chance. Fringes and a wrong blaze move broad lines more than their size would say.
    pub fn redness(&self, model: &[f64], width_km_s: f64) -> f64 {
        let length = (width_km_s / self.spectra[0].step_km_s) as usize;
        if length < 2 {
            return 1.0;
        }
        let residuals: Vec<f64> =
            self.residuals(model).zip(&self.trust).map(|(it, trust)| it * trust.sqrt()).collect();
        let blocks = residuals
            .chunks_exact(length)
            .map(|block| block.iter().sum::<f64>().powi(2) / length as f64);
        let chance = 1.0 + 3.0 * (2.0 / blocks.len() as f64).sqrt();
        Some(mean(blocks) / self.variance_scale(model))
            .filter(|&ratio| ratio > chance)
            .unwrap_or(1.0)
    }

    /// The equations for the multiples of `changes` to add to `model`, with the continuum left free.
    pub fn equations(&self, model: &[f64], changes: &[&[f64]]) -> Option<NormalEquations> {
        let mut sum = NormalEquations::new(changes.len());
        for order in 0..self.orders.len() {
            let residual = |i: usize| self.flux[i] - self.continuum[i] * model[i];
            let (terms, residuals) = self.design(order, model, changes, residual);
            sum.merge(&NormalEquations::of_rows(&terms, &residuals).of_first(changes.len())?);
        }
        Some(sum.weighted(self.variance_scale(model).recip()))
    }

    /// The weighted terms of one order, `changes` first and then the continuum's, and its `values`.
    pub fn design(
        &self,
        order: usize,
        model: &[f64],
        changes: &[&[f64]],
        values: impl Fn(usize) -> f64,
    ) -> (Mat<f64>, Vec<f64>) {
        let OrderSpan { range, basis, .. } = &self.orders[order];
        let weights: Vec<f64> = range.clone().map(|i| self.root_weight(i)).collect();
        let mut terms = Mat::zeros(range.len(), changes.len() + basis.ncols());
        let factors = changes
            .iter()
            .map(|change| (&change[range.clone()], &self.continuum[range.clone()]))
            .chain(
                (0..basis.ncols()).map(|term| (basis.col_as_slice(term), &model[range.clone()])),
            );
        for (term, (a, b)) in factors.enumerate() {
            let products = a.iter().zip(b).zip(&weights).map(|((a, b), weight)| a * b * weight);
            terms.col_as_slice_mut(term).iter_mut().zip(products).for_each(|(it, new)| *it = new);
        }
        (terms, range.clone().zip(weights).map(|(i, weight)| weight * values(i)).collect())
    }

    /// What turns a sample's miss, in units of the continuum, into its part of chi-square's root.
    pub fn sensitivity(&self, i: usize) -> f64 {
        self.root_weight(i) * self.continuum[i]
    }

    fn root_weight(&self, i: usize) -> f64 {
        self.trust[i].sqrt() / self.error[i]
    }
}

/// Orders that were merged into one spectrum still show as the stretches between its wide gaps.
fn pieces(samples: &Samples) -> Vec<Range<usize>> {
    let (positions, mut starts) = (&samples.position_km_s, vec![0]);
    for i in MIN_PIECE_SAMPLES..positions.len().saturating_sub(MIN_PIECE_SAMPLES) {
        if positions[i] - positions[i - 1] > ORDER_GAP_KM_S
            && i >= starts[starts.len() - 1] + MIN_PIECE_SAMPLES
        {
            starts.push(i);
        }
    }
    starts.push(positions.len());
    starts.windows(2).map(|ends| ends[0]..ends[1]).collect()
}

/// As many polynomials as the order's length asks for and its photons can pay for.
fn legendre_basis(positions: &[f32], errors: &[f32], span_km_s: f64) -> Mat<f64> {
    let (first, last) = (f64::from(positions[0]), f64::from(positions[positions.len() - 1]));
    let photons: f64 = errors.iter().map(|&error| f64::from(error).powi(-2)).sum();
    let terms = (1.0 + (last - first) / span_km_s)
        .min(photons / SNR_PER_TERM.powi(2))
        .min(positions.len() as f64 / 8.0)
        .max(1.0) as usize;
    let place = |&x: &f32| (2.0 * f64::from(x) - first - last) / (last - first).max(1.0);
    let places: Vec<f64> = positions.iter().map(place).collect();
    let mut basis = Mat::zeros(positions.len(), terms);
    let (mut below, mut now) = (vec![0.0; places.len()], vec![1.0; places.len()]);
    for term in 0..terms {
        basis.col_as_slice_mut(term).copy_from_slice(&now);
        let n = term as f64;
        let [a, b] = [(2.0 * n + 1.0) / (n + 1.0), n / (n + 1.0)];
        below
            .iter_mut()
            .zip(&now)
            .zip(&places)
            .for_each(|((it, now), u)| *it = a * u * now - b * *it);
        std::mem::swap(&mut below, &mut now);
    }
    basis
}
