//! DetermineAP: the template with the highest Pearson correlation peak gives a star its parameters.
//!
//! The CCDs are merged on one 10 km/s grid and transformed once. Each template then costs one
//! inverse transform for its covariances; its variances under the mask come from running sums.

use std::ops::Range;
use std::sync::Arc;

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::spectrum::{Grid, Merged, Spectrum, runs};
use crate::sta::Peak;

const GRID: Grid = Grid::COARSE;
/// Holds the grid and the widest search without wrapping round.
const TRANSFORM_LEN: usize = 1152;

/// The templates to choose from, prepared once.
pub(super) struct Candidates {
    candidates: Vec<Candidate>,
    lag_count: usize,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
}

struct Candidate {
    node: usize,
    transform: Vec<Complex32>,
    running_sum: Vec<f32>,
    running_squares: Vec<f32>,
}

impl Candidates {
    /// Each template is its node, and its normalised flux as a function of position.
    pub fn new<T: Fn(f64) -> f32>(
        templates: impl Iterator<Item = (usize, T)>,
        range_km_s: f64,
    ) -> Self {
        let reach = (range_km_s / GRID.step_km_s).ceil();
        let mut planner = RealFftPlanner::new();
        let forward = planner.plan_fft_forward(TRANSFORM_LEN);
        let prepare = |(node, template): (usize, T)| {
            let mut depth: Vec<f32> = (0..TRANSFORM_LEN)
                .map(|i| template(GRID.position_km_s(i) - reach * GRID.step_km_s) - 1.0)
                .collect();
            let (running_sum, running_squares) = (running(&depth, 1), running(&depth, 2));
            let mut transform = forward.make_output_vec();
            forward.process(&mut depth, &mut transform).expect("buffers fit the plan");
            Candidate { node, transform, running_sum, running_squares }
        };
        Self {
            candidates: templates.map(prepare).collect(),
            lag_count: 2 * reach as usize + 1,
            inverse: planner.plan_fft_inverse(TRANSFORM_LEN),
            forward,
        }
    }

    /// Each template's node, the shift of its highest correlation, and that correlation.
    pub fn peaks(&self, spectra: &[Spectrum]) -> Vec<(usize, f64, f64)> {
        let mut peaks = Vec::with_capacity(self.candidates.len());
        self.correlate(GRID.merge(spectra), |node, correlations| {
            let (lag, height) = peak(correlations);
            peaks.push((node, ((self.lag_count / 2) as f64 - lag) * GRID.step_km_s, height));
        });
        peaks
    }

    /// Hands each template's correlation function to `visit`, from the reddest shift to the bluest.
    fn correlate(&self, merged: Merged, mut visit: impl FnMut(usize, &[f32])) {
        let Merged { mut flux, weight } = merged;
        let covered: Vec<Range<usize>> = runs(weight.iter().map(|&weight| weight > 0.0)).collect();
        let count = covered.iter().map(Range::len).sum::<usize>() as f32;
        let flux_squares: f32 = flux.iter().map(|flux| flux * flux).sum();
        flux.resize(TRANSFORM_LEN, 0.0);
        let mut observed = self.forward.make_output_vec();
        self.forward.process(&mut flux, &mut observed).expect("buffers fit the plan");

        let (mut product, mut covariance) = (observed.clone(), flux);
        let mut scratch = self.inverse.make_scratch_vec();
        let (mut sums, mut squares) = (vec![0.0; self.lag_count], vec![0.0; self.lag_count]);
        for candidate in &self.candidates {
            for (product, (f, t)) in
                product.iter_mut().zip(observed.iter().zip(&candidate.transform))
            {
                *product = f.conj() * t;
            }
            // It fails only on a spectrum that is not finite, which then correlates with nothing.
            let _ = self.inverse.process_with_scratch(&mut product, &mut covariance, &mut scratch);
            masked_sums(&candidate.running_sum, &covered, &mut sums);
            masked_sums(&candidate.running_squares, &covered, &mut squares);
            for (value, (sum, squares)) in covariance.iter_mut().zip(sums.iter().zip(&squares)) {
                let variance = (squares - sum * sum / count).max(1e-6);
                *value /= TRANSFORM_LEN as f32 * (flux_squares * variance).sqrt();
            }
            visit(candidate.node, &covariance[..self.lag_count]);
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
        let ends = running[run.start..].iter().zip(&running[run.end..]);
        by_lag.iter_mut().zip(ends).for_each(|(sum, (start, end))| *sum += end - start);
    }
}

/// The place and height of the parabola through the highest point and its neighbours.
fn peak(values: &[f32]) -> (f64, f64) {
    let top = values.iter().copied().fold(f32::NEG_INFINITY, f32::max);
    let index = values.iter().position(|&value| value == top).unwrap_or(0);
    let around = index.checked_sub(1).and_then(|before| values[before..].first_chunk());
    match around.and_then(|around| Peak::through(around.map(f64::from))) {
        Some(peak) => (index as f64 + peak.offset, peak.height),
        None => (index as f64, top.into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::LineSpread;
    use crate::sta::plain_pearson;
    use crate::templates::Template;
    use crate::{Pipeline, Recipe};

    #[test]
    fn shared_transforms_equal_the_plain_pearson_function_under_a_mask() {
        let pipeline = Pipeline::new(Recipe::dr2());
        let template = |node| pipeline.templates().get(node, &LineSpread::NOMINAL);
        let (star, tried) = (template(200), template(120));
        let kept: Vec<usize> = (0..GRID.len).filter(|i| !(300..380).contains(i)).collect();
        let shifted = |template: &Template, shift: f64| -> Vec<f64> {
            kept.iter().map(|&i| template.at(GRID.position_km_s(i) - shift).into()).collect()
        };
        let flux = shifted(&star, 73.0);
        let level = flux.iter().sum::<f64>() / flux.len() as f64;
        let mut merged = Merged { flux: vec![0.0; GRID.len], weight: vec![0.0; GRID.len] };
        for (&i, flux) in kept.iter().zip(&flux) {
            (merged.flux[i], merged.weight[i]) = ((flux - level) as f32, 1.0);
        }
        let candidates = Candidates::new([(120, |x| tried.at(x))].into_iter(), 1000.0);
        let mut tuned = Vec::new();
        candidates.correlate(merged, |_, values| tuned = values.to_vec());
        assert_eq!(tuned.len(), 201);
        for (lag, &tuned) in tuned.iter().enumerate() {
            let plain = plain_pearson(&flux, &shifted(&tried, 1000.0 - 10.0 * lag as f64));
            assert!((plain - f64::from(tuned)).abs() < 1e-4, "{plain} and {tuned} at lag {lag}");
        }
    }
}
