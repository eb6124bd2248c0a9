//! What is reported of the fit that was chosen: its elements with their errors, and any doubts.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use super::epochs::Series;
use super::fit::{MAX_ECCENTRICITY, OrbitFit, Role};
use super::kepler::{Elements, wrapped};
use super::shape::{AMPLITUDE, FREQUENCY, LONGITUDE, Shape};
use crate::numerics::least_squares::Covariance;
use crate::numerics::statistics::{gaussian_deviate, mean};
use crate::recipe::OrbitSettings;
use crate::transit::Estimate;

/// A day times (km/s)^3, over 2 pi G, in solar masses, by the IAU's nominal GM of the Sun.
const SOLAR_MASSES: f64 = 86_400.0 / (TAU * 1.327_124_4e11);
/// A period is not settled if its error is more than this share of it.
const MAX_PERIOD_ERROR: f64 = 0.05;
/// A semi-amplitude is not settled if its error is more than this share of it.
const MAX_AMPLITUDE_ERROR: f64 = 0.25;
/// A second star is seen to move if the error of its semi-amplitude is less than this share of it.
const MOVING_AMPLITUDE_ERROR: f64 = 1.0 / 3.0;
/// A fit is poor if its chi-square is this improbable, and it leaves this share of the star's rms or
/// so many times the errors.
const POOR_P_VALUE: f64 = 1e-4;
const POOR_RESIDUAL_SHARE: f64 = 0.25;
const POOR_RESIDUAL_ERRORS: f64 = 2.5;
/// No star is so heavy, in solar masses. Velocities in m/s that pass for km/s make it seem so.
const MAX_MASS: f64 = 200.0;
/// Velocities that scatter so much less than their errors, as a Gaussian deviate, have the wrong errors.
const LEAST_GOODNESS_OF_FIT: f64 = -5.0;
/// A period this far from a hint, as a share of it and beyond three errors, has overruled it.
const NEAR_HINT: f64 = 0.06;

/// The kind of curve that a star's velocities follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SolutionKind {
    /// They are constant within their errors.
    Constant,
    /// They vary, and no curve explains how.
    Stochastic,
    /// A polynomial of this degree, as part of a long orbit is.
    Trend(usize),
    /// A circular orbit.
    Circular,
    /// An eccentric orbit.
    Eccentric,
}

/// A reason to doubt a solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum OrbitFlag {
    /// There is no solution, since there are too few epochs.
    TooFewEpochs,
    /// Another period may be the true one, the period is longer than the span, or none was found.
    AmbiguousPeriod,
    /// The periastron was hardly seen, so the amplitude and the eccentricity are loose.
    UnconstrainedShape,
    /// The curve leaves much of the variation unexplained.
    PoorFit,
    /// The velocities prefer another period than the hint.
    HintOverruled,
    /// The velocities are not barycentric, and so hold the Earth's orbit too.
    NotBarycentric,
    /// The lines of two stars never part, or may not, so the amplitudes and the masses are loose.
    BlendedLines,
    /// The star was measured against its own spectrum, so all its velocities may be off by one amount.
    UncertainZeroPoint,
    /// Many epochs show the lines of another star, which does not follow the orbit and may pull on the rest.
    UnexplainedLines,
    /// The masses are impossible, or the errors are far larger than the scatter. A unit may be wrong.
    SuspectUnits,
}

/// The elements of an orbit, as the Gaia archive has them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Orbit {
    /// The period.
    pub period_days: Estimate,
    /// The periastron that is nearest to the mean epoch. In a circular orbit, the primary's greatest velocity.
    pub periastron_day: Estimate,
    /// The eccentricity, and the primary's argument of periastron in degrees, unless it is circular.
    pub eccentricity_and_argument: Option<[Estimate; 2]>,
    /// The primary's semi-amplitude.
    pub primary_km_s: Estimate,
    /// The secondary's semi-amplitude.
    pub secondary_km_s: Option<Estimate>,
    /// The secondary's mass over the primary's.
    pub mass_ratio: Option<Estimate>,
    /// `(M2 sin i)^3 / (M1 + M2)^2`, in solar masses.
    pub mass_function: Estimate,
    /// `M sin^3 i` of each star, in solar masses.
    pub minimum_masses: Option<[Estimate; 2]>,
}

