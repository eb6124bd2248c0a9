//! Lines on an even grid of barycentric log wavelength, and their correlations, for first guesses.

use super::Exposure;
use crate::instrument::Band;
use crate::numerics::lanes::dot;
use crate::spectra::grid::{Grid, Merged};
use crate::spectra::{Order, Samples, Spectrum, cubic};
use crate::steps::templates::Template;

const STEP_KM_S: f64 = 5.0;
/// Correlations are interpolated to this step.
pub(super) const FINE_STEP_KM_S: f64 = STEP_KM_S / 2.0;
/// What varies more slowly than over so many bins to either side may be the continuum.
const CONTINUUM_BINS: usize = 36;
/// A flux this many times the rms above the continuum is cut back, since it may be a spike.
const SPIKE_RMS: f32 = 4.0;

/// A spectrum less its local mean. It is 0 where there is none.
pub(super) struct Lines {
    values: Vec<f32>,
    /// The inverse of a sample's variance.
    pub weight: f64,
}

impl Lines {
    pub fn of_exposure(exposure: &Exposure<'_>, band: Band) -> Self {
        Self::of_spectra(exposure.observed.spectra, exposure.correction_km_s, band)
    }

    /// What a model leaves of an exposure.
    pub fn of_residuals(exposure: &Exposure<'_>, model: &[f32], band: Band) -> Self {
        let (x, [flux, error]) = (exposure.log_wavelength_km_s(), exposure.observed.normalised());
        let order = |range: std::ops::Range<usize>| {
            let residuals = range.clone().map(|i| flux[i] - model[i]).collect();
            let samples = Samples::new(x[range.clone()].to_vec(), residuals, error[range].to_vec());
            Order { samples, continuum_degree: 0, in_continuum: Vec::new() }
        };
        let orders = exposure.observed.orders.iter().map(|it| order(it.range.clone())).collect();
        let like = &exposure.observed.spectra[0];
        let spectrum = Spectrum { orders, line_spread: like.line_spread.clone(), ..*like };
        Self::of_spectra(&[spectrum], exposure.correction_km_s, band)
    }

    /// A template at a barycentric shift.
    pub fn of_template(template: &Template, shift_km_s: f64, band: Band) -> Self {
        let depths = template.depths(&grid_of(band, 0.0).log_wavelengths_km_s(), shift_km_s);
        Self { values: less_local_mean(&depths, &vec![1.0; depths.len()]), weight: 1.0 }
    }

    fn of_spectra(spectra: &[Spectrum], correction_km_s: f64, band: Band) -> Self {
        let Merged { flux, weight } = grid_of(band, correction_km_s).merge(spectra);
        let mut values = less_local_mean(&flux, &weight);
        let highest = SPIKE_RMS * (dot(&values, &values) / values.len() as f64).sqrt() as f32;
        values.iter_mut().for_each(|value| *value = value.min(highest));
        let per_sample = STEP_KM_S / spectra[0].step_km_s / weight.len() as f64;
        Self { values, weight: weight.iter().map(|&it| f64::from(it)).sum::<f64>() * per_sample }
    }

    /// Its products with `other`, as that moves to the red from minus to plus `reach_km_s`.
    pub fn correlation(&self, other: &Self, reach_km_s: f64) -> Correlation {
        let reach = ((reach_km_s / STEP_KM_S) as isize + 2).min(self.values.len() as isize / 2);
        let product = |lag: isize| {
            let (later, earlier) = if lag >= 0 { (self, other) } else { (other, self) };
            dot(&later.values[lag.unsigned_abs()..], &earlier.values) as f32
        };
        let coarse = Vec::from_iter((-reach - 1..=reach + 2).map(product));
        let halves =
            coarse.array_windows().flat_map(|&four: &[f32; 4]| [four[1], cubic(four, 0.5)]);
        Correlation { values: halves.collect(), zero: 2 * reach }
    }
}

/// The products of two spectra, at every fine step.
pub(super) struct Correlation {
    values: Vec<f32>,
    zero: isize,
}

impl Correlation {
    /// At a lag in fine steps; 0 beyond its reach.
    #[inline]
    pub fn at(&self, lag: isize) -> f32 {
        self.values.get((self.zero + lag) as usize).copied().unwrap_or(0.0)
    }

    /// The lag at which it is highest.
    pub fn peak(&self) -> isize {
        crate::numerics::peak::highest(self.values.iter().map(|&it| it.into())) as isize - self.zero
    }
}

fn grid_of(band: Band, correction_km_s: f64) -> Grid {
    let (blue, red) = band.ends_km_s();
    Grid {
        start_km_s: blue - correction_km_s,
        step_km_s: STEP_KM_S,
        len: ((red - blue) / STEP_KM_S) as usize,
    }
}

fn less_local_mean(values: &[f32], weights: &[f32]) -> Vec<f32> {
    let mut running = vec![(0.0, 0.0)];
    for (value, &weight) in values.iter().zip(weights) {
        let (sum, count) = running[running.len() - 1];
        running.push(if weight > 0.0 { (sum + value, count + 1.0) } else { (sum, count) });
    }
    let level = |i: usize| {
        let [from, to] =
            [i.saturating_sub(CONTINUUM_BINS), (i + CONTINUUM_BINS + 1).min(values.len())];
        (running[to].0 - running[from].0) / (running[to].1 - running[from].1)
    };
    (0..values.len()).map(|i| if weights[i] > 0.0 { values[i] - level(i) } else { 0.0 }).collect()
}
