//! Emission-line stars: two or more of the Ca II lines stand above the continuum. The paper removes
//! such stars but does not say how it finds them, so this test is ours.
//!
//! No template fits them, and their velocity may be far off, so every shift is tried.

use crate::instrument::CALCIUM_TRIPLET_NM;
use crate::recipe::Quality;
use crate::spectrum::{Grid, Merged, Spectrum, position_km_s};
use crate::statistics::{SIGMA_PER_DEVIATION, median};

/// In steps of the coarse grid: the shifts tried, a line's half-width, and where its flanks lie.
const REACH: isize = 60;
const CORE: isize = 4;
const FLANK: [isize; 2] = [20, 35];

pub(crate) fn has_emission(spectra: &[Spectrum], settings: &Quality) -> bool {
    let grid = Grid::COARSE;
    let Merged { flux, weight } = grid.merge(spectra);
    let covered = |i: &isize| {
        usize::try_from(*i).is_ok_and(|i| weight.get(i).is_some_and(|&weight| weight > 0.0))
    };
    let mean_over = |first: isize, last: isize| {
        let (sum, count) = (first..=last)
            .filter(covered)
            .fold((0.0, 0), |(sum, n), i| (sum + flux[i as usize], n + 1));
        (2 * count > last - first).then(|| f64::from(sum) / count as f64)
    };
    // The means of a line's width, whose steps give the noise on that scale.
    let width = 2 * CORE + 1;
    let means: Vec<f64> = (0..grid.len as isize / width)
        .filter_map(|i| mean_over(i * width, (i + 1) * width - 1))
        .collect();
    let noise = SIGMA_PER_DEVIATION
        * median(means.windows(2).map(|pair| (pair[1] - pair[0]).abs()))
        / std::f64::consts::SQRT_2;
    let (continuum, height) =
        (median(means.iter().copied()), settings.min_emission.max(settings.emission_sigma * noise));

    let stands_out = |centre: isize| {
        let flanks =
            [(centre - FLANK[1], centre - FLANK[0]), (centre + FLANK[0], centre + FLANK[1])];
        mean_over(centre - CORE, centre + CORE).is_some_and(|core| {
            core > continuum + height
                && flanks
                    .iter()
                    .filter_map(|&(a, b)| mean_over(a, b))
                    .all(|flank| core > flank + height)
        })
    };
    let lines = CALCIUM_TRIPLET_NM
        .map(|nm| ((position_km_s(nm) - grid.start_km_s) / grid.step_km_s).round() as isize);
    (-REACH..=REACH)
        .any(|shift| lines.iter().filter(|&&line| stands_out(line + shift)).count() >= 2)
}