/// The best account of a star's velocities.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// None if there are too few epochs.
    pub kind: Option<SolutionKind>,
    /// Whether two stars were fitted.
    pub is_double_lined: bool,
    /// The elements, if it is an orbit.
    pub orbit: Option<Orbit>,
    /// The systemic velocity of an orbit, or else the primary's at `reference_day`, on the first instrument.
    pub velocity_km_s: Option<Estimate>,
    /// The first and second derivatives of a trend, by the day.
    pub derivatives: Vec<Estimate>,
    /// The mean epoch.
    pub reference_day: f64,
    /// For each instrument after the first, its number and its zero point less the first's.
    pub offsets_km_s: Vec<(usize, Estimate)>,
    /// The probability that the period is right, among all the curves that were fitted.
    pub confidence: Option<f64>,
    /// The most probable other period.
    pub rival_period_days: Option<f64>,
    /// Chi-square as a Gaussian deviate.
    pub goodness_of_fit: Option<f64>,
    /// The rms of the primary's residuals.
    pub residual_rms_km_s: Option<f64>,
    /// The velocities that count, of each star.
    pub velocity_counts: [usize; 2],
    /// The places of the epochs that were left out as wild.
    pub wild_epochs: Vec<usize>,
    /// The places of the epochs whose stars were changed over.
    pub swapped_epochs: Vec<usize>,
    /// Reasons for doubt.
    pub flags: Vec<OrbitFlag>,
}

/// How a fit has fared against the others.
pub(super) struct Verdict {
    pub confidence: f64,
    pub rival_period_days: Option<f64>,
    pub hint_days: Option<f64>,
}

impl Verdict {
    pub const UNCONTESTED: Self =
        Self { confidence: 1.0, rival_period_days: None, hint_days: None };
}

impl Solution {
    /// The orbit, if there is no doubt about it.
    pub fn trusted_orbit(&self) -> Option<&Orbit> {
        self.orbit.as_ref().filter(|_| self.flags.is_empty())
    }

    /// The archive's `nss_solution_type`. It has none for a constant star, or one that varies at random.
    pub fn type_name(&self) -> Option<String> {
        let lines = if self.is_double_lined { "SB2" } else { "SB1" };
        Some(match self.kind? {
            SolutionKind::Constant => "Constant".to_owned(),
            SolutionKind::Stochastic => format!("Stochastic{lines}"),
            SolutionKind::Trend(1) => format!("FirstDegreeTrend{lines}"),
            SolutionKind::Trend(_) => format!("SecondDegreeTrend{lines}"),
            SolutionKind::Circular => format!("{lines}C"),
            SolutionKind::Eccentric => lines.to_owned(),
        })
    }

    /// Allows for a `share` by which one amplitude may be too large at all epochs, and the other too small.
    pub(crate) fn doubt_amplitudes(&mut self, share: f64) {
        let Some(orbit) = &mut self.orbit else { return };
        let widen =
            |it: &mut Estimate, power: f64| it.error = it.error.hypot(power * share * it.value);
        widen(&mut orbit.primary_km_s, 1.0);
        widen(&mut orbit.mass_function, 3.0);
        orbit.secondary_km_s.iter_mut().for_each(|it| widen(it, 1.0));
        orbit.mass_ratio.iter_mut().for_each(|it| widen(it, 2.0));
        orbit.minimum_masses.iter_mut().flatten().for_each(|it| widen(it, 2.0));
    }

