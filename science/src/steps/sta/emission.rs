//! Emission-line stars: two or more of the Ca II lines stand above the continuum. The paper removes
//! such stars but does not say how it finds them, so this test is ours.
//!
//! No template fits them, and their velocity may be far off, so every shift up to 600 km/s is tried.

use crate::instrument::{Band, CALCIUM_TRIPLET_NM};
use crate::numerics::statistics::{SIGMA_PER_DEVIATION, median};
use crate::recipe::Quality;
use crate::spectra::Spectrum;
use crate::spectra::grid::{Grid, Merged};
use crate::units::log_wavelength_km_s;

/// In steps of the coarse grid: the shifts tried, a line's half-width, and where its flanks lie.
const REACH: isize = 60;
const CORE: isize = 4;
const FLANK: [isize; 2] = [20, 35];

/// Whether `spectra` show the Ca II triplet in emission. They cannot, if `band` does not hold it.
pub(crate) fn has_emission(spectra: &[Spectrum], band: Band, settings: &Quality) -> bool {
    if !band.holds_calcium_triplet() {
        return false;
    }
    let grid = Grid::coarse(band);
    let Merged { flux, weight } = grid.merge(spectra);
    // The flux and the count of the covered bins before each bin.
    let (mut running, mut total) = (vec![(0.0, 0); grid.len + 1], (0.0, 0));
    for (sums, (&flux, &weight)) in running[1..].iter_mut().zip(flux.iter().zip(&weight)) {
        total = (total.0 + f64::from(flux), total.1 + isize::from(weight > 0.0));
        *sums = total;
    }
    let mean_over = |first: isize, last: isize| {
        let before = |bin: isize| running[bin.clamp(0, grid.len as isize) as usize];
        let (start, end) = (before(first), before(last + 1));
        let count = end.1 - start.1;
        (2 * count > last - first).then(|| (end.0 - start.0) / count as f64)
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
        .map(|nm| ((log_wavelength_km_s(nm) - grid.start_km_s) / grid.step_km_s).round() as isize);
    (-REACH..=REACH)
        .any(|shift| lines.iter().filter(|&&line| stands_out(line + shift)).count() >= 2)
}
