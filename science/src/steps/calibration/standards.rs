//! How far each standard is trusted in one unit ("Auxiliary radial velocities of standard stars").
//!
//! A standard that crosses one CCD again and again would drag the solution along with it, so each is
//! judged by the solution that the others give.

use std::collections::BTreeMap;

use super::centroiding::{CentroidedSpectrum, by_configuration};
use super::dispersion_fit::{equations, solve};
use crate::numerics::statistics::{median, range};
use crate::recipe::Calibration;
use crate::units::SpectroscopicVelocity;

/// With fewer stars in a solution, none can be judged by the others.
pub(super) const MIN_STARS: usize = 3;
const MAX_PASSES: usize = 12;
/// A bad standard gives good ones residuals too, so one pass drops only those near the worst.
const NEAR_THE_WORST: f64 = 0.7;
/// A standard whose residual is this many times its error is given the residual as its error.
const DOUBT_SIGMA: f64 = 2.5;

/// Gives each spectrum of a standard its known velocity, unless the star is far from it or varies.
pub(super) fn vet(measured: &mut [CentroidedSpectrum<'_>], settings: &Calibration) {
    let listed = measured
        .iter()
        .filter_map(|it| Some((it.calibrator.source_id, it.calibrator.star.standard?.error_km_s)));
    let catalogue: BTreeMap<i64, f64> = listed.collect();
    let mut errors = catalogue.clone();
    for pass in 0..MAX_PASSES {
        assign(measured, &errors, settings);
        let residuals = residuals_by_star(measured);
        let fault = |transits: &Vec<f64>| {
            range(transits.iter().copied()).max(median(transits.iter().copied()).abs())
        };
        let worst = residuals.values().map(fault).fold(0.0, f64::max);
        let limit = settings.max_standard_miss_km_s.max(NEAR_THE_WORST * worst);
        for (star, transits) in &residuals {
            let residual = median(transits.iter().copied()).abs();
            let expected = catalogue[star]
                .hypot(settings.wavelength_error_km_s / (transits.len() as f64).sqrt());
            match fault(transits) > limit {
                true => errors.remove(star),
                false => errors.insert(
                    *star,
                    if residual > DOUBT_SIGMA * expected { residual } else { catalogue[star] },
                ),
            };
        }
        // The second pass judges by solutions that the first has already improved.
        if worst <= limit && pass > 0 {
            break;
        }
    }
    assign(measured, &errors, settings);
}

/// A star's transits share its catalogue error, so between them they get the weight of one.
fn assign(
    measured: &mut [CentroidedSpectrum<'_>],
    errors: &BTreeMap<i64, f64>,
    settings: &Calibration,
) {
    let key = |it: &CentroidedSpectrum<'_>| (it.calibrator.source_id, it.spectrum.configuration);
    let mut transits = BTreeMap::<_, f64>::new();
    measured.iter().for_each(|it| *transits.entry(key(it)).or_default() += 1.0);
    for it in measured {
        let known = it.calibrator.star.standard.zip(errors.get(&it.calibrator.source_id));
        it.lines.known = known.map(|(standard, error)| SpectroscopicVelocity {
            km_s: standard.km_s - it.calibrator.barycentric_correction_km_s,
            error_km_s: settings.wavelength_error_km_s.hypot(error * transits[&key(it)].sqrt()),
        });
    }
}

/// By star, the residual of each of its transits.
fn residuals_by_star(measured: &[CentroidedSpectrum<'_>]) -> BTreeMap<i64, Vec<f64>> {
    let mut residuals = BTreeMap::<(i64, i64), Vec<f64>>::new();
    for mut spectra in by_configuration(measured) {
        let all = equations(spectra.iter().map(|it| &it.lines));
        spectra.retain(|it| it.lines.known.is_some());
        let stars: Vec<_> =
            spectra.chunk_by(|a, b| a.calibrator.source_id == b.calibrator.source_id).collect();
        for star in stars.iter().filter(|_| stars.len() >= MIN_STARS) {
            let mut others = all.clone();
            star.iter().for_each(|it| it.lines.untie(&mut others));
            let Some(coefficients) = solve(&others) else { continue };
            for it in *star {
                let transit = (it.calibrator.source_id, it.calibrator.transit_id);
                residuals.entry(transit).or_default().extend(it.lines.residual_km_s(&coefficients));
            }
        }
    }
    let mut by_star = BTreeMap::<i64, Vec<f64>>::new();
    residuals
        .into_iter()
        .for_each(|((star, _), ccds)| by_star.entry(star).or_default().push(median(ccds)));
    by_star
}
