//! Undeclared jumps of the wavelength scale. The paper looked for them by eye, and missed two.
//!
//! A trend takes up most of a jump, and leaves a step less a parabola in the standards' residuals. So
//! at each trial time a step and a parabola are fitted, in each field of view and row.

use std::collections::BTreeMap;

use super::{Proposal, Remedy};
use crate::numerics::least_squares::NormalEquations;
use crate::recipe::Verification;
use crate::steps::calibration::StandardTransit;
use crate::units::Obmt;

/// The fit reaches this far to either side.
const REACH_REVOLUTIONS: f64 = 15.0;
const TRIAL_STEP_REVOLUTIONS: f64 = 0.1;
/// The fewest transits on either side of a step, in one field of view and row.
const MIN_SIDE: usize = 6;
/// What a star's template adds to its catalogue's error, in all its transits alike.
const TEMPLATE_ERROR_KM_S: f64 = 0.1;
/// The chi-square that each further free step must earn.
const PRICE_OF_A_STEP: f64 = 3.0;

/// The step of one field of view, and its weight.
type Step = (u8, f64, f64);

/// The jumps among `transits`, which are in order of time and hold no outliers.
pub(super) fn find(transits: &[StandardTransit], settings: &Verification) -> Vec<Proposal> {
    let mut trials: Vec<usize> = (1..transits.len()).collect();
    trials.dedup_by_key(|i| (transits[*i].obmt.0 / TRIAL_STEP_REVOLUTIONS) as i64);
    let tried = trials.into_iter().filter_map(|i| Some((i, jump_before(transits, i)?)));
    let best = tried.max_by(|a, b| a.1.significance.total_cmp(&b.1.significance));
    let Some((first_after, jump)) = best.filter(|(_, it)| {
        it.significance >= settings.event_sigma && it.size_km_s.abs() > settings.jump_km_s.warn
    }) else {
        return Vec::new();
    };
    let (before, after) = transits.split_at(first_after);
    [find(before, settings), vec![jump], find(after, settings)].concat()
}

/// The likeliest of: all rows move together, one field of view moves, or each row goes its own way.
fn jump_before(transits: &[StandardTransit], index: usize) -> Option<Proposal> {
    let time = (transits[index - 1].obmt.0 + transits[index].obmt.0) / 2.0;
    let [first, end] = [-REACH_REVOLUTIONS, REACH_REVOLUTIONS]
        .map(|offset| transits.partition_point(|it| it.obmt.0 < time + offset));
    let mut rows = BTreeMap::<_, Vec<_>>::new();
    transits[first..end].iter().for_each(|it| rows.entry(it.fov_row()).or_default().push(it));
    let steps: Vec<Step> = rows.into_values().filter_map(|row| step(row, time)).collect();

    let sum = |of: fn(&Step) -> f64, fovs: &[u8]| {
        steps.iter().filter(|it| fovs.contains(&it.0)).map(of).sum::<f64>()
    };
    let together = |fovs: &[u8]| {
        let (moment, weight) = (sum(|it| it.1 * it.2, fovs), sum(|it| it.2, fovs));
        (moment / weight, moment * moment / weight - PRICE_OF_A_STEP * (2 - fovs.len()) as f64)
    };
    let (chi_square, count) = (sum(|it| it.1 * it.1 * it.2, &[1, 2]), steps.len() as f64);
    let apart = (
        ((chi_square - count) / sum(|it| it.2, &[1, 2])).sqrt(),
        chi_square - PRICE_OF_A_STEP * count,
    );
    let ways = [together(&[1, 2]), together(&[1]), together(&[2]), apart].into_iter();
    let (size_km_s, gain) = ways.filter(|it| it.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1))?;
    Some(Proposal {
        remedy: Remedy::Breakpoint,
        start: Obmt(time),
        end: Obmt(time),
        size_km_s,
        significance: gain.sqrt(),
    })
}

fn step(mut row: Vec<&StandardTransit>, time: f64) -> Option<Step> {
    let before = row.partition_point(|it| it.obmt.0 < time);
    if before.min(row.len() - before) < MIN_SIDE {
        return None;
    }
    row.sort_by_key(|it| it.source_id);
    let mut equations = NormalEquations::new(4);
    for star in row.chunk_by(|a, b| a.source_id == b.source_id) {
        let (mut sums, mut total) = ([0.0; 5], 0.0);
        for it in star {
            let t = (it.obmt.0 - time) / REACH_REVOLUTIONS;
            let equation = [f64::from(t >= 0.0), 1.0, t, t * t, it.miss_km_s];
            let weight =
                (it.error_km_s.powi(2) - it.catalogue_error_km_s.powi(2)).max(1e-4).recip();
            equations.add(&equation[..4], equation[4], weight);
            sums.iter_mut().zip(equation).for_each(|(sum, term)| *sum += weight * term);
            total += weight;
        }
        // The error that a star's transits share, by the Sherman-Morrison formula.
        let shared = star[0].catalogue_error_km_s.powi(2) + TEMPLATE_ERROR_KM_S.powi(2);
        equations.add(&sums[..4], sums[4], -shared / (1.0 + shared * total));
    }
    let weight = equations.variance(0).filter(|&variance| variance > 0.0)?.recip();
    Some((row[0].fov, equations.solve_definite()?[0], weight))
}
