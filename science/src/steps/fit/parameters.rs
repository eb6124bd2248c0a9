//! A star's parameters with their errors, read from the model that fits it.

use super::Observed;
use super::calcium::{lines_shown, triplet_width_nm, unfitted_light_nm};
use super::expectations::expected_near;
use super::model::{CALCIUM_CORES, ModelFit, POINT, SHIFT, point_of};
use crate::instrument::CALCIUM_TRIPLET_NM;
use crate::numerics::lanes::each;
use crate::numerics::polynomial::piecewise_linear;
use crate::spectra::SyntheticSpectrum;
use crate::steps::templates::ModelGrid;
use crate::transit::{Estimate, StellarParameters};

/// What the faults of the models add to the errors of ln Teff, log g, [Fe/H] and [alpha/Fe], for the
/// F, G and K stars on which they were tuned. `docs/accuracy.md` compares them with real stars.
const MODEL_ERRORS: [f64; 4] = [0.016, 0.2, 0.09, 0.06];
/// The fit finds the gravities of those stars too low by this much, in their weighted mean.
const LOGG_ZERO_POINT: f64 = 0.1;
/// For other stars the models' errors grow by these factors, at these temperatures in K.
const GROWTH: [(f64, f64); 5] =
    [(3200.0, 3.5), (4200.0, 1.0), (6800.0, 1.0), (9000.0, 3.0), (15_000.0, 6.0)];
/// A parameter is not constrained if its error from the noise is larger than this, or than this share
/// of the spread that is expected of such stars.
const LARGEST_ERRORS: [f64; 4] = [0.15, 0.7, 0.35, 0.2];
const SHARES_OF_EXPECTED: [f64; 4] = [0.6, 0.6, 0.6, 0.8];
/// Nor is it if the model's lines are less significant than this. Unlike stars then fit alike, and an
/// error describes only the valley that the fit happened to reach.
const LEAST_SIGMAS: [f64; 4] = [16.0, 20.0, 20.0, 20.0];

/// Errors grow where residuals are correlated over this length.
const STRUCTURE_KM_S: f64 = 100.0;

/// In a hotter star the Paschen lines lie on the triplet, and in a cooler one TiO does.
const CALCIUM_TEFF_K: [f64; 2] = [3000.0, 7500.0];
/// An equivalent width is given if it is known to this share, and the light in a core also if to so many nm.
const LARGEST_RELATIVE_ERROR: f64 = 0.3;
const LARGEST_ACTIVITY_ERROR_NM: f64 = 0.008;
/// What the models add to the errors of the two.
const WIDTH_MODEL_ERROR: f64 = 0.03;
const ACTIVITY_MODEL_ERROR_NM: f64 = 0.003;

/// The parameters of a `fit` to `observed`, whose lines show at so many `sigma`.
pub(super) fn stellar_parameters(
    fit: &ModelFit,
    observed: &Observed<'_>,
    sigma: f64,
) -> StellarParameters {
    let shift_km_s = fit.unknowns[SHIFT];
    let redness = observed.redness(&fit.seen.flux, STRUCTURE_KM_S);
    let point = point_of(&fit.unknowns);
    let (teff_k, [least, greatest]) = (point[0].exp(), ModelGrid::built_in().bounds(point));
    let covariance = fit.equations.covariance();
    let error_of =
        |sum: &[(usize, f64)]| Some((redness * covariance.as_ref()?.variance_of(sum)).sqrt());
    let [ln_teff, logg, fe_h, alpha_fe] = [0, 1, 2, 3].map(|axis| {
        let error = error_of(&[(POINT.start + axis, 1.0)])?;
        let largest =
            LARGEST_ERRORS[axis].min(SHARES_OF_EXPECTED[axis] * expected_near(point)[axis].1);
        // At the edge of the grid, a value is only a limit.
        let is_inside = least[axis] < point[axis] && point[axis] < greatest[axis];
        let is_constrained =
            is_inside && sigma > LEAST_SIGMAS[axis] && error / redness.sqrt() < largest;
        let error = error.hypot(piecewise_linear(&GROWTH, teff_k) * MODEL_ERRORS[axis]);
        is_constrained.then_some(Estimate { value: point[axis], error })
    });

    let unfitted_nm = unfitted_light_nm(observed, &fit.seen.flux, shift_km_s);
    let is_cool = (CALCIUM_TEFF_K[0]..CALCIUM_TEFF_K[1]).contains(&teff_k);
    let lines = if is_cool { lines_shown(observed, shift_km_s) } else { 0 };
    let width = || {
        let fitted_nm = triplet_width_nm(&fit.star)?;
        let value = fitted_nm - CALCIUM_TRIPLET_NM.len() as f64 * unfitted_nm;
        let error = error_of(&width_slopes(fit, fitted_nm)?)?.hypot(WIDTH_MODEL_ERROR * value);
        (error < LARGEST_RELATIVE_ERROR * value).then_some(Estimate { value, error })
    };
    let activity = || {
        let error = error_of(&Vec::from_iter(CALCIUM_CORES.map(|unknown| (unknown, 1.0))))?;
        let value = fit.unknowns[CALCIUM_CORES].iter().sum::<f64>() + unfitted_nm;
        let is_measured =
            error / redness.sqrt() < LARGEST_ACTIVITY_ERROR_NM.max(LARGEST_RELATIVE_ERROR * value);
        is_measured.then_some(Estimate { value, error: error.hypot(ACTIVITY_MODEL_ERROR_NM) })
    };
    StellarParameters {
        teff: ln_teff.map(|it| Estimate { value: teff_k, error: teff_k * it.error }),
        logg: logg.map(|it| Estimate { value: it.value + LOGG_ZERO_POINT, ..it }),
        fe_h,
        alpha_fe: alpha_fe.filter(|_| fe_h.is_some()),
        ca_triplet_width_nm: (lines == CALCIUM_TRIPLET_NM.len()).then(width).flatten(),
        ca_activity_index_nm: (lines > 0).then(activity).flatten(),
    }
}

/// The derivative of the triplet's width by each unknown that changes the model at rest.
fn width_slopes(fit: &ModelFit, width_nm: f64) -> Option<Vec<(usize, f64)>> {
    const STEP: f32 = 0.01;
    let slope_of = |(unknown, slope): (usize, &SyntheticSpectrum)| {
        let flux = each([&fit.star.flux, &slope.flux], |[flux, slope]| flux + STEP * slope);
        let moved_nm = triplet_width_nm(&SyntheticSpectrum { flux, ..fit.star })?;
        Some((unknown, (moved_nm - width_nm) / f64::from(STEP)))
    };
    (POINT.start..).zip(fit.slopes()).map(slope_of).collect()
}
