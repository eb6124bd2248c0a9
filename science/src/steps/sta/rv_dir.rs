//! RvDir: the maximum of the Pearson correlation function, sought every 10 km/s and then every
//! 0.5 km/s. The function of a transit is the mean of those of its CCDs ("RVDir").

use super::comparison::Comparison;
use crate::numerics::peak::{Peak, highest};
use crate::numerics::statistics::mean;
use crate::steps::templates::STEP_KM_S;
use crate::transit::MethodResult;
use crate::units::SpectroscopicVelocity;

const FINE_STEP_KM_S: f64 = 0.5;
const FINE_REACH_KM_S: f64 = 50.0;

pub(super) fn rv_dir(ccds: &[Comparison<'_>]) -> MethodResult {
    MethodResult::of(ccds, measure)
}

/// The peak as the coarse grid alone shows it.
pub(super) fn coarse_shift_km_s(ccds: &[Comparison<'_>]) -> f64 {
    let count = ccds[0].coarse().len();
    let pearson = |i: usize| mean(ccds.iter().map(|ccd| ccd.coarse()[i].pearson));
    let top = highest((0..count).map(pearson));
    let peak =
        (1..count - 1).contains(&top).then(|| Peak::through([top - 1, top, top + 1].map(pearson)));
    ccds[0].coarse_shift_km_s(top as f64 + peak.flatten().map_or(0.0, |peak| peak.offset))
}

fn measure(ccds: &[Comparison<'_>]) -> Option<SpectroscopicVelocity> {
    let pearson = |shift: f64| mean(ccds.iter().map(|ccd| ccd.at(shift).pearson));
    let best_near = |centre: f64, reach: f64, step: f64| {
        let first = ((centre - reach) / step).round() * step;
        let shift = |i: usize| first + i as f64 * step;
        shift(highest((0..=(2.0 * reach / step) as usize).map(|i| pearson(shift(i)))))
    };
    // The function is smooth, so the top of the fine grid lies beside the best whole lag.
    let lag = best_near(coarse_shift_km_s(ccds), FINE_REACH_KM_S, STEP_KM_S);
    let top = best_near(lag, STEP_KM_S, FINE_STEP_KM_S);
    let peak = Peak::through([top - FINE_STEP_KM_S, top, top + FINE_STEP_KM_S].map(pearson))
        .filter(|peak| peak.offset.abs() <= 1.0)?;
    let samples = ccds.iter().map(|ccd| ccd.independent_samples).sum();
    SpectroscopicVelocity::of_shift(
        top + peak.offset * FINE_STEP_KM_S,
        peak.error(samples) * FINE_STEP_KM_S,
    )
}
