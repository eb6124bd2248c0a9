//! Gauss-Newton steps for two tied stars in all of a star's spectra. Over its continuum, an epoch is
//!
//! `1 + a1 D1(x - s1) + R(x - s1) + a2 D2(x - s2)`, with `s2 = gamma - kappa (s1 - gamma)`,
//!
//! where `D` is a template less 1, `R` is the free correction and `kappa` is `K2 / K1`. Each step solves
//! for all unknowns at once; the thousand nodes of `R` are eliminated exactly.

use std::sync::Arc;

use faer::Mat;

use super::Exposure;
use super::rest_spectrum::{Footprint, NodeMatrix, RestSpectrum};
use crate::numerics::lanes::{dot, each};
use crate::numerics::least_squares::NormalEquations;
use crate::recipe::Fit;
use crate::steps::fit::Model;
use crate::steps::templates::Template;

/// The places of the unknowns that all epochs share. The primary's shift at each epoch follows them.
const SYSTEMIC: usize = 0;
const RATIO: usize = 1;
const STRENGTHS: usize = 2;
const SHARED: usize = 4;

/// A template is expected to miss its star by this share of the continuum.
const TEMPLATE_ERROR: f64 = 0.02;
/// Where the epochs leave the ratio of the amplitudes open, its logarithm is expected within this of 0.
const LN_RATIO_SPREAD: f64 = 0.7;
const RATIO_RANGE: (f64, f64) = (0.1, 15.0);
/// No step is much longer than this, over which lines are nearly straight.
const LONGEST_STEP_KM_S: f64 = 8.0;
/// The fit has settled when a step gains less chi-square than this.
const SETTLED: f64 = 2.0;
/// Noise is measured on sums over this width, which is that of a line.
const LINE_KM_S: f64 = 60.0;
/// Where the stars meet, each velocity is held to the tie within this many times the error that it
/// would have if the other were known.
const HELD_WITHIN_ERRORS: f64 = 6.0;
/// A velocity with a larger error than this could settle on noise, and takes only one step from the tie.
const CLEAR_KM_S: f64 = 4.0;

/// For each exposure, each star's template for each of its spectra.
pub(crate) type PairTemplates = Vec<[Vec<Arc<Template>>; 2]>;

/// Two stars that move against each other. All shifts are barycentric.
#[derive(Clone)]
pub(crate) struct Tie {
    pub systemic_km_s: f64,
    /// The secondary's amplitude over the primary's.
    pub amplitude_ratio: f64,
    /// What each template's lines are multiplied by. A single star's second is 0.
    pub strengths: [f64; 2],
    /// The primary's shift at each epoch.
    pub shifts_km_s: Vec<f64>,
}

impl Tie {
    pub fn single(shifts_km_s: Vec<f64>) -> Self {
        Self { systemic_km_s: 0.0, amplitude_ratio: 1.0, strengths: [1.0, 0.0], shifts_km_s }
    }

    /// Both stars' shifts, if the primary has this one.
    pub fn both_km_s(&self, shift_km_s: f64) -> [f64; 2] {
        [shift_km_s, self.systemic_km_s - self.amplitude_ratio * (shift_km_s - self.systemic_km_s)]
    }

    /// The primary's shift at an epoch, were the two stars there the other way round.
    pub fn mirrored_km_s(&self, epoch: usize) -> f64 {
        // Either star of the swapped pair may stand where its predecessor did.
        let [own, other] = self.both_km_s(self.shifts_km_s[epoch]);
        let opposite = self.systemic_km_s - (own - self.systemic_km_s) / self.amplitude_ratio;
        (other + opposite) / 2.0
    }

    /// The greatest distance between the two stars that more than one epoch shows.
    pub fn separation_km_s(&self) -> f64 {
        let apart = |&it: &f64| (it - self.both_km_s(it)[1]).abs();
        let mut separations = Vec::from_iter(self.shifts_km_s.iter().map(apart));
        separations.sort_by(|a, b| b.total_cmp(a));
        separations[1]
    }

    /// The same pair, with the secondary called primary.
    pub fn swapped(&self) -> Self {
        Self {
            systemic_km_s: self.systemic_km_s,
            amplitude_ratio: self.amplitude_ratio.recip(),
            strengths: [self.strengths[1], self.strengths[0]],
            shifts_km_s: self.shifts_km_s.iter().map(|&it| self.both_km_s(it)[1]).collect(),
        }
    }
}

/// One epoch's two shifts, as they are when they are let free.
#[derive(Clone, Copy)]
pub(crate) struct FreeShifts {
    pub km_s: [f64; 2],
    pub errors_km_s: [f64; 2],
    pub correlation: f64,
    /// The structure in the residuals, in units of the continuum.
    pub unexplained_rms: f64,
}

