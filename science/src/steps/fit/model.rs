//! The model that fits a star best: its place in the model grid, the light in its lines' cores, its
//! broadening and its shift, which Gauss-Newton steps move together.

use std::ops::Range;

use super::blend::share_to_take;
use super::expectations::{broadening_spread, expected_near, usual_alpha_fe};
use super::line_cores::{CORE_LIGHTS, CORE_PROFILES};
use super::{Model, Observed};
use crate::numerics::lanes::{each, update};
use crate::numerics::least_squares::NormalEquations;
use crate::recipe::{Fit, MAX_VSINI_KM_S};
use crate::spectra::{
    SyntheticSpectrum, VARIANCE_PER_VSINI_SQUARED, both_kernels, kernel_variance, rotation_kernel,
    sampled_through, sharpening_kernel,
};
use crate::steps::templates::{GridPoint, ModelGrid};

/// The places of the unknowns. The broadening is the square of a rotation; below zero, it makes the
/// LSF sharper than it was stated to be.
pub(super) const SHIFT: usize = 0;
pub(super) const BROADENING: usize = 1;
pub(super) const POINT: Range<usize> = 2..6;
pub(super) const CORES: Range<usize> = 6..9;
pub(super) const CALCIUM_CORES: Range<usize> = 6..8;
pub(super) type Unknowns = [f64; 9];

const MAX_STEPS: usize = 14;
/// The fit has settled when a step gains less chi-square than this.
const SETTLED: f64 = 0.5;
/// The longest steps along the axes of the grid that the model is linear over.
const LONGEST_STEPS: GridPoint = [0.12, 1.0, 0.7, 0.4];
/// The share of the LSF's variance that the fit may take away.
const MOST_SHARPENING: f64 = 0.9;

/// A fit that has settled.
pub(super) struct ModelFit {
    pub unknowns: Unknowns,
    /// The equations at the solution, with what is expected of any star.
    pub equations: NormalEquations,
    /// The model at rest with the light in its cores, before it is broadened.
    pub star: SyntheticSpectrum,
    /// Its derivatives by the unknowns of [`POINT`].
    slopes: [SyntheticSpectrum; 4],
    /// The model at the samples.
    pub seen: Model,
}

impl ModelFit {
    /// The derivatives of the model at rest by the unknowns of [`POINT`] and [`CORES`].
    pub fn slopes(&self) -> impl Iterator<Item = &SyntheticSpectrum> {
        self.slopes.iter().chain(&*CORE_PROFILES)
    }
}

/// The search of the grid for one spectrum.
pub(super) struct ModelSearch<'a> {
    grid: &'static ModelGrid,
    settings: &'a Fit,
    /// The LSF on the grid's step, and its variance in (km/s)^2.
    kernel: Vec<f32>,
    kernel_variance: f64,
    /// The broadening that the fit may not go below.
    least_broadening: f64,
}

impl<'a> ModelSearch<'a> {
    /// A search through the LSF `kernel`, which is sampled every `step_km_s`.
    pub fn new(kernel: &[f32], step_km_s: f64, settings: &'a Fit) -> Self {
        let grid = ModelGrid::built_in();
        let stride = (grid.samples().step_km_s / step_km_s).round() as usize;
        let coarse = || kernel.iter().skip(kernel.len() / 2 % stride).step_by(stride);
        let total: f32 = coarse().sum();
        let kernel_variance = kernel_variance(kernel) * step_km_s.powi(2);
        Self {
            grid,
            settings,
            kernel: coarse().map(|weight| weight / total).collect(),
            kernel_variance,
            least_broadening: -MOST_SHARPENING * kernel_variance / VARIANCE_PER_VSINI_SQUARED,
        }
    }

    /// A search among the stars that rotate at `vsini_km_s` or faster.
    pub fn no_slower_than(self, vsini_km_s: f64) -> Self {
        Self { least_broadening: vsini_km_s.powi(2), ..self }
    }

    /// `star` with a fitted broadening, but not yet with the LSF.
    pub fn broadened(&self, star: &SyntheticSpectrum, broadening: f64) -> SyntheticSpectrum {
        star.convolved(&self.broadening_kernel(broadening, star.step_km_s))
    }

    fn broadening_kernel(&self, broadening: f64, step_km_s: f64) -> Vec<f32> {
        match broadening >= 0.0 {
            true => rotation_kernel(broadening.sqrt() / step_km_s),
            false => sharpening_kernel(
                -broadening * VARIANCE_PER_VSINI_SQUARED / step_km_s.powi(2),
                self.kernel_variance.sqrt() / step_km_s,
            ),
        }
    }