    pub(super) fn of_too_few(series: &Series) -> Self {
        let doubles = series.epochs.iter().flat_map(|it| it.secondary).count();
        let velocity_counts = [series.epochs.len(), doubles];
        Self { velocity_counts, flags: vec![OrbitFlag::TooFewEpochs], ..Self::default() }
    }

    pub(super) fn of(
        fit: &OrbitFit,
        series: &Series,
        verdict: Verdict,
        settings: &OrbitSettings,
    ) -> Self {
        let fit = &with_usual_signs(fit, series);
        let (curve, p_value) = (&fit.curve, fit.p_value(series));
        let scaled = fit.equations.clone().weighted(fit.variance_scale(series).recip());
        let errors = Errors(scaled.covariance());
        let unknown = |place: usize| errors.of(curve.unknowns[place], &[(place, 1.0)]);
        let first = curve.first_zero_point();
        let offset = |(place, &instrument): (usize, &usize)| {
            let km_s = curve.unknowns[place] - curve.unknowns[first];
            (instrument, errors.of(km_s, &[(place, 1.0), (first, -1.0)]))
        };
        let (kind, degree) = match curve.shape {
            Shape::Polynomial(0) if p_value > POOR_P_VALUE => (SolutionKind::Constant, 0),
            Shape::Polynomial(0) => (SolutionKind::Stochastic, 0),
            Shape::Polynomial(degree) => (SolutionKind::Trend(degree), degree),
            Shape::Circular => (SolutionKind::Circular, 0),
            Shape::Eccentric => (SolutionKind::Eccentric, 0),
        };
        let derivative = |place: usize| {
            let factorial = (place + 1) as f64;
            errors.of(factorial * curve.unknowns[place], &[(place, factorial)])
        };
        let places = |role: Role| {
            let each = series.places.iter().zip(&fit.roles);
            each.filter(|it| *it.1 == role).map(|it| *it.0).collect()
        };
        let squares =
            fit.used(series).map(|(it, expected)| (it.primary.km_s - expected[0]).powi(2));
        let mut solution = Self {
            kind: Some(kind),
            is_double_lined: series.is_double_lined,
            orbit: curve.is_orbit().then(|| orbit_of(fit, series, &errors)),
            velocity_km_s: Some(unknown(first)),
            derivatives: (0..degree).map(derivative).collect(),
            reference_day: series.origin_day,
            offsets_km_s: (first..).zip(&series.instruments).skip(1).map(offset).collect(),
            confidence: curve.is_orbit().then_some(verdict.confidence),
            rival_period_days: verdict.rival_period_days,
            goodness_of_fit: Some(gaussian_deviate(fit.chi_square, fit.degrees_of_freedom(series))),
            residual_rms_km_s: Some(mean(squares).sqrt()),
            velocity_counts: [
                fit.used(series).count(),
                fit.used(series).flat_map(|it| it.0.secondary).count(),
            ],
            wild_epochs: places(Role::Wild),
            swapped_epochs: places(Role::Swapped),
            flags: Vec::new(),
        };
        solution.flags = solution.doubts(fit, series, &verdict, settings);
        solution
    }

