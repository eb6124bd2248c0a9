//! A blend of the library's nodes that suit a star best, spun up.
//!
//! Gauss-Newton steps move the weights, the rotation and the shift together. The weights stay
//! positive, which keeps the blend between its nodes on a grid of any shape.

use std::collections::BTreeSet;

use super::ranking::{best_nodes, misfits};
use super::{Model, Observed};
use crate::numerics::lanes::{each, update};
use crate::numerics::least_squares::NormalEquations;
use crate::recipe::{Fit, MAX_VSINI_KM_S};
use crate::spectra::{Spectrum, SyntheticSpectrum, rotation_kernel, sampled_through};
use crate::steps::templates::{Blend, RotationLadder, Templates};

/// Rotations that are tried before the first step.
const FIRST_VSINI_KM_S: [f64; 7] = [0.0, 20.0, 45.0, 90.0, 160.0, 250.0, 380.0];
const MAX_STEPS: usize = 12;
/// The library is ranked again until a step gains less than this share of chi-square.
const FAR: f64 = 0.05;
/// The fit has settled when a step gains less than this share.
const SETTLED: f64 = 1e-3;
/// The weights add up to 1 within this, which leaves room for stray light and the library's faults.
const STRENGTH_ERROR: f64 = 0.03;
/// How wrong the first shift may be, and the longest step from it.
const SLACK_KM_S: f64 = 5.0;
const LONGEST_STEP_KM_S: f64 = 30.0;

/// A blend that has settled.
pub(super) struct FittedBlend<'a> {
    pub blend: Blend,
    pub shift_km_s: f64,
    /// The unknowns are the shift, the square of the rotation, and the weights.
    pub equations: NormalEquations,
    /// The spectra, adapted to the blend, and the blend at their samples.
    pub observed: Observed<'a>,
    pub seen: Model,
}

/// The search for one star's blend.
pub(super) struct BlendSearch<'a> {
    pub templates: &'a Templates,
    pub settings: &'a Fit,
    /// Whether the nodes were given, which leaves only the rotation and the depth to fit.
    pub keeps_nodes: bool,
}

/// The model at the samples, and its derivative by the square of the rotation.
struct Spun {
    model: Model,
    widening: Vec<f32>,
}

