//! The generalised Lomb-Scargle periodogram (Zechmeister and Kuerster 2009).
//!
//! Its sums are `sum of x exp(2 pi i f t)` at evenly spaced frequencies. Written as a coarse frequency
//! plus a fine one, that is a product of two small matrices, which faer does at the processor's limit.

use std::f64::consts::TAU;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};

use super::epochs::{Epoch, Series};
use crate::numerics::lanes::each;
use crate::recipe::OrbitSettings;

/// Frequencies are tried this many times in the width of a peak.
pub(super) const OVERSAMPLING: f64 = 8.0;
/// The fine frequencies that go with each coarse one.
const FINE: usize = 256;
/// Beyond this many frequencies, the shortest periods are not searched.
const MAX_FREQUENCIES: usize = 1 << 22;

/// One number for each epoch, less its weighted mean. Both the weights and the squares add up to 1.
pub(super) struct Signal {
    pub days: Vec<f64>,
    pub values: Vec<f32>,
    pub weights: Vec<f32>,
}

impl Signal {
    /// From the day, the value and the weight of each epoch.
    pub fn of(points: &[(f64, f64, f64)]) -> Self {
        let total: f64 = points.iter().map(|it| it.2).sum();
        let mean =
            |of: &dyn Fn(f64) -> f64| points.iter().map(|it| it.2 * of(it.1)).sum::<f64>() / total;
        let mean_km_s = mean(&|value| value);
        let rms_km_s = mean(&|value| (value - mean_km_s).powi(2)).sqrt().max(f64::MIN_POSITIVE);
        Self {
            days: points.iter().map(|it| it.0).collect(),
            values: points.iter().map(|it| ((it.1 - mean_km_s) / rms_km_s) as f32).collect(),
            weights: points.iter().map(|it| (it.2 / total) as f32).collect(),
        }
    }

    /// The share of its variance that a sinusoid explains, at each frequency of `grid`.
    pub fn power(&self, grid: Frequencies) -> Vec<f32> {
        let weighted = each([&self.values, &self.weights], |[value, weight]| value * weight);
        let [y_cos, y_sin] = self.sums(&weighted, grid);
        let [cos, sin] = self.sums(&self.weights, grid);
        let [cos_2, sin_2] =
            self.sums(&self.weights, Frequencies { step: 2.0 * grid.step, ..grid });
        let columns = [&y_cos, &y_sin, &cos, &sin, &cos_2, &sin_2].map(|it| &it[..grid.count]);
        each(columns, |[y_cos, y_sin, cos, sin, cos_2, sin_2]| {
            let squares = [0.5 + 0.5 * cos_2 - cos * cos, 0.5 - 0.5 * cos_2 - sin * sin];
            explained([y_cos, y_sin], squares, 0.5 * sin_2 - cos * sin).0
        })
    }

    /// The sums of `values` times the cosine, and times the sine, of each frequency.
    fn sums(&self, values: &[f32], grid: Frequencies) -> [Vec<f32>; 2] {
        let (epochs, coarse_count) = (self.days.len(), grid.count.div_ceil(FINE));
        let (mut fine, mut coarse) =
            (Mat::zeros(FINE, 2 * epochs), Mat::zeros(2 * epochs, 2 * coarse_count));
        for (i, (day, &value)) in self.days.iter().zip(values).enumerate() {
            for (row, (sin, cos)) in turns(TAU * grid.step * day).take(FINE).enumerate() {
                (fine[(row, i)], fine[(row, epochs + i)]) = (value * cos, value * sin);
            }
            let angle = TAU * FINE as f64 * grid.step * day;
            for (column, (sin, cos)) in turns(angle).take(coarse_count).enumerate() {
                (coarse[(i, column)], coarse[(epochs + i, column)]) = (cos, -sin);
                (coarse[(i, coarse_count + column)], coarse[(epochs + i, coarse_count + column)]) =
                    (sin, cos);
            }
        }
        [0, coarse_count].map(|first| {
            let mut sums = vec![0.0; FINE * coarse_count];
            let product = MatMut::from_column_major_slice_mut(&mut sums, FINE, coarse_count);
            matmul(
                product,
                Accum::Replace,
                &fine,
                coarse.subcols(first, coarse_count),
                1.0,
                Par::Seq,
            );
            sums
        })
    }
}

