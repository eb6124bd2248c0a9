//! The refined solution: Levenberg-Marquardt on `P(x) (1 + a1 D1 + a2 D2)`, where `D` is a star's
//! shifted and rotated template less 1, and `P` is a parabola for each CCD or order.
//!
//! The paper ties the strengths to `a1 + a2 = 1`. Here their sum is free, or a second star would be
//! called on whenever a template's lines are too deep.

use crate::numerics::lanes::{dot, each, update};
use crate::numerics::least_squares::NormalEquations;
use crate::spectra::{Samples, Spectrum};
use crate::steps::templates::{RotationLadder, STEP_KM_S};

const MAX_ITERATIONS: usize = 20;
/// The fit has settled when a step takes less than this share from chi-square.
const SETTLED: f64 = 5e-5;
/// A fit whose last step still takes this share is on its way, and has no result.
const UNSETTLED: f64 = 2e-3;
/// Chi-square is summed in 32 bits, so a step that adds less than this share is no worse. To refuse
/// it would let rounding, and so the processor, decide on the last step.
const ROUNDING: f64 = 2e-6;
const FIRST_DAMPING: f64 = 1e-3;
/// The unknowns of one star, and of one parabola.
const TERMS: usize = 3;
const TOP_RUNG: f64 = (RotationLadder::RUNGS - 1) as f64;
/// Slopes are taken over this distance to either side.
const HALF_STEP_KM_S: f64 = STEP_KM_S / 2.0;

/// One star of a model.
#[derive(Clone, Copy, Debug)]
pub(super) struct Component {
    pub shift_km_s: f64,
    /// Its rotation, as a place on the ladder.
    pub rung: f64,
    /// The depth of its lines over the template's.
    pub strength: f64,
}

pub(super) struct StarsFit {
    pub components: Vec<Component>,
    equations: NormalEquations,
    pub chi_square: f64,
    /// Residuals that neighbours share count as fewer, so a template's faults do not pass for a star.
    pub degrees_of_freedom: f64,
    pub unexplained_rms: f64,
}

/// Errors come from the covariance matrix, scaled to the residuals.
impl StarsFit {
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
    residuals: Vec<f32>,
    /// The residuals in units of their errors.
    scaled_residuals: Vec<f32>,
}

/// The samples of one order, and its templates.
type Order<'a> = (&'a Samples, &'a RotationLadder<'a>);