/// A fit under way.
#[derive(Clone)]
pub(crate) struct TiedFit {
    pub tie: Tie,
    pub templates: PairTemplates,
    /// Whether the primary's shifts are held, as they are to an orbit.
    pub holds_shifts: bool,
    /// The size that the free correction is expected to have.
    pub template_error: f64,
    correction: RestSpectrum,
    /// Those of the last step, with the errors as they are stated.
    equations: Option<NormalEquations>,
}

/// The parts of the model at one epoch: each template as it is, and the free correction.
struct Parts {
    stars: [Model; 2],
    correction: Model,
    strengths: [f32; 2],
}

impl Parts {
    /// What each star adds to the continuum of 1.
    fn lines(&self, star: usize) -> Vec<f32> {
        let (strength, own) = (self.strengths[star], f32::from(star == 0));
        each([&self.stars[star].flux, &self.correction.flux], move |[flux, correction]| {
            strength * (flux - 1.0) + own * correction
        })
    }

    fn slope(&self, star: usize) -> Vec<f32> {
        let (strength, own) = (self.strengths[star], f32::from(star == 0));
        each([&self.stars[star].slope, &self.correction.slope], move |[slope, correction]| {
            strength * slope + own * correction
        })
    }

    fn flux(&self) -> Vec<f32> {
        each([&self.lines(0), &self.lines(1)], |[first, second]| 1.0 + first + second)
    }
}