/// The variance that two functions explain together, and the multiple of each that does so. It takes
/// their products with the signal, their variances and their covariance.
#[inline(always)]
pub(super) fn explained(products: [f32; 2], squares: [f32; 2], cross: f32) -> (f32, [f32; 2]) {
    /// Where the epochs fall at one phase, this keeps rounding from passing for a signal.
    const RIDGE: f32 = 1e-4;
    let (first, second) = (squares[0] + RIDGE, squares[1] + RIDGE);
    let scale = (first * second - cross * cross).recip();
    let multiples = [
        scale * (second * products[0] - cross * products[1]),
        scale * (first * products[1] - cross * products[0]),
    ];
    (multiples[0] * products[0] + multiples[1] * products[1], multiples)
}

/// The sine and the cosine of 0, 1, 2 and more times `angle`.
fn turns(angle: f64) -> impl Iterator<Item = (f32, f32)> {
    let (sin, cos) = angle.sin_cos();
    let next = move |&(s, c): &(f64, f64)| Some((s * cos + c * sin, c * cos - s * sin));
    std::iter::successors(Some((0.0, 1.0)), next).map(|(sin, cos)| (sin as f32, cos as f32))
}

/// Evenly spaced frequencies from 0, in cycles a day.
#[derive(Clone, Copy)]
pub(super) struct Frequencies {
    pub step: f64,
    pub count: usize,
}

impl Frequencies {
    pub fn of(series: &Series, shortest_days: f64) -> Self {
        let step = (OVERSAMPLING * series.span_days).recip();
        Self {
            step,
            count: (((shortest_days * step).recip()) as usize)
                .saturating_add(2)
                .min(MAX_FREQUENCIES),
        }
    }
}

/// The periodogram of the primary's velocities, to be drawn: periods in days, each with the share of
/// the variance that a sinusoid explains. Each of so many `bins` of log period gives its highest.
pub fn periodogram(epochs: &[Epoch], bins: usize, settings: &OrbitSettings) -> Vec<(f64, f64)> {
    let series = Series::of(epochs);
    if series.span_days.is_nan() || series.span_days <= settings.shortest_period_days {
        return Vec::new();
    }
    let point = |it: &Epoch| (it.day, it.primary.km_s, it.primary.error_km_s.powi(-2));
    let grid = Frequencies::of(&series, settings.shortest_period_days);
    let power = Signal::of(&Vec::from_iter(series.epochs.iter().map(point))).power(grid);
    let bin =
        |index: usize| (bins as f64 * (index as f64).ln() / (grid.count as f64).ln()) as usize;
    let indices = Vec::from_iter(2..grid.count);
    let highest = indices.chunk_by(|&a, &b| bin(a) == bin(b)).filter_map(|within| {
        let &top = within.iter().max_by(|&&a, &&b| power[a].total_cmp(&power[b]))?;
        Some(((top as f64 * grid.step).recip(), f64::from(power[top])))
    });
    highest.collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::least_squares::NormalEquations;

    #[test]
    fn the_power_is_that_of_a_plain_fit_of_a_sinusoid_and_a_constant() {
        let point = |i: f64| (i * i * 1.7 - 400.0, (i * 2.3).sin() + 0.01 * i, 1.0 + i % 3.0);
        let points = Vec::from_iter((0..30).map(f64::from).map(point));
        let (signal, grid) = (Signal::of(&points), Frequencies { step: 1e-4, count: 40_000 });
        let power = signal.power(grid);
        for index in [9, 255, 256, 7777, 39_999] {
            let mut fit = NormalEquations::new(3);
            for ((day, &value), &weight) in
                signal.days.iter().zip(&signal.values).zip(&signal.weights)
            {
                let (sin, cos) = (TAU * index as f64 * grid.step * day).sin_cos();
                fit.add(&[1.0, sin, cos], value.into(), weight.into());
            }
            assert!((fit.gain(&fit.solve().unwrap()) - f64::from(power[index])).abs() < 1e-3);
        }
    }
}