/// The fit from `start`, unless it does not settle. There is a ladder for each of `spectra`, or one for all.
pub(super) fn refine(
    spectra: &[Spectrum],
    ladders: &[RotationLadder<'_>],
    start: &[Component],
) -> Option<StarsFit> {
    let each = spectra.iter().zip(ladders.iter().cycle());
    let orders: Vec<Order<'_>> = each
        .flat_map(|(ccd, ladder)| ccd.orders.iter().map(move |it| (&it.samples, ladder)))
        .collect();
    let stars = start.iter().map(|star| [star.shift_km_s, star.rung, star.strength]);
    let mut unknowns: Vec<[f64; TERMS]> =
        stars.chain(orders.iter().map(|_| [1.0, 0.0, 0.0])).collect();
    let (mut now, mut damping) = (linearise(&orders, &unknowns), FIRST_DAMPING);
    for iteration in 1..=MAX_ITERATIONS {
        let trial = stepped(&unknowns, start.len(), now.equations.damped(damping))?;
        let next = linearise(&orders, &trial);
        let gain = now.chi_square - next.chi_square;
        if gain > -ROUNDING * now.chi_square {
            (unknowns, now, damping) = (trial, next, damping / 5.0);
        } else {
            damping *= 10.0;
        }
        if gain.abs() < SETTLED * now.chi_square {
            break;
        }
        if iteration == MAX_ITERATIONS && gain > UNSETTLED * now.chi_square {
            return None;
        }
    }

    let count = now.residuals.len() as f64;
    let lagged = |values: &[f32], lag: usize| dot(&values[lag.min(values.len())..], values);
    let likeness = (lagged(&now.scaled_residuals, 1) / now.chi_square).clamp(0.0, 0.99);
    let degrees_of_freedom =
        (count - (TERMS * unknowns.len()) as f64) * (1.0 - likeness) / (1.0 + likeness);
    Some(StarsFit {
        components: unknowns[..start.len()]
            .iter()
            .map(|&[shift_km_s, rung, strength]| Component { shift_km_s, rung, strength })
            .collect(),
        chi_square: now.chi_square,
        degrees_of_freedom,
        unexplained_rms: (lagged(&now.residuals, spectra[0].unshared_lag()).max(0.0) / count)
            .sqrt(),
        equations: now.equations,
    })
}

/// One step on. A rotation that would leave the ladder from its end is held there.
fn stepped(
    unknowns: &[[f64; TERMS]],
    stars: usize,
    mut equations: NormalEquations,
) -> Option<Vec<[f64; TERMS]>> {
    let solve = |it: &NormalEquations| it.solve_definite().or_else(|| it.solve());
    let mut step = solve(&equations)?;
    for (star, &[_, rung, _]) in unknowns[..stars].iter().enumerate() {
        let change = step[TERMS * star + 1];
        if (rung <= 0.0 && change < 0.0) || (rung >= TOP_RUNG && change > 0.0) {
            equations.hold(TERMS * star + 1);
            step = solve(&equations)?;
        }
    }
    let moved =
        |(old, change): (&[f64; TERMS], &[f64])| std::array::from_fn(|i| old[i] + change[i]);
    let mut moved: Vec<[f64; TERMS]> = unknowns.iter().zip(step.chunks(TERMS)).map(moved).collect();
    moved[..stars].iter_mut().for_each(|[_, rung, _]| *rung = rung.clamp(0.0, TOP_RUNG));
    Some(moved)
}

fn linearise(orders: &[Order<'_>], unknowns: &[[f64; TERMS]]) -> Linearised {
    let (stars, parabolas) = unknowns.split_at(unknowns.len() - orders.len());
    let mut found = Linearised {
        equations: NormalEquations::new(TERMS * unknowns.len()),
        chi_square: 0.0,
        residuals: Vec::new(),
        scaled_residuals: Vec::new(),
    };
    for (order, (&(samples, ladder), parabola)) in orders.iter().zip(parabolas).enumerate() {
        let (log_wavelength_km_s, Samples { flux, flux_error, .. }) =
            (samples.log_wavelength_km_s(), samples);
        let (first, last) = samples.span_km_s();
        let (centre, scale) = ((first + last) as f32 / 2.0, 2.0 / (last - first) as f32);
        let u = each([log_wavelength_km_s], move |[x]| (x - centre) * scale);
        let [p0, p1, p2] = parabola.map(|it| it as f32);
        let continuum = each([&u], move |[u]| p0 + u * (p1 + u * p2));
        let weight = each([flux_error], |[error]| error.recip());

        let (mut columns, mut lines) = (Vec::new(), vec![1.0; samples.len()]);
        for star in stars {
            let (strength, slopes) = (star[2] as f32, slopes_of(star, ladder, log_wavelength_km_s));
            update(&mut lines, [&slopes[2]], move |sum, [depth]| sum + strength * depth);
            columns.extend(slopes);
        }
        for column in &mut columns {
            update(column, [&continuum, &weight], |slope, [level, weight]| slope * level * weight);
        }
        columns.push(each([&lines, &weight], |[lines, weight]| lines * weight));
        for _ in 1..TERMS {
            columns.push(each([&columns[columns.len() - 1], &u], |[term, u]| term * u));
        }

        let residuals =
            each([flux, &continuum, &lines], |[flux, level, lines]| flux - level * lines);
        let scaled_residuals = each([&residuals, &weight], |[residual, weight]| residual * weight);
        let own_parabola = TERMS * (stars.len() + order);
        let unknowns = (0..TERMS * stars.len()).chain(own_parabola..own_parabola + TERMS);
        found.equations.add_columns(
            &Vec::from_iter(unknowns.zip(columns.iter().map(Vec::as_slice))),
            &scaled_residuals,
        );
        found.chi_square += dot(&scaled_residuals, &scaled_residuals);
        found.residuals.extend(residuals);
        found.scaled_residuals.extend(scaled_residuals);
    }
    found
}

/// How a star's lines change with its shift, its rung and its strength. The last is their depth.
fn slopes_of(
    &[shift_km_s, rung, strength]: &[f64; TERMS],
    ladder: &RotationLadder<'_>,
    log_wavelengths_km_s: &[f32],
) -> [Vec<f32>; TERMS] {
    let below = (rung as usize).min(RotationLadder::RUNGS - 2);
    let (share, strength) = ((rung - below as f64) as f32, strength as f32);
    let [[slow_blue, slow_red], [fast_blue, fast_red]] = [below, below + 1]
        .map(|rung| ladder.at(rung).depths_beside(log_wavelengths_km_s, shift_km_s));
    let blend = move |[slow, fast]: [f32; 2]| slow + share * (fast - slow);
    let (blue, red) = (each([&slow_blue, &fast_blue], blend), each([&slow_red, &fast_red], blend));
    let per_km_s = strength / (2.0 * HALF_STEP_KM_S) as f32;
    [
        each([&blue, &red], move |[blue, red]| per_km_s * (blue - red)),
        each([&fast_blue, &fast_red, &slow_blue, &slow_red], move |[a, b, c, d]| {
            strength * (a + b - c - d) / 2.0
        }),
        each([&blue, &red], |[blue, red]| (blue + red) / 2.0),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::LineSpread;
    use crate::{Pipeline, Recipe};

    #[test]
    fn the_columns_give_the_step_of_the_plain_model_and_its_numerical_slopes() {
        let pipeline = Pipeline::new(Recipe::dr2());
        let ladder = RotationLadder::new(pipeline.templates(), 200, &LineSpread::NOMINAL);
        let model = |x: f64, unknowns: &[f64]| {
            let depth = |star: &[f64]| {
                let [slow, fast] = [0, 1].map(|up| ladder.at(star[1] as usize + up));
                let at = |x: f64| slow.at(x) + star[1].fract() as f32 * (fast.at(x) - slow.at(x));
                let around = [-HALF_STEP_KM_S, HALF_STEP_KM_S].map(|by| at(x - star[0] + by));
                star[2] * (f64::from(around[0] + around[1]) / 2.0 - 1.0)
            };
            let (u, p) = (x / 4000.0, &unknowns[6..]);
            (p[0] + p[1] * u + p[2] * u * u)
                * (1.0 + depth(&unknowns[..3]) + depth(&unknowns[3..6]))
        };
        let truth = [40.0, 2.5, 0.6, -60.0, 3.5, 0.4, 1.0, 0.02, -0.01];
        let start = [[41.0, 2.3, 0.55], [-58.0, 3.6, 0.42], [0.99, 0.0, 0.0]];
        let (mut samples, mut plain, mut chi_square) =
            (Samples::default(), NormalEquations::new(9), 0.0);
        for x in (-500..=500).map(|i| 8.0 * f64::from(i)) {
            let (error, unknowns) = (0.02 + x / 1e6, start.as_flattened());
            samples.push(x, model(x, &truth), error);
            let slope = |i: usize| {
                let moved = |by: f64| {
                    let mut moved = unknowns.to_vec();
                    moved[i] += by;
                    model(x, &moved)
                };
                (moved(0.1) - moved(-0.1)) / 0.2
            };
            let residual = model(x, &truth) - model(x, unknowns);
            plain.add(&Vec::from_iter((0..9).map(slope)), residual, error.powi(-2));
            chi_square += (residual / error).powi(2);
        }
        let tuned = linearise(&[(&samples, &ladder)], &start);
        assert!((tuned.chi_square / chi_square - 1.0).abs() < 1e-3);
        for (tuned, plain) in tuned.equations.solve().unwrap().iter().zip(plain.solve().unwrap()) {
            assert!((tuned - plain).abs() < 0.02 * plain.abs(), "{tuned} and {plain}");
        }
    }
}
