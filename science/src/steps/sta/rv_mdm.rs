//! RVMDM: the minimum of the chi-square distance, sought every 20 km/s and then on a grid that is
//! halved eight times. The distance of a transit is the sum of those of its CCDs ("RVMDM").

use super::comparison::{COARSE_STEP_KM_S, Comparison, MAX_SHIFT_KM_S};
use crate::numerics::peak::{Peak, highest};
use crate::transit::MethodResult;
use crate::units::SpectroscopicVelocity;

const HALVINGS: usize = 8;

pub(super) fn rv_mdm(ccds: &[Comparison<'_>]) -> MethodResult {
    MethodResult::of(ccds, measure)
}

fn measure(ccds: &[Comparison<'_>]) -> Option<SpectroscopicVelocity> {
    let chi_square = |shift: f64| ccds.iter().map(|ccd| ccd.at(shift).chi_square).sum::<f64>();
    let coarse = (0..ccds[0].coarse().len())
        .step_by(2)
        .map(|i| -ccds.iter().map(|ccd| ccd.coarse()[i].chi_square).sum::<f64>());
    let vertex_near = |lowest: f64, step: f64| {
        let peak = Peak::through([lowest - step, lowest, lowest + step].map(|x| -chi_square(x)))?;
        (peak.offset.abs() <= 1.0).then_some((lowest + peak.offset * step, peak))
    };

    let mut step = 2.0 * COARSE_STEP_KM_S;
    let (mut shift, mut peak) =
        vertex_near(ccds[0].coarse_shift_km_s(2.0 * highest(coarse) as f64), step)?;
    for _ in 0..HALVINGS {
        step /= 2.0;
        let trial = |i: usize| ((shift / step).round() + i as f64 - 2.0) * step;
        (shift, peak) = vertex_near(trial(highest((0..5).map(|i| -chi_square(trial(i))))), step)?;
    }

    let least = chi_square(shift);
    let guess = step * (-2.0 / peak.curvature).sqrt();
    let reach = |side: f64| distance_to_unit_rise(guess, |x| chi_square(shift + side * x) - least);
    SpectroscopicVelocity::of_shift(shift, reach(-1.0)?.max(reach(1.0)?))
}

/// Where `rise` reaches 1, to 0.1%, starting from a `guess` of that distance.
fn distance_to_unit_rise(guess: f64, rise: impl Fn(f64) -> f64) -> Option<f64> {
    let (mut inside, mut outside) = (0.0, 1.2 * guess.min(MAX_SHIFT_KM_S));
    while rise(outside) < 1.0 {
        (inside, outside) = (outside, 2.0 * outside);
        if outside > 4.0 * MAX_SHIFT_KM_S || outside == 0.0 {
            return None;
        }
    }
    for _ in 0..10 {
        let middle = (inside + outside) / 2.0;
        if rise(middle) < 1.0 { inside = middle } else { outside = middle }
    }
    Some((inside + outside) / 2.0)
}
