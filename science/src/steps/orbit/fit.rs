//! Weighted least squares for one curve, by Levenberg-Marquardt. A fit may leave out wild epochs,
//! and change the two stars over at others.

use super::epochs::{Epoch, Series};
use super::shape::{AMPLITUDE, Curve, FREQUENCY, Shape};
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::statistics::chance_of;

/// A fit that presses on this eccentricity has missed its periastron, or is no orbit.
pub(super) const MAX_ECCENTRICITY: f64 = 0.95;
const FIRST_DAMPING: f64 = 1e-3;
/// The stars of an epoch are changed over if that gains so much chi-square, at the fit's own scatter.
const WORTH_SWAPPING: f64 = 2.0;

/// How far to take a fit.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    steps: usize,
    /// It has settled when a step takes less than this share from chi-square.
    settled: f64,
}

impl Effort {
    /// Enough to compare solutions.
    pub const ROUGH: Self = Self { steps: 20, settled: 2e-3 };
    /// Enough for the last digits of the chosen one.
    pub const FINAL: Self = Self { steps: 200, settled: 1e-9 };
}

/// What a fit makes of an epoch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    AsGiven,
    Swapped,
    Wild,
}

/// A curve, and how it meets the epochs.
#[derive(Clone)]
pub(super) struct OrbitFit {
    pub curve: Curve,
    pub roles: Vec<Role>,
    /// For a step from the curve, with the errors as they are stated.
    pub equations: NormalEquations,
    pub chi_square: f64,
    /// Each star's velocity at each epoch, by the curve.
    pub expected_km_s: Vec<[f64; 2]>,
}

impl OrbitFit {
    /// The best fit near `curve`, with frequencies no lower than `least_frequency`.
    pub fn near(curve: Curve, roles: Vec<Role>, series: &Series, limits: (f64, Effort)) -> Self {
        let mut fit = Self::at(curve, roles, series).refined(series, limits);
        while let Some(roles) = fit.better_roles(series) {
            fit = Self::at(fit.curve, roles, series).refined(series, limits);
        }
        fit
    }

    pub fn at(curve: Curve, roles: Vec<Role>, series: &Series) -> Self {
        let size = curve.unknowns.len();
        let (mut equations, mut chi_square) = (NormalEquations::new(size), 0.0);
        let (mut first, mut second, evaluate) =
            (vec![0.0; size], vec![0.0; size], curve.evaluator());
        let mut add = |(epoch, &role): (&Epoch, &Role)| {
            let expected = evaluate(epoch, [&mut first, &mut second]);
            if role != Role::Wild {
                let epoch = if role == Role::Swapped { epoch.swapped() } else { *epoch };
                let residuals = whitened_residuals(&epoch, expected);
                for (first, second) in first.iter_mut().zip(&mut second) {
                    [*first, *second] = epoch.whitened([*first, *second]);
                }
                for (row, residual) in [&first, &second].into_iter().zip(residuals) {
                    equations.add(row, residual, 1.0);
                    chi_square += residual * residual;
                }
            }
            expected
        };
        let expected_km_s = series.epochs.iter().zip(&roles).map(&mut add).collect();
        drop(evaluate);
        Self { curve, roles, equations, chi_square, expected_km_s }
    }

    fn refined(mut self, series: &Series, (least_frequency, effort): (f64, Effort)) -> Self {
        let mut damping = if self.curve.is_orbit() { FIRST_DAMPING } else { 0.0 };
        for _ in 0..effort.steps {
            let Some(step) = self.equations.damped(damping).solve_definite() else { break };
            if self.equations.gain(&step) < effort.settled * self.chi_square && damping < 1.0 {
                break;
            }
            let mut curve = self.curve.clone();
            curve.unknowns.iter_mut().zip(step).for_each(|(unknown, by)| *unknown += by);
            confine(&mut curve, least_frequency);
            let trial = Self::at(curve, self.roles.clone(), series);
            if trial.chi_square < self.chi_square {
                (self, damping) = (trial, damping / 8.0);
            } else {
                damping = 8.0 * damping.max(FIRST_DAMPING);
            }
        }
        self
    }

    /// The roles with the stars changed over wherever that is better, unless it is nowhere.
    fn better_roles(&self, series: &Series) -> Option<Vec<Role>> {
        let least_gain = WORTH_SWAPPING * self.variance_scale(series);
        let better = |((epoch, &role), &expected): ((&Epoch, &Role), &[f64; 2])| {
            let gain = misfit(epoch, expected) - misfit(&epoch.swapped(), expected);
            match role {
                Role::AsGiven if gain > least_gain => Role::Swapped,
                Role::Swapped if gain < 0.0 => Role::AsGiven,
                role => role,
            }
        };
        let each = series.epochs.iter().zip(&self.roles).zip(&self.expected_km_s);
        Some(each.map(better).collect()).filter(|roles| *roles != self.roles)
    }

    /// The epochs that count, with their stars in the fit's order, and the velocities expected of them.
    pub fn used<'a>(
        &'a self,
        series: &'a Series,
    ) -> impl Iterator<Item = (Epoch, [f64; 2])> + Clone {
        let each = series.epochs.iter().zip(&self.roles).zip(&self.expected_km_s);
        each.filter_map(|((epoch, role), &expected)| match role {
            Role::AsGiven => Some((*epoch, expected)),
            Role::Swapped => Some((epoch.swapped(), expected)),
            Role::Wild => None,
        })
    }

    pub fn count(&self, role: Role) -> usize {
        self.roles.iter().filter(|&&it| it == role).count()
    }

    pub fn degrees_of_freedom(&self, series: &Series) -> f64 {
        let velocities: usize = self.used(series).map(|it| it.0.velocity_count()).sum();
        velocities as f64 - self.curve.unknowns.len() as f64
    }

    /// What the stated variances must be multiplied by. They are never made smaller.
    pub fn variance_scale(&self, series: &Series) -> f64 {
        (self.chi_square / self.degrees_of_freedom(series).max(1.0)).max(1.0)
    }

    /// The probability of so large a chi-square, if the stated errors are right.
    pub fn p_value(&self, series: &Series) -> f64 {
        chance_of(self.chi_square, self.degrees_of_freedom(series))
    }

    pub fn frequency(&self) -> f64 {
        self.curve.unknowns[FREQUENCY]
    }

    /// Whether the two stars move against each other, as those of one binary must.
    pub fn has_opposed_stars(&self) -> bool {
        let amplitudes = &self.curve.unknowns[AMPLITUDE..][..self.curve.stars];
        amplitudes.iter().all(|it| it * amplitudes[0] > 0.0)
    }
}

/// What an epoch adds to chi-square.
pub(super) fn misfit(epoch: &Epoch, expected: [f64; 2]) -> f64 {
    whitened_residuals(epoch, expected).iter().map(|it| it * it).sum()
}

fn whitened_residuals(epoch: &Epoch, expected: [f64; 2]) -> [f64; 2] {
    let measured = epoch.velocities_km_s();
    epoch.whitened([measured[0] - expected[0], measured[1] - expected[1]])
}

fn confine(curve: &mut Curve, least_frequency: f64) {
    if curve.is_orbit() {
        curve.unknowns[FREQUENCY] = curve.unknowns[FREQUENCY].max(least_frequency);
    }
    let (eccentricity, _) = curve.eccentricity_and_argument();
    if curve.shape == Shape::Eccentric && eccentricity > MAX_ECCENTRICITY {
        let place = curve.eccentricity_place();
        curve.unknowns[place..][..2]
            .iter_mut()
            .for_each(|it| *it *= MAX_ECCENTRICITY / eccentricity);
    }
}