impl BlendSearch<'_> {
    /// Fits `spectra`, which share the LSF `kernel`.
    pub fn fit<'s>(
        &self,
        spectra: &'s [Spectrum],
        kernel: &[f32],
        mut blend: Blend,
        mut shift_km_s: f64,
    ) -> Option<FittedBlend<'s>> {
        let (library, settings) = (self.templates.library(), self.settings);
        let mut observed = Observed::new(spectra, settings);
        let nodes = self.templates.convolved(kernel);
        let sharp = |blend: &Blend| blend.of_spectra(library, |node| nodes.spectrum(node));
        if blend.vsini_km_s == 0.0 {
            blend.vsini_km_s = self.first_rotation(&mut observed, &sharp(&blend), shift_km_s);
        }

        let (mut candidates, mut gain, mut slack) = (BTreeSet::new(), f64::INFINITY, SLACK_KM_S);
        for steps in 1.. {
            let Spun { model, widening } = spin(&observed, &sharp(&blend), &blend, shift_km_s);
            observed.adapt(&model, slack, settings);
            if gain > FAR && !self.keeps_nodes {
                let rotation_km_s = RotationLadder::nearest_km_s(blend.vsini_km_s);
                let survey = self.templates.survey(&spectra[0].line_spread, rotation_km_s);
                let free = [&model.slope[..], &widening];
                let misfits = misfits(&survey, &observed, &model.flux, free, shift_km_s);
                candidates = BTreeSet::from_iter(best_nodes(&misfits, settings.nodes));
            }
            candidates.extend(blend.weights.keys().copied());

            let mut depths = sampled_through(
                &Vec::from_iter(candidates.iter().map(|&node| nodes.spectrum(node))),
                &rotation_kernel(blend.vsini_km_s / library.step_km_s()),
                &observed.log_wavelength_km_s,
                shift_km_s,
            );
            depths.iter_mut().for_each(|flux| update(flux, [], |flux, []| flux - 1.0));
            let changes: Vec<&[f32]> =
                [&model.slope, &widening].into_iter().chain(&depths).map(Vec::as_slice).collect();
            let mut equations = observed.equations(&model.flux, &changes)?;
            let weights: Vec<f64> = candidates.iter().map(|node| blend.weight(*node)).collect();
            let total = [vec![0.0; 2], vec![1.0; weights.len()]].concat();
            equations.add(&total, 1.0 - weights.iter().sum::<f64>(), STRENGTH_ERROR.powi(-2));

            let square = blend.vsini_km_s.powi(2);
            let lowest =
                [f64::NEG_INFINITY, -square].into_iter().chain(weights.iter().map(|it| -it));
            let step = equations.solve_above(&lowest.collect::<Vec<_>>())?;
            gain = equations.gain(&step)
                / spectra.iter().map(Spectrum::independent_samples).sum::<f64>();
            let share = share_to_take(&step, square);
            let moved = weights.iter().zip(&step[2..]).map(|(weight, by)| weight + share * by);
            let vsini_km_s = (square + share * step[1]).max(0.0).sqrt().min(MAX_VSINI_KM_S);
            blend = Blend::of(candidates.iter().copied().zip(moved), vsini_km_s)?;
            shift_km_s += share * step[0];
            slack = step[0].abs();
            if (steps > 1 && gain < SETTLED) || steps == MAX_STEPS {
                let unused = candidates.iter().enumerate().filter(|it| blend.weight(*it.1) == 0.0);
                unused.for_each(|(place, _)| equations.hold(2 + place));
                return Some(FittedBlend { blend, shift_km_s, equations, observed, seen: model });
            }
        }
        None
    }

    /// The best of a few rotations, each with its own shift and depth.
    fn first_rotation(
        &self,
        observed: &mut Observed<'_>,
        sharp: &SyntheticSpectrum,
        shift_km_s: f64,
    ) -> f64 {
        let mut misfit = |vsini_km_s: f64| {
            let model = observed.model(&sharp.rotated(vsini_km_s), shift_km_s);
            let depth = each([&model.flux], |[flux]| flux - 1.0);
            observed.adapt(&model, SLACK_KM_S, self.settings);
            let step =
                observed.equations(&model.flux, &[&model.slope, &depth])?.solve_definite()?;
            let (shift, deepening) = (step[0] as f32, step[1] as f32);
            let flux = each([&model.flux, &model.slope, &depth], move |[flux, slope, depth]| {
                flux + shift * slope + deepening * depth
            });
            let model = Model { flux, slope: model.slope };
            observed.adapt(&model, SLACK_KM_S, self.settings);
            Some(observed.absolute_misfit(&model.flux))
        };
        let mut best = (f64::INFINITY, 0.0);
        for (tried, vsini_km_s) in FIRST_VSINI_KM_S.into_iter().enumerate() {
            match misfit(vsini_km_s) {
                Some(found) if found < best.0 => best = (found, vsini_km_s),
                _ if tried >= 2 && best.1 < FIRST_VSINI_KM_S[tried - 1] => break,
                _ => {}
            }
        }
        best.1
    }
}

fn spin(
    observed: &Observed<'_>,
    sharp: &SyntheticSpectrum,
    blend: &Blend,
    shift_km_s: f64,
) -> Spun {
    let square = blend.vsini_km_s.powi(2);
    let rise = 30.0 + 0.1 * square;
    let [spun, faster] = [square, square + rise].map(|square| sharp.rotated(square.sqrt()));
    let (model, wider) = (
        observed.model(&spun, shift_km_s),
        faster.at_each(&observed.log_wavelength_km_s, shift_km_s),
    );
    let widening = each([&wider, &model.flux], move |[wider, flux]| (wider - flux) / rise as f32);
    Spun { widening, model }
}

/// The share of a step in the shift and in the `square` of the rotation, its first two unknowns, within
/// which a template stays nearly linear.
pub(super) fn share_to_take(step: &[f64], square: f64) -> f64 {
    let widest = 1000.0 + square.abs() * if step[1] > 0.0 { 1.5 } else { 0.7 };
    let longest = LONGEST_STEP_KM_S + 0.3 * square.max(0.0).sqrt();
    (widest / step[1].abs()).min(longest / step[0].abs()).min(1.0)
}
