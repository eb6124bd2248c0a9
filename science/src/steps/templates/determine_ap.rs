//! DetermineAP: the template with the highest Pearson correlation peak gives a star its parameters
//! ("Atmospheric parameters and template selection").
//!
//! The CCDs are merged on one 10 km/s grid and transformed once. Two templates, as the real and the
//! imaginary part of one signal, then cost one inverse transform for their covariances. Their
//! variances under the mask come from running sums.

use std::ops::Range;
use std::sync::Arc;

use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::instrument::Band;
use crate::numerics::lanes::{dot, update, vectorised};
use crate::numerics::peak::{Peak, highest_in};
use crate::recipe::MAX_SEARCH_RANGE_KM_S;
use crate::spectra::grid::{Grid, Merged};
use crate::spectra::{Spectrum, runs};

/// Transforms whose length is a multiple of this are quick.
const TRANSFORM_BLOCK: usize = 128;

/// The templates to choose from, prepared once.
pub(super) struct Candidates {
    grid: Grid,
    candidates: Vec<Candidate>,
    /// One for each two candidates.
    transforms: Vec<Vec<Complex32>>,
    lag_count: usize,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
}

struct Candidate {
    node: usize,
    running_sum: Vec<f32>,
    running_squares: Vec<f32>,
}

impl Candidates {
    /// Each template is its node, and its normalised flux as a function of log wavelength.
    pub fn new<T: Fn(f64) -> f32>(
        templates: impl Iterator<Item = (usize, T)>,
        band: Band,
        range_km_s: f64,
    ) -> Self {
        let grid = Grid::coarse(band);
        // The transform holds the grid and the widest search without wrapping round.
        let most_lags = (2.0 * MAX_SEARCH_RANGE_KM_S / grid.step_km_s) as usize + 1;
        let transform_len = (grid.len + most_lags).next_multiple_of(TRANSFORM_BLOCK);
        let reach = (range_km_s / grid.step_km_s).ceil();
        let mut planner = FftPlanner::new();
        let forward = planner.plan_fft_forward(transform_len);
        let prepare = |(node, template): (usize, T)| {
            let depth: Vec<f32> = (0..transform_len)
                .map(|i| template(grid.log_wavelength_km_s(i) - reach * grid.step_km_s) - 1.0)
                .collect();
            let (running_sum, running_squares) = (running(&depth, 1), running(&depth, 2));
            (Candidate { node, running_sum, running_squares }, depth)
        };
        let (candidates, depths): (_, Vec<_>) = templates.map(prepare).unzip();
        let transform = |two: &[Vec<f32>]| {
            let parts = two[0].iter().zip(&two[two.len() - 1]);
            let mut signal: Vec<_> = parts.map(|(&re, &im)| Complex32 { re, im }).collect();
            forward.process(&mut signal);
            signal
        };
        Self {
            grid,
            candidates,
            transforms: depths.chunks(2).map(transform).collect(),
            lag_count: 2 * reach as usize + 1,
            inverse: planner.plan_fft_inverse(transform_len),
            forward,
        }
    }

    /// Each template's node, the shift of its highest correlation, and that correlation.
    pub fn peaks(&self, spectra: &[Spectrum]) -> Vec<(usize, f64, f64)> {
        let mut peaks = Vec::with_capacity(self.candidates.len());
        self.correlate(self.grid.merge(spectra), |node, correlations| {
            let (lag, height) = peak(correlations);
            peaks.push((node, ((self.lag_count / 2) as f64 - lag) * self.grid.step_km_s, height));
        });
        peaks
    }

