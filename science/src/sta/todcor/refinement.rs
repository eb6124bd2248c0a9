//! The refined solution: Levenberg-Marquardt on `P(x) (1 + a1 D1 + a2 D2)`, where `D` is a star's
//! shifted and rotated template less 1, and `P` is a parabola for each CCD or order.
//!
//! The paper ties the strengths to `a1 + a2 = 1`. Here their sum is free, or a second star would be
//! called on whenever a template's lines are too deep.

use crate::least_squares::NormalEquations;
use crate::spectrum::{Samples, Spectrum};
use crate::templates::RotationLadder;

const MAX_ITERATIONS: usize = 20;
/// The fit has settled when a step takes less than this share from chi-square.
const SETTLED: f64 = 5e-5;
const FIRST_DAMPING: f64 = 1e-3;
/// The unknowns of one star, and of one parabola.
const TERMS: usize = 3;
const TOP_RUNG: f64 = (RotationLadder::RUNGS - 1) as f64;
/// Slopes are taken over this distance to either side.
const HALF_STEP_KM_S: f64 = 1.25;

/// One star of a model.
#[derive(Clone, Copy, Debug)]
pub(super) struct Component {
    pub shift_km_s: f64,
    /// Its rotation, as a place on the ladder.
    pub rung: f64,
    /// The depth of its lines over the template's.
    pub strength: f64,
}

pub(super) struct Fit {
    pub components: Vec<Component>,
    equations: NormalEquations,
    pub chi_square: f64,
    /// Residuals that neighbours share count as fewer, so a template's faults do not pass for a star.
    pub degrees_of_freedom: f64,
    pub unexplained_rms: f64,
}

/// Errors come from the covariance matrix, scaled to the residuals.
impl Fit {
    pub fn shift_error_km_s(&self, star: usize) -> Option<f64> {
        self.error_of(&[(TERMS * star, 1.0)])
    }

    /// Half the range that one error of the rung spans, since the ladder is not linear.
    pub fn vsini_error_km_s(&self, star: usize) -> Option<f64> {
        let (rung, error) =
            (self.components[star].rung, self.error_of(&[(TERMS * star + 1, 1.0)])?);
        let [slow, fast] =
            [rung - error, rung + error].map(|it| RotationLadder::vsini_km_s(it.max(0.0)));
        Some((fast - slow) / 2.0)
    }

    /// Of the second star's strength over the first's.
    pub fn ratio_error(&self, stars: [usize; 2]) -> Option<f64> {
        let [first, second] = stars.map(|star| self.components[star].strength);
        self.error_of(&[
            (TERMS * stars[0] + 2, -second / (first * first)),
            (TERMS * stars[1] + 2, first.recip()),
        ])
    }

    fn error_of(&self, slopes: &[(usize, f64)]) -> Option<f64> {
        Some(
            (self.equations.variance_of(slopes)? * self.chi_square / self.degrees_of_freedom)
                .sqrt(),
        )
    }
}

/// The model's misfit, and the equations for a step from it.
struct Linearised {
    equations: NormalEquations,
    chi_square: f64,
    /// Each residual, and the same in units of its error.
    residuals: Vec<[f64; 2]>,
}

pub(super) fn refine(
    spectra: &[Spectrum],
    ladder: &RotationLadder<'_>,
    start: &[Component],
) -> Option<Fit> {
    let orders: Vec<&Samples> =
        spectra.iter().flat_map(|ccd| &ccd.orders).map(|order| &order.samples).collect();
    let stars = start.iter().map(|star| [star.shift_km_s, star.rung, star.strength]);
    let mut unknowns: Vec<[f64; TERMS]> =
        stars.chain(orders.iter().map(|_| [1.0, 0.0, 0.0])).collect();
    let (mut now, mut damping) = (linearise(&orders, ladder, &unknowns), FIRST_DAMPING);
    for _ in 0..MAX_ITERATIONS {
        let trial = stepped(&unknowns, start.len(), now.equations.damped(damping))?;
        let next = linearise(&orders, ladder, &trial);
        let gain = now.chi_square - next.chi_square;
        if gain > 0.0 {
            (unknowns, now, damping) = (trial, next, damping / 5.0);
        } else {
            damping *= 10.0;
        }
        if gain.abs() < SETTLED * now.chi_square {
            break;
        }
    }

    let count = now.residuals.len() as f64;
    let lagged = |lag: usize, which: usize| {
        now.residuals
            .iter()
            .zip(now.residuals.iter().skip(lag))
            .map(|(a, b)| a[which] * b[which])
            .sum::<f64>()
    };
    let likeness = (lagged(1, 1) / now.chi_square).clamp(0.0, 0.99);
    let degrees_of_freedom =
        (count - (TERMS * unknowns.len()) as f64) * (1.0 - likeness) / (1.0 + likeness);
    Some(Fit {
        components: unknowns[..start.len()]
            .iter()
            .map(|&[shift_km_s, rung, strength]| Component { shift_km_s, rung, strength })
            .collect(),
        chi_square: now.chi_square,
        degrees_of_freedom,
        unexplained_rms: (lagged(spectra[0].unshared_lag(), 0).max(0.0) / count).sqrt(),
        equations: now.equations,
    })
}

