//! One spectrum against one template: the Pearson coefficient and chi-square at any shift.
//!
//! Both are computed exactly every 10 km/s, and every 2.5 km/s where a method looks closer. They
//! are as smooth as the line spread function, so six-point interpolation gives the rest.

use std::cell::OnceCell;
use std::ops::RangeInclusive;

use super::kernel::{LANES, ResidualSums, Sample, Sums};
use crate::numerics::lanes::{sums, vectorised};
use crate::recipe::Sta;
use crate::spectra::Spectrum;
use crate::steps::templates::{COARSE_STRIDE, LAG_COUNT, STEP_KM_S, Template, ZERO_LAG};

pub(super) const COARSE_STEP_KM_S: f64 = COARSE_STRIDE as f64 * STEP_KM_S;

/// The furthest shift that can be interpolated.
pub(super) const MAX_SHIFT_KM_S: f64 = (ZERO_LAG - 4) as f64 * STEP_KM_S;

/// How well the template matches at one shift.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Match {
    pub pearson: f64,
    pub chi_square: f64,
}

pub(super) struct Comparison<'a> {
    template: &'a Template,
    samples: Vec<Sample>,
    depth_sum: f64,
    depth_variance: f64,
    /// Where the coarse grid begins, in its steps from a shift of 0.
    first_step: isize,
    coarse: Vec<Match>,
    fine: Vec<OnceCell<Box<[Match; LANES]>>>,
    pub independent_samples: f64,
}

impl<'a> Comparison<'a> {
    /// With a coarse grid over the whole range that is searched.
    pub fn new(spectrum: &Spectrum, template: &'a Template, settings: &Sta) -> Self {
        let reach = coarse_reach(settings);
        Self::over(spectrum, template, -reach..=reach)
    }

    /// With only as much of that grid around `shift_km_s` as the SIMD lanes hold at once.
    pub fn near(
        spectrum: &Spectrum,
        template: &'a Template,
        shift_km_s: f64,
        settings: &Sta,
    ) -> Self {
        let (reach, half) = (coarse_reach(settings), LANES as isize / 2);
        let middle = (shift_km_s / COARSE_STEP_KM_S).ceil() as isize;
        Self::over(spectrum, template, (middle - half).max(-reach)..=(middle + half - 1).min(reach))
    }

    /// With the coarse grid at so many `steps` from a shift of 0.
    fn over(spectrum: &Spectrum, template: &'a Template, steps: RangeInclusive<isize>) -> Self {
        let mut samples = Vec::with_capacity(spectrum.sample_count());
        let (mut depth_sum, mut squares, locate) = (0.0, 0.0, template.locator());
        for order in spectrum.orders.iter().map(|order| &order.samples) {
            let values = order.flux.iter().zip(&order.flux_error);
            samples.extend(order.log_wavelength_km_s().iter().zip(values).map(
                |(&x, (flux, error))| {
                    let (index, fraction) = locate(x);
                    Sample {
                        index: index as u32,
                        fraction,
                        depth: flux - 1.0,
                        weight: error.powi(-2),
                    }
                },
            ));
            let moments = sums([&order.flux], |[flux]| [flux - 1.0, (flux - 1.0).powi(2)]);
            (depth_sum, squares) = (depth_sum + moments[0], squares + moments[1]);
        }
        let mut comparison = Self {
            template,
            depth_sum,
            depth_variance: squares - depth_sum * depth_sum / samples.len() as f64,
            samples,
            first_step: *steps.start(),
            coarse: Vec::new(),
            fine: vec![OnceCell::new(); LAG_COUNT / LANES],
            independent_samples: spectrum.independent_samples(),
        };
        comparison.coarse = comparison.scan(steps.count());
        comparison
    }

    /// The coarse grid. The whole one has an odd number of shifts, and is centred on 0.
    pub fn coarse(&self) -> &[Match] {
        &self.coarse
    }

    /// The shift at a place, whole or not, in the coarse grid.
    pub fn coarse_shift_km_s(&self, index: f64) -> f64 {
        (index + self.first_step as f64) * COARSE_STEP_KM_S
    }

    /// The match with the template moved `shift_km_s` in log wavelength.
    pub fn at(&self, shift_km_s: f64) -> Match {
        let place = shift_km_s.clamp(-MAX_SHIFT_KM_S, MAX_SHIFT_KM_S) / STEP_KM_S + ZERO_LAG as f64;
        let lag = place as usize;
        let t = place - lag as f64;
        if t == 0.0 {
            return self.at_lag(lag);
        }
        // Lagrange's weights in barycentric form.
        let product = (t + 2.0) * (t + 1.0) * t * (t - 1.0) * (t - 2.0) * (t - 3.0);
        let mut sum = Match::default();
        for (k, scale) in [-120.0, 24.0, -12.0, 12.0, -24.0, 120.0].into_iter().enumerate() {
            let weight = product / (scale * (t + 2.0 - k as f64));
            let exact = self.at_lag(lag + k - 2);
            sum.pearson += weight * exact.pearson;
            sum.chi_square += weight * exact.chi_square;
        }
        sum
    }