    fn doubts(
        &self,
        fit: &OrbitFit,
        series: &Series,
        verdict: &Verdict,
        settings: &OrbitSettings,
    ) -> Vec<OrbitFlag> {
        let is_loose = |it: Estimate, share: f64| it.error.is_nan() || it.error > share * it.value;
        let has = |doubt: &dyn Fn(&Orbit) -> bool| self.orbit.as_ref().is_some_and(doubt);
        let is_ambiguous = verdict.confidence.is_nan()
            || (verdict.confidence < settings.min_confidence
                && self.kind != Some(SolutionKind::Constant))
            || self.kind == Some(SolutionKind::Stochastic)
            || has(&|it| {
                it.period_days.value > series.span_days
                    || is_loose(it.period_days, MAX_PERIOD_ERROR)
            });
        let is_unconstrained = has(&|it| {
            is_loose(it.primary_km_s, MAX_AMPLITUDE_ERROR)
                || it.elements().eccentricity > MAX_ECCENTRICITY - 0.01
        });
        let is_far_from_hint = |it: &Orbit| {
            let Estimate { value, error } = it.period_days;
            verdict
                .hint_days
                .is_some_and(|hint| (value - hint).abs() > NEAR_HINT * hint + 3.0 * error)
        };
        let is_too_heavy = has(&|it| it.mass_function.value > MAX_MASS);
        let is_too_quiet = self.kind == Some(SolutionKind::Constant)
            && self.residual_rms_km_s > Some(1e-9)
            && self.goodness_of_fit < Some(LEAST_GOODNESS_OF_FIT);
        let is_second_at_rest =
            has(&|it| it.secondary_km_s.is_some_and(|it| is_loose(it, MOVING_AMPLITUDE_ERROR)));
        let doubts = [
            (OrbitFlag::AmbiguousPeriod, is_ambiguous),
            (OrbitFlag::UnconstrainedShape, is_unconstrained),
            (OrbitFlag::PoorFit, fit.curve.shape != Shape::Polynomial(0) && is_poor(fit, series)),
            (OrbitFlag::HintOverruled, has(&is_far_from_hint)),
            (OrbitFlag::UnexplainedLines, is_second_at_rest),
            (OrbitFlag::SuspectUnits, is_too_heavy || is_too_quiet),
        ];
        doubts.into_iter().filter_map(|(flag, applies)| applies.then_some(flag)).collect()
    }
}

impl Orbit {
    /// The shape and the timing of its velocity curve.
    pub fn elements(&self) -> Elements {
        let [eccentricity, arg_periastron_deg] =
            self.eccentricity_and_argument.map_or([0.0; 2], |both| both.map(|it| it.value));
        let (period_days, periastron_day) = (self.period_days.value, self.periastron_day.value);
        Elements { period_days, periastron_day, eccentricity, arg_periastron_deg }
    }
}

/// Whether the residuals are large, beside their errors or beside the curve's own swing.
fn is_poor(fit: &OrbitFit, series: &Series) -> bool {
    let centre = fit.curve.unknowns[fit.curve.first_zero_point()];
    let swings = fit.used(series).map(|(it, expected)| {
        let offset = fit.curve.unknowns[fit.curve.first_zero_point() + it.instrument] - centre;
        it.whitened(expected.map(|km_s| km_s - centre - offset))
            .map(|it| it * it)
            .iter()
            .sum::<f64>()
    });
    let excess = fit.chi_square - fit.degrees_of_freedom(series);
    let is_large = excess > POOR_RESIDUAL_SHARE.powi(2) * swings.sum::<f64>()
        || fit.variance_scale(series) > POOR_RESIDUAL_ERRORS.powi(2);
    fit.p_value(series) < POOR_P_VALUE && is_large
}

/// The same orbit with positive amplitudes, whose primary is the star that most epochs call so.
fn with_usual_signs(fit: &OrbitFit, series: &Series) -> OrbitFit {
    let (mut curve, mut roles) = (fit.curve.clone(), fit.roles.clone());
    if !curve.is_orbit() {
        return fit.clone();
    }
    let (shape, end) = (curve.eccentricity_place(), curve.first_zero_point());
    if 2 * fit.count(Role::Swapped) > series.epochs.iter().flat_map(|it| it.secondary).count()
        && series.epochs.iter().all(|it| it.secondary.is_some())
    {
        curve.unknowns.swap(AMPLITUDE, AMPLITUDE + 1);
        curve.unknowns[AMPLITUDE..shape].iter_mut().for_each(|it| *it = -*it);
        for role in roles.iter_mut().filter(|it| **it != Role::Wild) {
            *role = if *role == Role::Swapped { Role::AsGiven } else { Role::Swapped };
        }
    }
    if curve.unknowns[AMPLITUDE] < 0.0 {
        curve.unknowns[LONGITUDE] += PI;
        curve.unknowns[AMPLITUDE..end].iter_mut().for_each(|it| *it = -*it);
    }
    OrbitFit::at(curve, roles, series)
}

