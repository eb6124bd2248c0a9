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
    let chi_square =
        |shift_km_s: f64| ccds.iter().map(|ccd| ccd.at(shift_km_s).chi_square).sum::<f64>();
    let coarse = (0..ccds[0].coarse().len())
        .step_by(2)
        .map(|i| -ccds.iter().map(|ccd| ccd.coarse()[i].chi_square).sum::<f64>());
    let vertex_near = |lowest_km_s: f64, step_km_s: f64| {
        let peak = Peak::through(
            [lowest_km_s - step_km_s, lowest_km_s, lowest_km_s + step_km_s].map(|x| -chi_square(x)),
        )?;
        (peak.offset.abs() <= 1.0).then_some((lowest_km_s + peak.offset * step_km_s, peak))
    };

    let mut step_km_s = 2.0 * COARSE_STEP_KM_S;
    let (mut shift_km_s, mut peak) =
        vertex_near(ccds[0].coarse_shift_km_s(2.0 * highest(coarse) as f64), step_km_s)?;
    for _ in 0..HALVINGS {
        step_km_s /= 2.0;
        let trial = |i: usize| ((shift_km_s / step_km_s).round() + i as f64 - 2.0) * step_km_s;
        (shift_km_s, peak) =
            vertex_near(trial(highest((0..5).map(|i| -chi_square(trial(i))))), step_km_s)?;
    }

    let least = chi_square(shift_km_s);
    let guess_km_s = step_km_s * (-2.0 / peak.curvature).sqrt();
    let reach = |side: f64| {
        distance_to_unit_rise(guess_km_s, |x| chi_square(shift_km_s + side * x) - least)
    };
    SpectroscopicVelocity::of_shift(shift_km_s, reach(-1.0)?.max(reach(1.0)?))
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