    /// Hands each template's correlation function to `visit`, from the reddest shift to the bluest.
    fn correlate(&self, merged: Merged, mut visit: impl FnMut(usize, &[f32])) {
        let (Merged { flux, weight }, transform_len) = (merged, self.forward.len());
        let covered: Vec<Range<usize>> = runs(weight.iter().map(|&weight| weight > 0.0)).collect();
        let count = covered.iter().map(Range::len).sum::<usize>() as f32;
        let flux_squares = dot(&flux, &flux) as f32;
        let mut observed: Vec<Complex32> = flux.into_iter().map(Complex32::from).collect();
        observed.resize(transform_len, Complex32::ZERO);
        self.forward.process(&mut observed);

        let mut product = observed.clone();
        let mut scratch = vec![Complex32::ZERO; self.inverse.get_inplace_scratch_len()];
        let [mut values, mut sums, mut squares] = [(); 3].map(|()| vec![0.0; self.lag_count]);
        for (two, transform) in self.candidates.chunks(2).zip(&self.transforms) {
            vectorised(
                #[inline(always)]
                || {
                    for (product, (f, t)) in product.iter_mut().zip(observed.iter().zip(transform))
                    {
                        *product = f.conj() * t;
                    }
                },
            );
            self.inverse.process_with_scratch(&mut product, &mut scratch);
            for (candidate, is_real) in two.iter().zip([true, false]) {
                for (value, both) in values.iter_mut().zip(&product) {
                    *value = if is_real { both.re } else { both.im };
                }
                masked_sums(&candidate.running_sum, &covered, &mut sums);
                masked_sums(&candidate.running_squares, &covered, &mut squares);
                update(&mut values, [&sums, &squares], move |covariance, [sum, squares]| {
                    let variance = (squares - sum * sum * count.recip()).max(1e-6);
                    covariance / (transform_len as f32 * (flux_squares * variance).sqrt())
                });
                visit(candidate.node, &values);
            }
        }
    }
}

fn running(values: &[f32], power: i32) -> Vec<f32> {
    let sums = values.iter().scan(0.0, |sum, &value| {
        *sum += f64::from(value).powi(power);
        Some(*sum as f32)
    });
    std::iter::once(0.0).chain(sums).collect()
}

fn masked_sums(running: &[f32], covered: &[Range<usize>], by_lag: &mut [f32]) {
    by_lag.fill(0.0);
    for run in covered {
        update(by_lag, [&running[run.start..], &running[run.end..]], |sum, [start, end]| {
            sum + (end - start)
        });
    }
}

/// The place and height of the parabola through the highest point and its neighbours.
fn peak(values: &[f32]) -> (f64, f64) {
    let index = highest_in(values);
    let around = index.checked_sub(1).and_then(|before| values[before..].first_chunk());
    match around.and_then(|around| Peak::through(around.map(f64::from))) {
        Some(peak) => (index as f64 + peak.offset, peak.height),
        None => (index as f64, values[index].into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::LineSpread;
    use crate::numerics::statistics::plain_pearson;
    use crate::steps::templates::Template;
    use crate::{Pipeline, Recipe};

    #[test]
    fn shared_transforms_equal_the_plain_pearson_function_under_a_mask() {
        let (pipeline, grid) = (Pipeline::new(Recipe::dr2()), Grid::coarse(Band::RVS));
        let template = |node| pipeline.templates().get(node, &LineSpread::NOMINAL);
        let (star, tried) = (template(200), template(120));
        let kept: Vec<usize> = (0..grid.len).filter(|i| !(300..380).contains(i)).collect();
        let shifted = |template: &Template, shift: f64| -> Vec<f64> {
            kept.iter().map(|&i| template.at(grid.log_wavelength_km_s(i) - shift).into()).collect()
        };
        let flux = shifted(&star, 73.0);
        let level = flux.iter().sum::<f64>() / flux.len() as f64;
        let mut merged = Merged { flux: vec![0.0; grid.len], weight: vec![0.0; grid.len] };
        for (&i, flux) in kept.iter().zip(&flux) {
            (merged.flux[i], merged.weight[i]) = ((flux - level) as f32, 1.0);
        }
        let three = [(0, &star), (120, &tried), (0, &star)].into_iter();
        let candidates =
            Candidates::new(three.map(|(node, it)| (node, |x| it.at(x))), Band::RVS, 1000.0);
        let mut functions = Vec::new();
        candidates.correlate(merged, |_, values| functions.push(values.to_vec()));
        assert_eq!(functions.iter().map(Vec::len).collect::<Vec<_>>(), [201; 3]);
        for (function, template) in functions.iter().zip([&star, &tried, &star]) {
            for (lag, &tuned) in function.iter().enumerate() {
                let plain = plain_pearson(&flux, &shifted(template, 1000.0 - 10.0 * lag as f64));
                assert!((plain - f64::from(tuned)).abs() < 1e-4, "{plain} and {tuned} at {lag}");
            }
        }
    }
}
