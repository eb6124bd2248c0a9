//! One epoch's samples, ready for the many products of a joint fit.

use std::ops::Range;

use crate::numerics::lanes::{dot, each, update};
use crate::recipe::Fit;
use crate::spectra::Spectrum;
use crate::steps::fit::{Model, Observed};

/// The spectra of one transit, with the continuum and the weights that suit a model.
pub(crate) struct Exposure<'a> {
    pub observed: Observed<'a>,
    /// What to add to a shift to make it barycentric.
    pub correction_km_s: f64,
    /// Over the continuum.
    pub flux: Vec<f32>,
    /// The inverse of each flux's error, and less for an outlier.
    pub weights: Vec<f32>,
    /// For each stretch of samples, the changes that its continuum could make. They are weighted and orthonormal.
    continuum: Vec<(Range<usize>, Vec<Vec<f32>>)>,
}

impl<'a> Exposure<'a> {
    /// Until it is adapted, it keeps the spectra's own normalisation and has no outliers.
    pub fn new(spectra: &'a [Spectrum], correction_km_s: f64, settings: &Fit) -> Self {
        let observed = Observed::new(spectra, settings);
        let ([flux, _], weights) = (observed.normalised(), observed.sensitivities());
        Self { observed, correction_km_s, flux, weights, continuum: Vec::new() }
    }

    pub fn log_wavelength_km_s(&self) -> &[f32] {
        &self.observed.log_wavelength_km_s
    }

    /// Fits the continuum to `model`, whose shift may be wrong by `slack_km_s`, and finds the outliers.
    pub fn adapt(&mut self, model: &Model, slack_km_s: f64, settings: &Fit) {
        let observed = &mut self.observed;
        observed.adapt(model, slack_km_s, settings);
        [self.flux, _] = observed.normalised();
        self.weights = observed.sensitivities();
        let root_weights = observed.root_weights();
        let terms = observed.orders.iter().map(|order| {
            (
                order.range.clone(),
                orthonormal(observed.design(order, &root_weights, &model.flux, &[])),
            )
        });
        self.continuum = terms.collect();
    }

    /// A change to the flux times the weights, less what the continuum can take up of it.
    pub fn weighted(&self, change: &[f32]) -> Vec<f32> {
        let mut column = each([change, &self.weights], |[change, weight]| change * weight);
        for (range, terms) in &self.continuum {
            remove_along(&mut column[range.clone()], terms);
        }
        column
    }

    /// What a model's flux leaves, in units of the errors and beyond the continuum.
    pub fn residuals(&self, model: &[f32]) -> Vec<f32> {
        self.weighted(&each([&self.flux, model], |[flux, model]| flux - model))
    }
}

fn orthonormal(columns: Vec<Vec<f32>>) -> Vec<Vec<f32>> {
    /// A column that keeps less than this share of its square is one of the others, but for rounding.
    const LEAST_KEPT_SHARE: f64 = 1e-6;
    let mut units: Vec<Vec<f32>> = Vec::new();
    for mut column in columns {
        let before = dot(&column, &column);
        remove_along(&mut column, &units);
        let square = dot(&column, &column);
        if square > LEAST_KEPT_SHARE * before {
            let scale = square.sqrt().recip() as f32;
            units.push(each([&column], move |[it]| it * scale));
        }
    }
    units
}

fn remove_along(column: &mut [f32], units: &[Vec<f32>]) {
    for unit in units {
        let along = dot(column, unit) as f32;
        update(column, [unit], move |rest, [unit]| rest - along * unit);
    }
}
