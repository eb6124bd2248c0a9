//! The first solution, with equal weights. By Parseval's equality, the chi-square of one star or of
//! two follows from the template's correlation with the spectrum and with itself.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::refinement::Component;
use crate::spectrum::{Grid, Merged, Spectrum};
use crate::sta::Peak;
use crate::statistics::mean;
use crate::templates::RotationLadder;

/// Holds the grid and the widest separation without wrapping round.
const TRANSFORM_LEN: usize = 1024;
/// Padding the inverse transform gives the correlations at half the grid's step.
const LAGS: usize = 2 * TRANSFORM_LEN;
const STEP_KM_S: f64 = Grid::COARSE.step_km_s / 2.0;
/// One of two stars lies within this many steps of the best single star.
const NEAR_STEPS: isize = 24;
/// The separations, in steps, at which lines blend. Wider pairs are sought at every second step.
const BLENDED_STEPS: Range<isize> = 4..12;
/// Only every second rotation is tried.
const RUNG_STRIDE: usize = 2;

type Plans = (Arc<dyn RealToComplex<f32>>, Arc<dyn ComplexToReal<f32>>);

static PLANS: LazyLock<Plans> = LazyLock::new(|| {
    let mut planner = RealFftPlanner::new();
    (planner.plan_fft_forward(TRANSFORM_LEN), planner.plan_fft_inverse(LAGS))
});

/// Each model's stars, with the sum of squares that they explain.
pub(super) struct FirstSolution {
    pub single: (f64, Component),
    /// None if the best pair is not one that is allowed.
    pub double: Option<(f64, [Component; 2])>,
    /// What the second star takes from chi-square.
    pub gain: f64,
}

/// The CCDs of a transit, merged and transformed once for all templates.
pub(super) struct Merger {
    transform: Vec<Complex32>,
    is_covered: Vec<bool>,
    squares: f64,
    shift_km_s: f64,
    max_steps: isize,
}

impl Merger {
    pub fn new(spectra: &[Spectrum], shift_km_s: f64, max_separation_km_s: f64) -> Self {
        let Merged { flux, weight } = Grid::COARSE.merge(spectra);
        Self {
            squares: flux.iter().map(|&flux| f64::from(flux * flux)).sum(),
            transform: transform(flux),
            is_covered: weight.iter().map(|&weight| weight > 0.0).collect(),
            shift_km_s,
            max_steps: (max_separation_km_s / STEP_KM_S) as isize,
        }
    }

    pub fn solve(
        &self,
        ladder: &RotationLadder<'_>,
        is_allowed: impl Fn(&[Component; 2]) -> bool,
    ) -> Option<FirstSolution> {
        let (mut singles, mut doubles) = (Vec::new(), Vec::new());
        for rung in (0..RotationLadder::RUNGS).step_by(RUNG_STRIDE) {
            let model = self.model(ladder, rung);
            let (cross, auto) = (correlation(&self.transform, &model), correlation(&model, &model));
            let star = |steps: f64, strength: f64| Component {
                shift_km_s: self.shift_km_s + steps * STEP_KM_S,
                rung: rung as f64,
                strength,
            };
            singles.extend(
                best_single(&cross, auto(0))
                    .map(|(explained, steps, strength)| (explained, star(steps, strength))),
            );
            let double = self.best_double(&cross, &auto);
            doubles.extend(double.map(|(explained, pair)| {
                (explained, pair.map(|(steps, strength)| star(steps as f64, strength)))
            }));
        }
        let single = singles.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
        let double = doubles
            .into_iter()
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|(_, pair)| is_allowed(pair));
        let samples = self.is_covered.iter().filter(|&&covered| covered).count() as f64;
        let gain = double.map_or(0.0, |(explained, _)| {
            samples * (explained - single.0) / (self.squares - explained).abs()
        });
        Some(FirstSolution { single, double, gain })
    }

    /// The template at the single star's shift, with the spectrum's gaps and less its mean.
    fn model(&self, ladder: &RotationLadder<'_>, rung: usize) -> Vec<Complex32> {
        let template = ladder.at(rung);
        let flux: Vec<f32> = (0..Grid::COARSE.len)
            .map(|i| template.at(Grid::COARSE.position_km_s(i) - self.shift_km_s))
            .collect();
        let samples = flux.iter().zip(&self.is_covered);
        let level = mean(samples.clone().filter(|it| *it.1).map(|it| f64::from(*it.0))) as f32;
        transform(
            samples
                .map(|(flux, &is_covered)| if is_covered { flux - level } else { 0.0 })
                .collect(),
        )
    }

    /// The sum of squares that the best two stars explain, and the lag and strength of each.
    fn best_double(
        &self,
        cross: &impl Fn(isize) -> f64,
        auto: &impl Fn(isize) -> f64,
    ) -> Option<(f64, [(isize, f64); 2])> {
        let (mut best, own) = (None, auto(0));
        let stride = |apart: isize| if apart.abs() < BLENDED_STEPS.end { 1 } else { 2 };
        let is_tried =
            |&apart: &isize| apart.abs() >= BLENDED_STEPS.start && apart % stride(apart) == 0;
        for apart in (-self.max_steps..=self.max_steps).filter(is_tried) {
            let shared = auto(apart);
            let scale = (own * own - shared * shared).recip();
            for first in (-NEAR_STEPS..=NEAR_STEPS).step_by(stride(apart) as usize) {
                let (c1, c2) = (cross(first), cross(first + apart));
                let (a1, a2) = (scale * (own * c1 - shared * c2), scale * (own * c2 - shared * c1));
                let explained = a1 * c1 + a2 * c2;
                if a1 > 0.0 && a2 > 0.0 && best.is_none_or(|(most, _)| explained > most) {
                    best = Some((explained, [(first, a1), (first + apart, a2)]));
                }
            }
        }
        best
    }
}

/// The sum of squares that the best single star explains, its lag and its strength.
fn best_single(cross: &impl Fn(isize) -> f64, own: f64) -> Option<(f64, f64, f64)> {
    let top = (-NEAR_STEPS..=NEAR_STEPS).max_by(|&a, &b| cross(a).total_cmp(&cross(b)))?;
    let peak =
        Peak::through([top - 1, top, top + 1].map(cross)).filter(|peak| peak.offset.abs() <= 1.0);
    let (offset, height) = peak.map_or((0.0, cross(top)), |peak| (peak.offset, peak.height));
    (height > 0.0).then(|| (height * height / own, top as f64 + offset, height / own))
}

fn transform(mut flux: Vec<f32>) -> Vec<Complex32> {
    flux.resize(TRANSFORM_LEN, 0.0);
    let mut coefficients = PLANS.0.make_output_vec();
    PLANS.0.process(&mut flux, &mut coefficients).expect("buffers fit the plan");
    coefficients
}

/// The sum of the products of two signals, as a function of how far the second is moved to the red.
fn correlation(first: &[Complex32], second: &[Complex32]) -> impl Fn(isize) -> f64 + use<> {
    let mut product: Vec<Complex32> = first.iter().zip(second).map(|(a, b)| a * b.conj()).collect();
    product.resize(LAGS / 2 + 1, Complex32::ZERO);
    let mut values = PLANS.1.make_output_vec();
    // It fails only on a spectrum that is not finite, which then shows no star.
    let _ = PLANS.1.process(&mut product, &mut values);
    move |lag| f64::from(values[lag.rem_euclid(LAGS as isize) as usize]) / TRANSFORM_LEN as f64
}
