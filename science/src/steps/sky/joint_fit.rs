//! A linear fit of a star's template, a parabola for each order, and some sky components.

use std::ops::Range;

use crate::numerics::lanes::{dot, each, update};
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::polynomial::QuadraticFit;
use crate::spectra::Spectrum;
use crate::steps::templates::{STEP_KM_S, Template};

/// The template's depth and its shift come before the sky's unknowns.
const STAR_TERMS: usize = 2;

/// The samples of a spectrum end to end, and the star's template at each.
pub(super) struct StarAndSamples<'a> {
    pub spectrum: &'a Spectrum,
    /// The template's flux less 1.
    pub depth: Vec<f32>,
    slope: Vec<f32>,
    flux: Vec<f32>,
    pub error: Vec<f32>,
    /// The inverse squares of the errors.
    weights: Vec<f32>,
    /// The flux and the star's terms, as [`Self::weighted`] leaves them.
    weighted_flux: Vec<f32>,
    weighted_star: Vec<Vec<f32>>,
}

/// What the fit found, in units of the continuum.
pub(super) struct JointFit {
    pub sky: Vec<f32>,
    pub residuals: Vec<f32>,
    pub chi_square: f64,
}

impl<'a> StarAndSamples<'a> {
    pub fn new(spectrum: &'a Spectrum, template: &Template, shift_km_s: f64) -> Self {
        let orders = || spectrum.orders.iter().map(|order| &order.samples);
        let depths = |shift_km_s: f64| {
            Vec::from_iter(orders().map(|it| template.depths(it.log_wavelength_km_s(), shift_km_s)))
                .concat()
        };
        let [further, nearer] = [STEP_KM_S, -STEP_KM_S].map(|by| depths(shift_km_s + by));
        let unweighted = Self {
            spectrum,
            depth: depths(shift_km_s),
            slope: each([&further, &nearer], |[further, nearer]| further - nearer),
            flux: Vec::from_iter(orders().map(|it| it.flux.as_slice())).concat(),
            error: Vec::from_iter(orders().map(|it| it.flux_error.as_slice())).concat(),
            weights: Vec::new(),
            weighted_flux: Vec::new(),
            weighted_star: Vec::new(),
        };
        unweighted.with_weights()
    }

    /// With each error multiplied by a factor of its own.
    pub fn with_errors_times(mut self, factors: &[f32]) -> Self {
        update(&mut self.error, [factors], |error, [factor]| error * factor);
        self.with_weights()
    }

    fn with_weights(mut self) -> Self {
        self.weights = each([&self.error], |[error]| (error * error).recip());
        self.weighted_flux = self.weighted(&self.flux);
        self.weighted_star = vec![self.weighted(&self.depth), self.weighted(&self.slope)];
        self
    }

    /// The number of samples.
    pub fn len(&self) -> usize {
        self.flux.len()
    }

    /// Each order's place among the samples, and its log wavelengths.
    pub fn orders(&self) -> impl Iterator<Item = (Range<usize>, &'a [f32])> + use<'a> {
        self.spectrum.orders.iter().scan(0, |first, order| {
            let range = *first..*first + order.samples.len();
            *first = range.end;
            Some((range, order.samples.log_wavelength_km_s()))
        })
    }

    /// The flux less the sky of `fit`.
    pub fn less_sky(&self, fit: &JointFit) -> Vec<f32> {
        each([&self.flux, &fit.sky], |[flux, sky]| flux - sky)
    }

    /// Fits the star together with `components`, each of which has a value for every sample.
    pub fn fit(&self, components: &[Vec<f32>]) -> Option<JointFit> {
        let mut columns = self.weighted_star.clone();
        columns.extend(components.iter().map(|component| self.weighted(component)));
        let found = NormalEquations::of_columns(&columns, &self.weighted_flux).solve_definite()?;

        let mut residuals = self.weighted_flux.clone();
        for (column, &amount) in columns.iter().zip(&found) {
            update(&mut residuals, [column], move |left, [term]| left - amount as f32 * term);
        }
        let chi_square = dot(&residuals, &residuals);
        update(&mut residuals, [&self.error], |residual, [error]| residual * error);
        let mut sky = vec![0.0; self.len()];
        for (component, &amount) in components.iter().zip(&found[STAR_TERMS..]) {
            update(&mut sky, [component], move |sum, [term]| sum + amount as f32 * term);
        }
        Some(JointFit { sky, residuals, chi_square })
    }

    /// `values` less what each order's continuum can take up, over the errors.
    fn weighted(&self, values: &[f32]) -> Vec<f32> {
        let mut values = values.to_vec();
        for ((range, x), order) in self.orders().zip(&self.spectrum.orders) {
            let (values, error) = (&mut values[range.clone()], &self.error[range.clone()]);
            if let Some(trend) =
                QuadraticFit::of(x, values, &self.weights[range]).solve(order.continuum_degree)
            {
                let trend = trend.moved(0.0);
                update(values, [x], move |value, [x]| value - trend(x));
            }
            update(values, [error], |value, [error]| value / error);
        }
        values
    }
}
