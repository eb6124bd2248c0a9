//! The first solution, with equal weights. By Parseval's equality, the chi-square of one star or of
//! two follows from the template's correlation with the spectrum and with itself.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use realfft::{RealFftPlanner, RealToComplex};
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::refinement::Component;
use crate::instrument::Band;
use crate::numerics::cache::Cache;
use crate::numerics::lanes::{dot, vectorised};
use crate::numerics::peak::{Peak, highest};
use crate::spectra::Spectrum;
use crate::spectra::grid::{Grid, GridKey, Merged, remove_mean};
use crate::steps::templates::RotationLadder;

/// The widest separation of two stars that a recipe may allow.
const WIDEST_SEPARATION_KM_S: f64 = 1000.0;
/// Padding the inverse transform to twice its length gives the correlations at half the grid's step.
const STEP_KM_S: f64 = Grid::COARSE_STEP_KM_S / 2.0;
/// One of two stars lies within this many steps of the best single star.
const NEAR_STEPS: isize = 24;
/// The separations, in steps, at which lines blend. Wider pairs are sought at every second step.
const BLENDED_STEPS: Range<isize> = 4..12;
/// Only every second rotation is tried.
const RUNG_STRIDE: usize = 2;
/// A star seems to be alone if it explains this share of what two would.
const LONE_SHARE: f64 = 0.9;

/// The grid and the transforms of one band.
struct Plan {
    grid: Grid,
    log_wavelengths_km_s: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn Fft<f32>>,
}

impl Plan {
    fn of(band: Band) -> Arc<Self> {
        static PLANS: LazyLock<Cache<GridKey, Plan>> = LazyLock::new(Cache::for_plans);
        let grid = Grid::coarse(band);
        // The transform holds the grid and the widest separation without wrapping round.
        let len =
            (grid.len + (WIDEST_SEPARATION_KM_S / grid.step_km_s) as usize).next_power_of_two();
        PLANS.get(grid.key(), || Self {
            grid,
            log_wavelengths_km_s: grid.log_wavelengths_km_s(),
            forward: RealFftPlanner::new().plan_fft_forward(len),
            inverse: FftPlanner::new().plan_fft_inverse(2 * len),
        })
    }

    fn transform(&self, mut flux: Vec<f32>) -> Vec<Complex32> {
        flux.resize(self.forward.len(), 0.0);
        let mut coefficients = self.forward.make_output_vec();
        self.forward.process(&mut flux, &mut coefficients).expect("buffers fit the plan");
        coefficients
    }
}

/// Each model's stars, with the sum of squares that they explain.
pub(super) struct FirstSolution {
    pub single: (f64, Component),
    /// None if the best pair is not one that is allowed.
    pub double: Option<(f64, [Component; 2])>,
    /// What the second star takes from chi-square.
    pub gain: f64,
}

/// One star and two, each with the sum of squares that it explains.
struct Models {
    single: Option<(f64, Component)>,
    double: Option<(f64, [Component; 2])>,
}

impl Models {
    fn explained(&self) -> [f64; 2] {
        [self.single.map_or(0.0, |it| it.0), self.double.map_or(0.0, |it| it.0)]
    }

    /// Whether both models fit worse than at the `slower` rotation, at which one star fitted nearly as well
    /// as two. The search can then stop: only the lines of a pair could give a faster rotator a better fit.
    fn have_passed_a_lone_star(&self, slower: &Self) -> bool {
        let ([single, double], [was_single, was_double]) = (self.explained(), slower.explained());
        single < was_single && double < was_double && was_single > LONE_SHARE * was_double
    }

    fn best_of(tried: &[Self]) -> Self {
        Self {
            single: tried.iter().filter_map(|it| it.single).max_by(|a, b| a.0.total_cmp(&b.0)),
            double: tried.iter().filter_map(|it| it.double).max_by(|a, b| a.0.total_cmp(&b.0)),
        }
    }
}

/// The CCDs of a transit, merged and transformed once for all templates.
pub(super) struct Merger {
    plan: Arc<Plan>,
    transform: Vec<Complex32>,
    weight: Vec<f32>,
    squares: f64,
    shift_km_s: f64,
    max_steps: isize,
}