impl TiedFit {
    /// With no correction as yet.
    pub fn new(tie: Tie, templates: PairTemplates, exposures: &[Exposure<'_>]) -> Self {
        let correction = RestSpectrum::flat(exposures, &tie.shifts_km_s);
        Self {
            tie,
            templates,
            holds_shifts: false,
            template_error: TEMPLATE_ERROR,
            correction,
            equations: None,
        }
    }

    fn parts_at(&self, epoch: usize, exposure: &Exposure<'_>, shifts_km_s: [f64; 2]) -> Parts {
        let star = |star: usize| {
            let shift_km_s = shifts_km_s[star] - exposure.correction_km_s;
            exposure.observed.model_of_templates(&self.templates[epoch][star], shift_km_s)
        };
        let correction = self.correction.seen_in(exposure, shifts_km_s[0]);
        Parts {
            stars: [0, 1].map(star),
            correction,
            strengths: self.tie.strengths.map(|it| it as f32),
        }
    }

    fn parts(&self, epoch: usize, exposure: &Exposure<'_>) -> Parts {
        self.parts_at(epoch, exposure, self.tie.both_km_s(self.tie.shifts_km_s[epoch]))
    }

    /// The model's flux at one epoch.
    pub fn flux(&self, epoch: usize, exposure: &Exposure<'_>) -> Vec<f32> {
        self.parts(epoch, exposure).flux()
    }

    /// What one star adds to the continuum at one epoch.
    pub fn lines_of(&self, star: usize, epoch: usize, exposure: &Exposure<'_>) -> Vec<f32> {
        self.parts(epoch, exposure).lines(star)
    }

    /// Fits each continuum to the model, whose shifts may be wrong by `slack_km_s`, and finds the outliers.
    pub fn adapt(&self, exposures: &mut [Exposure<'_>], slack_km_s: f64, settings: &Fit) {
        for (epoch, exposure) in exposures.iter_mut().enumerate() {
            let parts = self.parts(epoch, exposure);
            let slope = each([&parts.slope(0), &parts.slope(1)], |[a, b]| (a * a + b * b).sqrt());
            exposure.adapt(&Model { flux: parts.flux(), slope }, slack_km_s, settings);
        }
    }

    /// Takes steps until it has settled, but at most so many.
    pub fn refine(&mut self, exposures: &[Exposure<'_>], steps: usize) -> Option<()> {
        for _ in 0..steps {
            if self.step(exposures)? < SETTLED {
                break;
            }
        }
        Some(())
    }

    /// Gives the chi-square that the step was expected to gain, beside the correction's.
    fn step(&mut self, exposures: &[Exposure<'_>]) -> Option<f64> {
        let (grid, size) = (self.correction.grid, SHARED + exposures.len());
        let (mut equations, mut nodes) =
            (NormalEquations::new(size), NodeMatrix::new(grid, self.template_error));
        // The products of each node's column with each other unknown's, and with the residuals.
        let mut couplings = Mat::<f64>::zeros(grid.len, size);
        let pull = |&value: &f32| -f64::from(value) * self.template_error.powi(-2);
        let mut node_sums = Vec::from_iter(self.correction.values.iter().map(pull));
        for (epoch, exposure) in exposures.iter().enumerate() {
            let parts = self.parts(epoch, exposure);
            let (columns, residuals) =
                (self.columns(epoch, exposure, &parts), exposure.residuals(&parts.flux()));
            let borrowed =
                Vec::from_iter(columns.iter().map(|(unknown, it)| (*unknown, it.as_slice())));
            equations.add_columns(&borrowed, &residuals);
            let footprint = Footprint::of(grid, exposure, self.tie.shifts_km_s[epoch]);
            nodes.add(&footprint, 1.0);
            footprint.add_products(&residuals, &mut node_sums);
            for (unknown, column) in borrowed {
                footprint.add_products(column, couplings.col_as_slice_mut(unknown));
            }
        }
        nodes.stiffen(&self.correction.values, &mut node_sums);
        let factor = nodes.factor();
        factor.forward(&mut node_sums);
        (0..size).for_each(|unknown| factor.forward(couplings.col_as_slice_mut(unknown)));
        equations.merge(&NormalEquations::of_rows(couplings.as_ref(), &node_sums).weighted(-1.0));
        let ratio = self.tie.amplitude_ratio;
        equations.expect(RATIO, -ratio * ratio.ln(), (LN_RATIO_SPREAD * ratio).powi(-2));

        let mut damped = equations.clone();
        for unknown in [SYSTEMIC].into_iter().chain(SHARED..size) {
            damped.expect(unknown, 0.0, (LONGEST_STEP_KM_S / 2.0).powi(-2));
        }
        (STRENGTHS..SHARED).for_each(|unknown| damped.expect(unknown, 0.0, 100.0));
        let step = self.within_bounds(damped.solve_definite()?);
        for (unknown, by) in step.iter().enumerate() {
            node_sums
                .iter_mut()
                .zip(couplings.col_as_slice(unknown))
                .for_each(|(sum, it)| *sum -= by * it);
        }
        factor.backward(&mut node_sums);
        self.correction
            .values
            .iter_mut()
            .zip(node_sums)
            .for_each(|(value, by)| *value += by as f32);
        let Tie { systemic_km_s, amplitude_ratio, strengths: [first, second], shifts_km_s } =
            &mut self.tie;
        let unknowns =
            [systemic_km_s, amplitude_ratio, first, second].into_iter().chain(shifts_km_s);
        unknowns.zip(&step).for_each(|(unknown, by)| *unknown += by);
        Some(self.equations.insert(equations).gain(&step).abs())
    }

    /// The weighted derivatives of one epoch's flux, each with the place of its unknown.
    fn columns(
        &self,
        epoch: usize,
        exposure: &Exposure<'_>,
        parts: &Parts,
    ) -> Vec<(usize, Vec<f32>)> {
        let depth =
            |star: usize| exposure.weighted(&each([&parts.stars[star].flux], |[it]| it - 1.0));
        let times = |column: &[f32], factor: f64| each([column], move |[it]| it * factor as f32);
        let (mut own, mut columns) =
            (exposure.weighted(&parts.slope(0)), vec![(STRENGTHS, depth(0))]);
        if self.tie.strengths[1] > 0.0 {
            let (other, ratio) = (exposure.weighted(&parts.slope(1)), self.tie.amplitude_ratio);
            let swing_km_s = self.tie.shifts_km_s[epoch] - self.tie.systemic_km_s;
            own = each([&own, &other], move |[own, other]| own - ratio as f32 * other);
            columns.push((SYSTEMIC, times(&other, 1.0 + ratio)));
            columns.push((RATIO, times(&other, -swing_km_s)));
            columns.push((STRENGTHS + 1, depth(1)));
        }
        columns.extend((!self.holds_shifts).then_some((SHARED + epoch, own)));
        columns
    }

    fn within_bounds(&self, mut step: Vec<f64>) -> Vec<f64> {
        let Tie { amplitude_ratio: ratio, strengths, .. } = self.tie;
        let wanted = (ratio + step[RATIO]).clamp(0.75 * ratio, 1.33 * ratio);
        step[RATIO] = wanted.clamp(RATIO_RANGE.0, RATIO_RANGE.1) - ratio;
        for (by, strength) in step[STRENGTHS..].iter_mut().zip(strengths) {
            *by = by.max(-0.7 * strength);
        }
        let limit = |by: &mut f64| *by = by.clamp(-LONGEST_STEP_KM_S, LONGEST_STEP_KM_S);
        limit(&mut step[SYSTEMIC]);
        step[SHARED..].iter_mut().for_each(limit);
        step
    }

    /// Changes the stars over at each epoch that is then fitted better. Like stars are easily confused.
    pub fn settle_identities(&mut self, exposures: &[Exposure<'_>]) {
        for (epoch, exposure) in exposures.iter().enumerate() {
            let mirrored_km_s = self.tie.mirrored_km_s(epoch);
            if self.cost_of_moving(epoch, exposure, mirrored_km_s) < 0.0 {
                self.tie.shifts_km_s[epoch] = mirrored_km_s;
            }
        }
    }

    /// The chi-square that one epoch loses, at its own noise, if its primary takes another shift.
    pub fn cost_of_moving(&self, epoch: usize, exposure: &Exposure<'_>, to_km_s: f64) -> f64 {
        let [here, there] = [self.tie.shifts_km_s[epoch], to_km_s].map(|shift_km_s| {
            let parts = self.parts_at(epoch, exposure, self.tie.both_km_s(shift_km_s));
            exposure.residuals(&parts.flux())
        });
        (dot(&there, &there) - dot(&here, &here)) / exposure.observed.variance_scale(&here)
    }

    /// Each epoch's chi-square, and the variance of the residuals on the scale of a line, which is 1 if
    /// they are white noise of the stated size.
    pub fn misfits(&self, exposures: &[Exposure<'_>]) -> (Vec<f64>, f64) {
        let (mut squares, mut samples) = (0.0, 0);
        let misfit = |(epoch, exposure): (usize, &Exposure<'_>)| {
            let residuals = exposure.residuals(&self.flux(epoch, exposure));
            let length = ((LINE_KM_S / exposure.observed.spectra[0].step_km_s) as usize).max(1);
            squares += residuals
                .chunks(length)
                .map(|it| f64::from(it.iter().sum::<f32>()).powi(2))
                .sum::<f64>();
            samples += residuals.len();
            dot(&residuals, &residuals)
        };
        let misfits = exposures.iter().enumerate().map(misfit).collect();
        // The correction has taken up one epoch's worth of the noise.
        let kept = 1.0 - 1.0 / exposures.len().max(2) as f64;
        (misfits, squares / samples as f64 / kept)
    }

    /// The errors of the systemic velocity, of the amplitudes' ratio and of the secondary's strength over
    /// the primary's, for noise of the stated size.
    pub fn errors(&self) -> Option<[f64; 3]> {
        let (covariance, [first, second]) =
            (self.equations.as_ref()?.covariance()?, self.tie.strengths);
        let of_strengths = [(STRENGTHS, -second / (first * first)), (STRENGTHS + 1, first.recip())];
        let sums: [&[_]; 3] = [&[(SYSTEMIC, 1.0)], &[(RATIO, 1.0)], &of_strengths];
        Some(sums.map(|sum| covariance.variance_of(sum).sqrt()))
    }

    /// Lets both stars of one epoch go from the tie. Their errors are scaled to its residuals.
    pub fn free_shifts(&self, epoch: usize, exposure: &Exposure<'_>) -> Option<FreeShifts> {
        const MAX_STEPS: usize = 6;
        let tied = self.tie.both_km_s(self.tie.shifts_km_s[epoch]);
        let mut km_s = tied;
        for steps in 1.. {
            let parts = self.parts_at(epoch, exposure, km_s);
            let residuals = exposure.residuals(&parts.flux());
            // The correction's own noise has no part in what the lines tell.
            let slope = |star: usize| {
                let strength = parts.strengths[star];
                exposure.weighted(&each([&parts.stars[star].slope], move |[it]| strength * it))
            };
            let slopes = [0, 1].map(slope);
            let mut equations = NormalEquations::of_columns(&slopes, &residuals);
            for star in 0..2 {
                let weight = dot(&slopes[star], &slopes[star]) / HELD_WITHIN_ERRORS.powi(2);
                equations.expect(star, tied[star] - km_s[star], weight);
            }
            let (step, covariance) = (equations.solve_definite()?, equations.covariance()?);
            let scale = exposure.observed.variance_scale(&residuals);
            let errors_km_s = [0, 1].map(|star| (scale * covariance.at(star, star)).sqrt());
            km_s = [0, 1].map(|star| km_s[star] + step[star]);
            if equations.gain(&step) < 0.05 * scale
                || errors_km_s[1] > CLEAR_KM_S
                || steps == MAX_STEPS
            {
                let lag = exposure.observed.spectra[0].unshared_lag().min(residuals.len());
                let structure =
                    dot(&residuals[lag..], &residuals) / dot(&exposure.weights, &exposure.weights);
                let correlation = scale * covariance.at(0, 1) / (errors_km_s[0] * errors_km_s[1]);
                return Some(FreeShifts {
                    km_s,
                    errors_km_s,
                    correlation,
                    unexplained_rms: structure.max(0.0).sqrt(),
                });
            }
        }
        None
    }
}