/// One step on. A rotation that would leave the ladder from its end is held there.
fn stepped(
    unknowns: &[[f64; TERMS]],
    stars: usize,
    mut equations: NormalEquations,
) -> Option<Vec<[f64; TERMS]>> {
    let mut step = equations.solve()?;
    for (star, &[_, rung, _]) in unknowns[..stars].iter().enumerate() {
        let change = step[TERMS * star + 1];
        if (rung <= 0.0 && change < 0.0) || (rung >= TOP_RUNG && change > 0.0) {
            equations.hold(TERMS * star + 1);
            step = equations.solve()?;
        }
    }
    let moved =
        |(old, change): (&[f64; TERMS], &[f64])| std::array::from_fn(|i| old[i] + change[i]);
    let mut moved: Vec<[f64; TERMS]> = unknowns.iter().zip(step.chunks(TERMS)).map(moved).collect();
    moved[..stars].iter_mut().for_each(|[_, rung, _]| *rung = rung.clamp(0.0, TOP_RUNG));
    Some(moved)
}

fn linearise(
    orders: &[&Samples],
    ladder: &RotationLadder<'_>,
    unknowns: &[[f64; TERMS]],
) -> Linearised {
    let (stars, parabolas) = unknowns.split_at(unknowns.len() - orders.len());
    let between = |&[_, rung, _]: &[f64; TERMS]| {
        let below = (rung as usize).min(RotationLadder::RUNGS - 2);
        (ladder.at(below), ladder.at(below + 1), rung - below as f64)
    };
    let templates: Vec<_> = stars.iter().map(between).collect();
    let mut terms = vec![0.0; TERMS * unknowns.len()];
    let mut found = Linearised {
        equations: NormalEquations::new(terms.len()),
        chi_square: 0.0,
        residuals: Vec::new(),
    };
    for (order, (samples, [p0, p1, p2])) in orders.iter().zip(parabolas).enumerate() {
        let (first, last) = samples.span_km_s();
        terms.fill(0.0);
        for i in 0..samples.len() {
            let x = f64::from(samples.position_km_s[i]);
            let u = (2.0 * x - first - last) / (last - first);
            let (continuum, mut lines) = (p0 + u * (p1 + u * p2), 1.0);
            for ((&[shift, _, strength], (slow, fast, share)), terms) in
                stars.iter().zip(&templates).zip(terms.chunks_mut(TERMS))
            {
                let [[slow_blue, slow_red], [fast_blue, fast_red]] = [slow, fast].map(|it| {
                    [-HALF_STEP_KM_S, HALF_STEP_KM_S].map(|by| f64::from(it.at(x - shift + by)))
                });
                let (blue, red) = (
                    slow_blue + share * (fast_blue - slow_blue),
                    slow_red + share * (fast_red - slow_red),
                );
                let depth = (blue + red) / 2.0 - 1.0;
                let by_rung = (fast_blue + fast_red - slow_blue - slow_red) / 2.0;
                lines += strength * depth;
                let slopes =
                    [strength * (blue - red) / (2.0 * HALF_STEP_KM_S), strength * by_rung, depth];
                terms.copy_from_slice(&slopes.map(|slope| continuum * slope));
            }
            terms[TERMS * (stars.len() + order)..][..TERMS].copy_from_slice(&[
                lines,
                lines * u,
                lines * u * u,
            ]);
            let (residual, error) =
                (f64::from(samples.flux[i]) - continuum * lines, f64::from(samples.flux_error[i]));
            found.equations.add(&terms, residual, (error * error).recip());
            found.chi_square += (residual / error).powi(2);
            found.residuals.push([residual, residual / error]);
        }
    }
    found
}