impl Merger {
    pub fn new(
        spectra: &[Spectrum],
        band: Band,
        shift_km_s: f64,
        max_separation_km_s: f64,
    ) -> Self {
        let plan = Plan::of(band);
        let Merged { flux, weight } = plan.grid.merge(spectra);
        Self {
            squares: dot(&flux, &flux),
            transform: plan.transform(flux),
            plan,
            weight,
            shift_km_s,
            max_steps: (max_separation_km_s / STEP_KM_S) as isize,
        }
    }

    pub fn solve(
        &self,
        ladder: &RotationLadder<'_>,
        is_allowed: impl Fn(&[Component; 2]) -> bool,
    ) -> Option<FirstSolution> {
        let mut tried: Vec<Models> = Vec::new();
        for rung in (0..RotationLadder::RUNGS).step_by(RUNG_STRIDE) {
            tried.push(self.models_at(ladder, rung));
            if let [.., slower, faster] = &tried[..]
                && faster.have_passed_a_lone_star(slower)
            {
                break;
            }
        }
        let Models { single, double } = Models::best_of(&tried);
        let (single, double) = (single?, double.filter(|(_, pair)| is_allowed(pair)));
        let samples = self.weight.iter().filter(|&&weight| weight > 0.0).count() as f64;
        let gain = double.map_or(0.0, |(explained, _)| {
            samples * (explained - single.0) / (self.squares - explained).abs()
        });
        Some(FirstSolution { single, double, gain })
    }

    fn models_at(&self, ladder: &RotationLadder<'_>, rung: usize) -> Models {
        let correlations =
            Correlations::new(&self.plan, &self.transform, &self.model(ladder, rung));
        let star = |steps: f64, strength: f64| Component {
            shift_km_s: self.shift_km_s + steps * STEP_KM_S,
            rung: rung as f64,
            strength,
        };
        let single = correlations.best_single();
        let double = vectorised(
            #[inline(always)]
            || correlations.best_double(self.max_steps),
        );
        Models {
            single: single.map(|(explained, steps, strength)| (explained, star(steps, strength))),
            double: double.map(|(explained, pair)| {
                (explained, pair.map(|(steps, strength)| star(steps as f64, strength)))
            }),
        }
    }

    /// The template at the single star's shift, with the spectrum's gaps and less its mean.
    fn model(&self, ladder: &RotationLadder<'_>, rung: usize) -> Vec<Complex32> {
        let mut flux = ladder.at(rung).depths(&self.plan.log_wavelengths_km_s, self.shift_km_s);
        remove_mean(&mut flux, &self.weight);
        self.plan.transform(flux)
    }
}

/// A template's correlation with the spectrum as the real part, and with itself as the imaginary one.
struct Correlations {
    /// By lag, round a circle whose length is a power of two.
    both: Vec<Complex32>,
    /// What undoes the gain of the transforms.
    scale: f64,
}

impl Correlations {
    fn new(plan: &Plan, spectrum: &[Complex32], template: &[Complex32]) -> Self {
        let mut both = vec![Complex32::ZERO; plan.inverse.len()];
        let (positive, negative) = both.split_at_mut(plan.inverse.len() + 1 - spectrum.len());
        vectorised(
            #[inline(always)]
            || {
                for (both, (f, t)) in positive.iter_mut().zip(spectrum.iter().zip(template)) {
                    let (cross, auto) = (f * t.conj(), t.norm_sqr());
                    *both = Complex32::new(cross.re, auto + cross.im);
                }
                let beyond_zero = spectrum[1..].iter().zip(&template[1..]);
                for (both, (f, t)) in negative.iter_mut().rev().zip(beyond_zero) {
                    let (cross, auto) = (f * t.conj(), t.norm_sqr());
                    *both = Complex32::new(cross.re, auto - cross.im);
                }
            },
        );
        plan.inverse.process(&mut both);
        Self { both, scale: (plan.forward.len() as f64).recip() }
    }

    fn at(&self, lag: isize) -> Complex32 {
        self.both[lag as usize & (self.both.len() - 1)]
    }

    /// The sum of the products of spectrum and template, with that moved `lag` steps to the red.
    fn cross(&self, lag: isize) -> f64 {
        f64::from(self.at(lag).re) * self.scale
    }

