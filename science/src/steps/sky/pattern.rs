//! Residuals that follow the sky's own pattern: too much or too little of it was subtracted, or it
//! was subtracted at a slightly wrong wavelength.

use super::airglow::{MOLECULES, Placement};
use super::joint_fit::{JointFit, StarAndSamples};
use crate::numerics::statistics::standard_deviation;
use crate::recipe::Sky;

/// The shifts that are tried lie this many line widths apart: in the search, and once it succeeds.
const SEARCH_SPACING_SIGMA: f64 = 2.0;
const FINE_SPACING_SIGMA: f64 = 0.5;
/// Widths over the LSF's. The difference of two skies is wider than either, and the resolving power
/// may be a guess.
const WIDTHS: [f64; 5] = [0.7, 1.0, 1.25, 1.5, 2.0];
/// A molecule is fitted only if some sample has this much of its strongest line.
const LEAST_SEEN: f32 = 0.1;

/// The sky's components and their fit, if they explain enough of what `star_alone` leaves.
pub(super) fn find(
    samples: &StarAndSamples<'_>,
    star_alone: &JointFit,
    sigma_km_s: f64,
    settings: &Sky,
) -> Option<(Vec<Vec<f32>>, JointFit)> {
    let (_, rough) = best(samples, Placement::trials(sigma_km_s, SEARCH_SPACING_SIGMA))?;
    let gain = star_alone.chi_square - rough.chi_square;
    let variance_scale = rough.chi_square / samples.spectrum.independent_samples();
    let is_there = gain > settings.min_explained_share * star_alone.chi_square
        && gain > settings.pattern_sigma.powi(2) * variance_scale
        && rms_about_mean(&rough.sky) > settings.min_pattern_rms;
    let finely = |width| Placement::trials(width * sigma_km_s, FINE_SPACING_SIGMA);
    is_there.then(|| best(samples, WIDTHS.into_iter().flat_map(finely)))?
}

fn rms_about_mean(values: &[f32]) -> f64 {
    standard_deviation(&Vec::from_iter(values.iter().copied().map(f64::from)))
}

/// The components and the fit of the trial that leaves the least chi-square.
fn best(
    samples: &StarAndSamples<'_>,
    trials: impl Iterator<Item = Placement>,
) -> Option<(Vec<Vec<f32>>, JointFit)> {
    let fits = trials.filter_map(|placement| {
        let components = components(samples, placement);
        samples.fit(&components).map(|fit| (components, fit))
    });
    fits.min_by(|a, b| a.1.chi_square.total_cmp(&b.1.chi_square))
}

/// Each molecule's spectrum, and its derivative by the shift.
fn components(samples: &StarAndSamples<'_>, placement: Placement) -> Vec<Vec<f32>> {
    let mut components = Vec::new();
    for molecule in MOLECULES {
        let (mut emission, mut slope) = (vec![0.0; samples.len()], vec![0.0; samples.len()]);
        for line in molecule.lines(placement) {
            for (range, log_wavelengths) in samples.orders() {
                for (i, distance, profile) in line.profile(log_wavelengths) {
                    emission[range.start + i] += line.strength * profile;
                    slope[range.start + i] += line.strength * profile * distance;
                }
            }
        }
        if emission.iter().any(|&it| it > LEAST_SEEN) {
            components.extend([emission, slope]);
        }
    }
    components
}
