//! The Bayesian evidence of a fit, by Laplace's approximation, and the priors that it rests on.
//!
//! The stated errors may all be wrong by one factor, which is integrated out. So the likelihood is
//! Student's and not Gauss's, and errors that are too small do not make a poor solution certain.

use std::f64::consts::{PI, TAU};

use statrs::function::factorial::ln_binomial;
use statrs::function::gamma::ln_gamma;

use super::epochs::Series;
use super::fit::{MAX_ECCENTRICITY, OrbitFit, Role};
use super::shape::{AMPLITUDE, Curve, FREQUENCY, LONGITUDE, Shape};

/// The stated errors are trusted as much as so many residuals would be.
const TRUST_IN_ERRORS: f64 = 6.0;
/// The prior odds of each kind of curve, of which a constant's are 1.
const TREND_ODDS: f64 = 0.1;
const CIRCULAR_ODDS: f64 = 0.3;
const ECCENTRIC_ODDS: f64 = 0.7;
/// Periods and amplitudes are even in their logarithms, over so many factors of e.
const LN_PERIOD_RANGE: f64 = 11.0;
const LN_AMPLITUDE_RANGE: f64 = 7.0;
/// Tides make shorter orbits circular. Longer ones seldom come closer at periastron than such a one.
const CIRCULARISED_DAYS: f64 = 2.0;
const ODDS_AGAINST_TIDES: f64 = 0.1;
/// The share of epochs that are wild.
const WILD_SHARE: f64 = 0.01;
/// A hint is wrong, rough or exact: the probability of each of the last two, and its relative error.
const HINTS: [(f64, f64); 2] = [(0.49, 0.02), (0.5, 2e-4)];

/// The logarithm of a fit's evidence, less a constant that all the fits of a star share.
pub(super) fn ln_evidence(fit: &OrbitFit, series: &Series, hint_days: Option<f64>) -> f64 {
    let OrbitFit { curve, chi_square, .. } = fit;
    let (freedom, trust) = (fit.degrees_of_freedom(series), TRUST_IN_ERRORS);
    if freedom < 1.0 || (curve.is_orbit() && !fit.has_opposed_stars()) {
        return f64::NEG_INFINITY;
    }
    let ln_errors = fit.used(series).map(|(it, _)| {
        let of_secondary =
            it.secondary.map(|other| other.error_km_s * (1.0 - it.correlation.powi(2)).sqrt());
        (it.primary.error_km_s * of_secondary.unwrap_or(1.0)).ln()
    });
    let ln_likelihood = ln_gamma((trust + freedom) / 2.0)
        - freedom / 2.0 * (PI * trust).ln()
        - (trust + freedom) / 2.0 * (chi_square / trust).ln_1p()
        - ln_errors.sum::<f64>();

    // Where the data leave an unknown free, its prior bounds the volume.
    let (scale, mut equations) = ((trust + chi_square) / (trust + freedom), fit.equations.clone());
    for (unknown, width) in prior_widths(curve) {
        equations.expect(unknown, 0.0, scale * TAU / (width * width));
    }
    let Some(covariance) = equations.covariance() else { return f64::NEG_INFINITY };
    let error = |unknown: usize| (scale * covariance.at(unknown, unknown)).sqrt();
    let sum = ln_likelihood
        + covariance.ln_determinant / 2.0
        + ln_prior(curve, &error, hint_days)
        + ln_prior_of_roles(fit, series);
    if sum.is_nan() { f64::NEG_INFINITY } else { sum }
}

fn prior_widths(curve: &Curve) -> Vec<(usize, f64)> {
    /// An instrument whose every epoch is wild has a zero point within this.
    const ZERO_POINT_KM_S: f64 = 1000.0;
    let zero_points = curve.first_zero_point()..curve.unknowns.len();
    let mut widths = Vec::from_iter(zero_points.map(|it| (it, ZERO_POINT_KM_S)));
    if curve.is_orbit() {
        widths.extend([(FREQUENCY, 2.0 * curve.unknowns[FREQUENCY]), (LONGITUDE, TAU)]);
        let amplitudes = AMPLITUDE..curve.eccentricity_place();
        widths.extend(amplitudes.map(|it| (it, 4.0 * curve.unknowns[it])));
        widths.extend((curve.eccentricity_place()..curve.first_zero_point()).map(|it| (it, 1.5)));
    }
    widths
}

/// The density of the prior at a curve, smoothed over the `error` of each unknown.
fn ln_prior(curve: &Curve, error: &dyn Fn(usize) -> f64, hint_days: Option<f64>) -> f64 {
    let ln_of_size = |it: usize| -(LN_AMPLITUDE_RANGE * curve.unknowns[it].hypot(error(it))).ln();
    if let Shape::Polynomial(degree) = curve.shape {
        let of_either_sign = (0..curve.first_zero_point()).map(|it| ln_of_size(it) - 2_f64.ln());
        return of_either_sign.sum::<f64>() + if degree > 0 { TREND_ODDS.ln() } else { 0.0 };
    }
    let frequency = curve.unknowns[FREQUENCY];
    let of_period = period_density(frequency, error(FREQUENCY) / frequency, hint_days) / frequency;
    let of_shape = match curve.shape {
        Shape::Eccentric => {
            let ((e, _), place) = (curve.eccentricity_and_argument(), curve.eccentricity_place());
            let tidal_limit = 1.0 - (CIRCULARISED_DAYS * frequency).powf(2.0 / 3.0);
            let odds = ECCENTRIC_ODDS * if e > tidal_limit { ODDS_AGAINST_TIDES } else { 1.0 };
            odds / (MAX_ECCENTRICITY * TAU * e.hypot(error(place).hypot(error(place + 1))))
        }
        _ => CIRCULAR_ODDS,
    };
    (of_period * of_shape / TAU).ln()
        + (AMPLITUDE..curve.eccentricity_place()).map(ln_of_size).sum::<f64>()
}

/// In the logarithm of the period, of which `error` is the fit's.
fn period_density(frequency: f64, error: f64, hint_days: Option<f64>) -> f64 {
    let Some(hint_days) = hint_days else { return LN_PERIOD_RANGE.recip() };
    let near_hint = |(share, own_error): (f64, f64)| {
        let sigma = own_error.hypot(error);
        share * (-0.5 * ((frequency * hint_days).ln() / sigma).powi(2)).exp() / (sigma * TAU.sqrt())
    };
    let wrong = 1.0 - HINTS.iter().map(|it| it.0).sum::<f64>();
    wrong / LN_PERIOD_RANGE + HINTS.map(near_hint).iter().sum::<f64>()
}

/// A wild velocity is as likely in each decade of its distance. Any number of swaps is as likely.
fn ln_prior_of_roles(fit: &OrbitFit, series: &Series) -> f64 {
    let each = series.epochs.iter().zip(&fit.roles).zip(&fit.expected_km_s);
    let of_wild = each.filter(|it| *it.0.1 == Role::Wild).map(|((epoch, _), expected)| {
        let velocities = [epoch.primary].into_iter().chain(epoch.secondary).zip(expected);
        let widths =
            velocities.map(|(it, expected)| (it.km_s - expected).hypot(5.0 * it.error_km_s));
        WILD_SHARE.ln() - widths.map(|it| (2.0 * LN_AMPLITUDE_RANGE * it).ln()).sum::<f64>()
    });
    let doubles = series.epochs.iter().flat_map(|it| it.secondary).count();
    of_wild.sum::<f64>() - ln_binomial(doubles as u64, fit.count(Role::Swapped) as u64)
}