    fn auto(&self, lag: isize) -> f64 {
        f64::from(self.at(lag).im) * self.scale
    }

    /// The sum of squares that the best single star explains, its lag and its strength.
    fn best_single(&self) -> Option<(f64, f64, f64)> {
        let (cross, own) = (|lag| self.cross(lag), self.auto(0));
        let top = highest((-NEAR_STEPS..=NEAR_STEPS).map(cross)) as isize - NEAR_STEPS;
        let peak = Peak::through([top - 1, top, top + 1].map(cross))
            .filter(|peak| peak.offset.abs() <= 1.0);
        let (offset, height) = peak.map_or((0.0, cross(top)), |peak| (peak.offset, peak.height));
        (height > 0.0).then(|| (height * height / own, top as f64 + offset, height / own))
    }

    /// The sum of squares that the best two stars explain, and the lag and strength of each.
    #[inline(always)]
    fn best_double(&self, max_steps: isize) -> Option<(f64, [(isize, f64); 2])> {
        let reach = NEAR_STEPS + max_steps + max_steps % 2;
        let fine = Vec::from_iter((-reach..reach + 1).map(|lag| self.cross(lag)));
        let coarse = Vec::from_iter((0..reach as usize + 1).map(|half| fine[2 * half]));
        let own = self.auto(0);
        let (mut best, mut most) = (None, 0.0);
        for apart in (-max_steps..=max_steps).filter(|apart| apart.abs() >= BLENDED_STEPS.start) {
            let (stride, cross) = match apart.abs() < BLENDED_STEPS.end {
                true => (1, &fine),
                false if apart % 2 == 0 => (2, &coarse),
                false => continue,
            };
            let around = |lag: isize| {
                let index = |lag: isize| (lag + reach) as usize >> (stride - 1);
                &cross[index(lag - NEAR_STEPS)..=index(lag + NEAR_STEPS)]
            };
            let shared = self.auto(apart);
            let scale = (own * own - shared * shared).recip();
            let pairs = Pairs {
                crosses: [around(0), around(apart)],
                inverse: [scale * own, scale * shared],
            };
            let explained = pairs.most_explained();
            if explained > most {
                (best, most) = (Some((pairs, apart, stride)), explained);
            }
        }
        let (pairs, apart, stride) = best?;
        let place = highest((0..pairs.crosses[0].len()).map(|place| pairs.solved(place).0));
        let (first, (_, a1, a2)) = (place as isize * stride - NEAR_STEPS, pairs.solved(place));
        Some((most, [(first, a1), (first + apart, a2)]))
    }
}

/// The pairs of stars that have one separation.
struct Pairs<'a> {
    /// At each place of the pair, each star's correlation with the spectrum.
    crosses: [&'a [f64]; 2],
    /// The diagonal of the inverse of their normal matrix, and minus its other element.
    inverse: [f64; 2],
}