    /// Fits from `point`, a shift and a rotation, and leaves `observed` adapted to the result.
    pub fn fit(
        &self,
        observed: &mut Observed<'_>,
        point: GridPoint,
        shift_km_s: f64,
        vsini_km_s: f64,
    ) -> Option<ModelFit> {
        let [ln_teff, logg, fe_h, _] = self.grid.confined(point);
        let [narrow, wide, paschen] = CORE_LIGHTS.map(|it| it.usual_nm);
        let mut unknowns = [
            shift_km_s,
            vsini_km_s.powi(2),
            ln_teff,
            logg,
            fe_h,
            usual_alpha_fe(fe_h),
            narrow,
            wide,
            paschen,
        ];
        let (mut last_step, mut share) = (vec![0.0_f64; unknowns.len()], 1.0_f64);
        for steps in 1.. {
            let fit = self.linearised(observed, unknowns, last_step[SHIFT].abs())?;
            let step = self.step_within_bounds(&fit)?;
            if (steps > 1 && fit.equations.gain(&step) < SETTLED) || steps == MAX_STEPS {
                return Some(fit);
            }
            // A step that undoes the last one has overshot a bend in the valley.
            let turns_back = fit.equations.product(&step, &last_step) < 0.0;
            share = if turns_back { share / 2.0 } else { f64::min(1.5 * share, 1.0) };
            let taken = share.min(linear_share(&step, unknowns[BROADENING]));
            last_step = step.iter().map(|by| taken * by).collect();
            unknowns = self.confined(std::array::from_fn(|i| unknowns[i] + last_step[i]));
        }
        None
    }

    fn linearised(
        &self,
        observed: &mut Observed<'_>,
        unknowns: Unknowns,
        slack_km_s: f64,
    ) -> Option<ModelFit> {
        let (shift_km_s, broadening) = (unknowns[SHIFT], unknowns[BROADENING]);
        let (mut star, slopes) = self.grid.spectrum_and_slopes(point_of(&unknowns));
        for (core, &width_nm) in CORE_PROFILES.iter().zip(&unknowns[CORES]) {
            update(&mut star.flux, [&core.flux], move |flux, [light]| {
                flux + width_nm as f32 * light
            });
        }

        let (sharp, rise) = (star.convolved(&self.kernel), 30.0 + 0.1 * broadening.abs());
        let kernel = self.broadening_kernel(broadening, star.step_km_s);
        let seen = observed.model(&sharp.convolved(&kernel), shift_km_s);
        observed.adapt(&seen, slack_km_s, self.settings);
        let samples = &observed.log_wavelength_km_s;
        let wider = self.broadened(&sharp, broadening + rise).at_each(samples, shift_km_s);
        let widening =
            each([&wider, &seen.flux], move |[wider, flux]| (wider - flux) / rise as f32);
        let at_rest = Vec::from_iter(slopes.iter().chain(&*CORE_PROFILES));
        let mut changes = vec![seen.slope.clone(), widening];
        let whole_kernel = both_kernels(&self.kernel, &kernel);
        changes.extend(sampled_through(&at_rest, &whole_kernel, samples, shift_km_s));
        let mut equations =
            observed.equations(&seen.flux, &Vec::from_iter(changes.iter().map(Vec::as_slice)))?;
        add_expectations(&mut equations, &unknowns);
        Some(ModelFit { unknowns, equations, star, slopes, seen })
    }

    /// The step with each unknown held that lies at a bound and would pass it.
    fn step_within_bounds(
        &self,
        ModelFit { unknowns, equations, .. }: &ModelFit,
    ) -> Option<Vec<f64>> {
        let mut equations = equations.clone();
        loop {
            let step = equations.solve_definite()?;
            let nudged: Unknowns = std::array::from_fn(|i| unknowns[i] + 1e-6 * step[i]);
            let allowed = self.confined(nudged);
            let is_blocked = |&i: &usize| step[i] != 0.0 && allowed[i] != nudged[i];
            match (0..step.len()).find(is_blocked) {
                Some(blocked) => equations.hold(blocked),
                None => return Some(step),
            }
        }
    }

    fn confined(&self, mut unknowns: Unknowns) -> Unknowns {
        let point = self.grid.confined(point_of(&unknowns));
        unknowns[POINT].copy_from_slice(&point);
        unknowns[BROADENING] =
            unknowns[BROADENING].clamp(self.least_broadening, MAX_VSINI_KM_S.powi(2));
        unknowns
    }
}

pub(super) fn point_of(unknowns: &Unknowns) -> GridPoint {
    std::array::from_fn(|axis| unknowns[POINT.start + axis])
}

fn add_expectations(equations: &mut NormalEquations, unknowns: &Unknowns) {
    let point = point_of(unknowns);
    let cores = CORE_LIGHTS.map(|it| (it.usual_nm, it.spread_nm(point[0].exp())));
    let broadening = (0.0, broadening_spread(point[0], unknowns[BROADENING]));
    let expected = [broadening].into_iter().chain(expected_near(point)).chain(cores);
    for (unknown, (usual, spread)) in (BROADENING..).zip(expected) {
        equations.expect(unknown, usual - unknowns[unknown], spread.powi(-2));
    }
}

/// The share of a step within which the model stays nearly linear.
fn linear_share(step: &[f64], broadening: f64) -> f64 {
    let along_axes = LONGEST_STEPS.iter().zip(&step[POINT]).map(|(longest, by)| longest / by.abs());
    along_axes.fold(share_to_take(step, broadening), f64::min)
}