/// The covariance of a fit's unknowns, unless it has none.
struct Errors(Option<Covariance>);

impl Errors {
    /// A value with its error, from its derivative by each unknown that it depends on.
    fn of(&self, value: f64, slopes: &[(usize, f64)]) -> Estimate {
        Estimate {
            value,
            error: self.0.as_ref().map_or(f64::NAN, |it| it.variance_of(slopes).sqrt()),
        }
    }
}

fn orbit_of(fit: &OrbitFit, series: &Series, errors: &Errors) -> Orbit {
    let (curve, frequency) = (&fit.curve, fit.frequency());
    let ((e, omega), place) = (curve.eccentricity_and_argument(), curve.eccentricity_place());
    let is_eccentric = curve.shape == Shape::Eccentric;
    let (sin, cos) = omega.sin_cos();
    // The derivatives of `by_e * e + by_omega * omega`.
    let of_shape = |by_e: f64, by_omega: f64| match is_eccentric {
        true => vec![
            (place, by_e * cos - by_omega * sin / e),
            (place + 1, by_e * sin + by_omega * cos / e),
        ],
        false => Vec::new(),
    };
    let days_per_radian = (TAU * frequency).recip();
    let day = -wrapped(curve.unknowns[LONGITUDE] - omega) * days_per_radian;
    let of_day = [
        vec![(FREQUENCY, -day / frequency), (LONGITUDE, -days_per_radian)],
        of_shape(0.0, days_per_radian),
    ];

    let amplitude = |star: usize| curve.unknowns[AMPLITUDE + star];
    // A product of amplitudes, whose logarithm has these derivatives by them, as a mass.
    let mass = |product: f64, by_amplitudes: &[f64]| {
        let value = SOLAR_MASSES * (1.0 - e * e).powf(1.5) * product / frequency;
        let mut slopes = of_shape(-3.0 * e / (1.0 - e * e) * value, 0.0);
        slopes.push((FREQUENCY, -value / frequency));
        slopes.extend((AMPLITUDE..).zip(by_amplitudes.iter().map(|it| value * it)));
        errors.of(value, &slopes)
    };
    let pair = series.is_double_lined.then(|| (amplitude(0), amplitude(1)));
    Orbit {
        period_days: errors.of(frequency.recip(), &[(FREQUENCY, frequency.powi(-2))]),
        periastron_day: errors.of(series.origin_day + day, &of_day.concat()),
        eccentricity_and_argument: is_eccentric.then(|| {
            let degrees = omega.to_degrees().rem_euclid(360.0);
            [errors.of(e, &of_shape(1.0, 0.0)), errors.of(degrees, &of_shape(0.0, 180.0 / PI))]
        }),
        primary_km_s: errors.of(amplitude(0), &[(AMPLITUDE, 1.0)]),
        secondary_km_s: pair.map(|(_, k2)| errors.of(k2, &[(AMPLITUDE + 1, 1.0)])),
        mass_ratio: pair.map(|(k1, k2)| {
            errors.of(k1 / k2, &[(AMPLITUDE, k2.recip()), (AMPLITUDE + 1, -k1 / (k2 * k2))])
        }),
        mass_function: mass(amplitude(0).powi(3), &[3.0 / amplitude(0)]),
        minimum_masses: pair.map(|(k1, k2)| {
            let (square, of_sum) = ((k1 + k2).powi(2), 2.0 / (k1 + k2));
            [
                mass(square * k2, &[of_sum, of_sum + k2.recip()]),
                mass(square * k1, &[of_sum + k1.recip(), of_sum]),
            ]
        }),
    }
}
