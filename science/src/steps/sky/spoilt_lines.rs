//! Residuals that differ from one sky line to the next, as photon noise and a changing line profile
//! leave them. They show as outliers that crowd on the lines' places.

use super::airglow::{MOLECULES, Molecule, Placement};
use super::joint_fit::{JointFit, StarAndSamples};
use crate::numerics::lanes::each;
use crate::numerics::statistics::{SIGMA_PER_DEVIATION, median_absolute};
use crate::recipe::Sky;
use crate::spectra::runs;

/// A sample within this many line widths of a line lies on it. The shifts tried are as far apart.
const CORE_SIGMA: f64 = 1.5;
/// A line's residual may be this many times wider than the line.
const RESIDUAL_WIDTH: f64 = 1.5;
/// A line is spoilt if it has a residual of this many times the noise.
const SPOILT_SIGMA: f32 = 3.0;
/// The nearest of a few templates may be wrong by this share of a line's depth.
const DEPTH_TOLERANCE: f32 = 0.5;

/// What each sample's error must be multiplied by, if outliers crowd on the lines of a molecule.
pub(super) fn find(
    samples: &StarAndSamples<'_>,
    JointFit { residuals, .. }: &JointFit,
    sigma_km_s: f64,
    settings: &Sky,
) -> Option<Vec<f32>> {
    let least = settings.min_residual as f32;
    let beyond_template = each([residuals, &samples.depth], |[residual, depth]| {
        residual.abs() - DEPTH_TOLERANCE * depth.abs()
    });
    if beyond_template.iter().all(|&it| it <= least) {
        return None;
    }
    let noise = usual_noise(samples, residuals);
    let outlier =
        |i: usize| beyond_template[i] > least.max(settings.outlier_sigma as f32 * noise[i]);
    let outliers: Vec<usize> = runs((0..samples.len()).map(outlier))
        .filter_map(|run| run.max_by(|&a, &b| beyond_template[a].total_cmp(&beyond_template[b])))
        .collect();
    if outliers.is_empty() {
        return None;
    }
    let crowdings = Placement::trials(sigma_km_s, CORE_SIGMA)
        .map(|placement| (crowding_sigma(samples, &outliers, placement), placement));
    let (crowding, placement) = crowdings.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (crowding > settings.crowding_sigma).then(|| widening(samples, residuals, &noise, placement))
}

/// The flux without its sky, and with each residual divided by its `widening`. The correlation
/// methods and the quality checks weigh all samples alike, and so would not heed the errors alone.
pub(super) fn damped(samples: &StarAndSamples<'_>, fit: &JointFit, widening: &[f32]) -> Vec<f32> {
    each([&samples.less_sky(fit), &fit.residuals, widening], |[flux, residual, widening]| {
        flux - residual * (1.0 - widening.recip())
    })
}

/// For each sample, the scatter of its order's residuals.
fn usual_noise(samples: &StarAndSamples<'_>, residuals: &[f32]) -> Vec<f32> {
    let mut noise = vec![0.0; samples.len()];
    for (range, _) in samples.orders() {
        let deviation = median_absolute(&residuals[range.clone()]);
        noise[range].fill(((SIGMA_PER_DEVIATION * deviation) as f32).max(f32::EPSILON));
    }
    noise
}

/// How far beyond chance the `outliers` lie on sky lines, from the ratio of multinomial likelihoods.
fn crowding_sigma(samples: &StarAndSamples<'_>, outliers: &[usize], placement: Placement) -> f64 {
    let total = outliers.len() as f64;
    let crowded = MOLECULES.map(|molecule| {
        let cores = cores(samples, molecule, placement);
        let share = cores.iter().filter(|&&it| it).count() as f64 / samples.len() as f64;
        (outliers.iter().filter(|&&i| cores[i]).count() as f64, total * share)
    });
    let crowded = crowded.into_iter().filter(|(found, expected)| found > expected);
    let rest = crowded.clone().fold((total, total), |rest, it| (rest.0 - it.0, rest.1 - it.1));
    let terms = crowded.chain([rest]).filter(|&(found, _)| found > 0.0);
    let log_ratio: f64 = terms.map(|(found, expected)| found * (found / expected).ln()).sum();
    (2.0 * log_ratio).max(0.0).sqrt()
}

/// Which samples lie on a line of `molecule`.
fn cores(samples: &StarAndSamples<'_>, molecule: Molecule, placement: Placement) -> Vec<bool> {
    let mut cores = vec![false; samples.len()];
    for line in molecule.lines(placement) {
        for (range, log_wavelengths) in samples.orders() {
            cores[range][line.within(CORE_SIGMA, log_wavelengths)].fill(true);
        }
    }
    cores
}

/// Each spoilt line adds its largest residual to the noise, over its profile.
fn widening(
    samples: &StarAndSamples<'_>,
    residuals: &[f32],
    noise: &[f32],
    placement: Placement,
) -> Vec<f32> {
    let wider = Placement { sigma_km_s: RESIDUAL_WIDTH * placement.sigma_km_s, ..placement };
    let mut widening = vec![1.0_f32; samples.len()];
    for line in MOLECULES.into_iter().flat_map(|molecule| molecule.lines(wider)) {
        for (range, log_wavelengths) in samples.orders() {
            let core =
                line.within(CORE_SIGMA / RESIDUAL_WIDTH, log_wavelengths).map(|i| range.start + i);
            let largest = core.map(|i| residuals[i].abs() / noise[i]).fold(0.0, f32::max);
            if largest > SPOILT_SIGMA {
                for (i, _, profile) in line.profile(log_wavelengths) {
                    let widening = &mut widening[range.start + i];
                    *widening = widening.max((largest * profile).hypot(1.0));
                }
            }
        }
    }
    widening
}