    fn at_lag(&self, lag: usize) -> Match {
        let block = self.fine[lag / LANES].get_or_init(|| {
            let template = &self.template.depth[lag / LANES * LANES..];
            let sums = ResidualSums { samples: &self.samples, template, neighbour: 1 }.compute();
            Box::new(self.matches(&sums))
        });
        block[lag % LANES]
    }

    fn scan(&self, count: usize) -> Vec<Match> {
        let phase_row = self.template.phase_row();
        let by_phase = |sample: &Sample| {
            let index = sample.index as usize;
            let index = index % COARSE_STRIDE * phase_row + index / COARSE_STRIDE;
            Sample { index: index as u32, ..*sample }
        };
        let samples: Vec<Sample> = self.samples.iter().map(by_phase).collect();
        let first = (ZERO_LAG / COARSE_STRIDE).strict_add_signed(self.first_step);
        let template = &self.template.by_phase[first..];
        let blocks = ResidualSums { samples: &samples, template, neighbour: phase_row }
            .compute_blocks(count.div_ceil(LANES));
        let mut matches = Vec::from_iter(blocks.iter().map(|it| self.matches(it))).into_flattened();
        matches.truncate(count);
        matches
    }

    /// The template is the flux less the residual, which gives its moments from theirs.
    fn matches(&self, sums: &Sums) -> [Match; LANES] {
        let count = self.samples.len() as f64;
        let (depth_sum, depth_variance) = (self.depth_sum, self.depth_variance);
        vectorised(
            #[inline(always)]
            move || {
                let mut matches = [Match::default(); LANES];
                for (lane, found) in matches.iter_mut().enumerate() {
                    let of = |kind: usize| f64::from(sums[kind][lane]);
                    let (sum, squares, products, chi_square) = (of(0), of(1), of(2), of(3));
                    let residual_variance = squares - sum * sum / count;
                    let shared = products - depth_sum * sum / count;
                    let template_variance = depth_variance - 2.0 * shared + residual_variance;
                    let scale = (depth_variance * template_variance).sqrt();
                    let pearson =
                        if scale > 1e-9 { (depth_variance - shared) / scale } else { 0.0 };
                    *found = Match { pearson, chi_square };
                }
                matches
            },
        )
    }
}

/// The steps of the coarse grid to either side of 0. An even number puts 0 on RVMDM's grid, which takes
/// every second point.
fn coarse_reach(settings: &Sta) -> isize {
    ((settings.search_range_km_s / COARSE_STEP_KM_S).ceil() as usize).next_multiple_of(2) as isize
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::LineSpread;
    use crate::numerics::statistics::plain_pearson;
    use crate::spectra::Samples;
    use crate::steps::reduction::{Gradient, normalise};
    use crate::{Pipeline, Recipe};

    #[test]
    fn coarse_and_interpolated_values_equal_the_papers_equations() {
        let recipe = Recipe::dr2();
        let pipeline = Pipeline::new(recipe.clone());
        let [star, tried] = [200, 180].map(|n| pipeline.templates().get(n, &LineSpread::NOMINAL));
        let mut samples = Samples::default();
        for log_wavelength in (0..980).map(|i| -4220.0 + 8.55 * f64::from(i)) {
            samples.push(log_wavelength, star.at(log_wavelength - 41.0).into(), 0.02);
        }
        let order = normalise(samples, Gradient::Stellar, &recipe.normalisation).unwrap();
        let samples = order.samples.clone();
        let spectrum = Spectrum {
            orders: vec![order],
            step_km_s: 8.55,
            correlated_samples: 1.0,
            line_spread: LineSpread::NOMINAL,
        };
        let comparison = Comparison::new(&spectrum, &tried, &recipe.sta);
        let coarse = (0..201).map(|i| (10.0 * i as f64 - 1000.0, comparison.coarse()[i]));
        let near = Comparison::near(&spectrum, &tried, 41.0, &recipe.sta);
        assert_eq!([0.0, 15.0].map(|index| near.coarse_shift_km_s(index)), [-30.0, 120.0]);
        let coarse = coarse.chain((0..16).map(|i| (10.0 * i as f64 - 30.0, near.coarse()[i])));
        let between =
            [-1003.3, 40.1, 41.25, 43.7, 999.9].map(|shift| (shift, comparison.at(shift)));
        let flux: Vec<f64> = samples.flux.iter().map(|&flux| flux.into()).collect();
        for (shift, tuned) in coarse.chain(between) {
            let model: Vec<f64> = samples
                .log_wavelength_km_s()
                .iter()
                .map(|&x| tried.at(f64::from(x) - shift).into())
                .collect();
            let chi_square: f64 = (0..980)
                .map(|n| ((flux[n] - model[n]) / f64::from(samples.flux_error[n])).powi(2))
                .sum();
            assert!((tuned.pearson - plain_pearson(&flux, &model)).abs() < 1e-4, "at {shift}");
            assert!((tuned.chi_square / chi_square - 1.0).abs() < 2e-3, "at {shift}");
        }
    }
}