impl Pairs<'_> {
    /// The sum of squares that the pair at one place explains, and its strengths, which must be positive.
    #[inline(always)]
    fn solved(&self, place: usize) -> (f64, f64, f64) {
        let (c1, c2, [own, shared]) =
            (self.crosses[0][place], self.crosses[1][place], self.inverse);
        let (a1, a2) = (own * c1 - shared * c2, own * c2 - shared * c1);
        (if (a1 > 0.0) & (a2 > 0.0) { a1 * c1 + a2 * c2 } else { 0.0 }, a1, a2)
    }

    /// The most that any of them explains. The last block of places overlaps the one before it.
    #[inline(always)]
    fn most_explained(&self) -> f64 {
        const LANES: usize = 8;
        let (len, mut most) = (self.crosses[0].len(), [0.0; LANES]);
        let greater = |a: f64, b: f64| if b > a { b } else { a };
        for block in 0..len.div_ceil(LANES) {
            let first = (block * LANES).min(len - LANES);
            let [c1, c2] = self.crosses;
            let block = Self { crosses: [&c1[first..][..LANES], &c2[first..][..LANES]], ..*self };
            for (lane, most) in most.iter_mut().enumerate() {
                *most = greater(*most, block.solved(lane).0);
            }
        }
        // Without this the compiler would not keep the lanes in one vector.
        std::hint::black_box(most).into_iter().fold(0.0, greater)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::LineSpread;
    use crate::numerics::lanes::tests::on_every_arch;
    use crate::spectra::tests::noisy_spectrum;
    use crate::{Pipeline, Recipe};

    #[test]
    fn to_stop_on_the_ladder_finds_the_models_that_all_its_rungs_would() {
        let pipeline = Pipeline::new(Recipe::dr2());
        let ladder = RotationLadder::new(pipeline.templates(), 200, &LineSpread::NOMINAL);
        let rungs = [0, 1, 3, 6, 9];
        for (first, second) in rungs.into_iter().flat_map(|a| rungs.map(|b| (a, b))) {
            for (share, apart_km_s) in [(0.0, 0.0), (0.15, 150.0), (0.3, 60.0), (0.45, 250.0)] {
                let spectra = [noisy_spectrum(0.03, first * 11 + second, |x| {
                    (1.0 - share) * ladder.at(first).at(x)
                        + share * ladder.at(second).at(x - apart_km_s)
                })];
                let merger = Merger::new(&spectra, Band::RVS, 0.0, 500.0);
                let rungs = (0..RotationLadder::RUNGS).step_by(RUNG_STRIDE);
                let all = Vec::from_iter(rungs.map(|rung| merger.models_at(&ladder, rung)));
                let FirstSolution { single, double, .. } = merger.solve(&ladder, |_| true).unwrap();
                assert_eq!(
                    Models { single: Some(single), double }.explained(),
                    Models::best_of(&all).explained(),
                    "rungs {first} and {second}, {apart_km_s} km/s apart"
                );
            }
        }
    }

    #[test]
    fn the_best_pair_is_found_at_any_place_unless_a_strength_is_negative() {
        // With the normal matrix [[2, 1], [1, 2]], strengths (a, b) correlate as (2a + b, a + 2b),
        // and explain 2 (a^2 + ab + b^2).
        for (len, best) in [25, 49].into_iter().flat_map(|len| (0..len).map(move |it| (len, it))) {
            let mut strengths = vec![[1.0, 1.0]; len];
            strengths[best] = [2.0, 1.0];
            strengths[(best + 3) % len] = [9.0, -1.0];
            let (first, second): (Vec<f64>, Vec<f64>) =
                strengths.iter().map(|[a, b]| (2.0 * a + b, a + 2.0 * b)).unzip();
            let pairs = Pairs { crosses: [&first, &second], inverse: [2.0 / 3.0, 1.0 / 3.0] };
            let most = on_every_arch(|| {
                vectorised(
                    #[inline(always)]
                    || pairs.most_explained(),
                )
            });
            assert!((most - 14.0).abs() < 1e-12, "{most} at {best} of {len}");
        }
    }

    #[test]
    fn both_correlations_are_plain_sums_of_products_and_give_two_stars_back() {
        let line = |centre: f32| move |i: usize| -(-((i as f32 - centre) / 3.0).powi(2)).exp();
        let template: Vec<f32> = (0..839).map(line(400.0)).collect();
        let flux: Vec<f32> =
            (0..839).map(|i| 0.7 * line(402.0)(i) + 0.3 * line(385.0)(i)).collect();
        let plan = Plan::of(Band::RVS);
        let tuned = Correlations::new(
            &plan,
            &plan.transform(flux.clone()),
            &plan.transform(template.clone()),
        );
        for bins in [-15, -1, 0, 2] {
            let plain = |values: &[f32]| -> f32 {
                (100..700).map(|i: isize| values[(i + bins) as usize] * template[i as usize]).sum()
            };
            assert!((tuned.cross(2 * bins) - f64::from(plain(&flux))).abs() < 1e-5);
            assert!((tuned.auto(2 * bins) - f64::from(plain(&template))).abs() < 1e-5);
        }
        let (_, [first, second]) = tuned.best_double(101).unwrap();
        assert_eq!((first.0, second.0), (4, -30));
        assert!((first.1 - 0.7).abs() < 1e-5 && (second.1 - 0.3).abs() < 1e-5);
    }
}
