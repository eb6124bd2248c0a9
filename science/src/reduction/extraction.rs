//! From a window's samples to a spectrum: as they are in a 1D window, and by the optimal extraction
//! of Horne 1986 in a 2D one ("Spectra extraction and cosmic ray removal").

use crate::polynomial::{Quadratic, QuadraticFit};
use crate::statistics::percentile;

/// The profile is fitted to lines within these shares of the upper quartile of the flux, which
/// passes over the ends of the band and large cosmic rays.
const PROFILE_LINES: std::ops::Range<f32> = 0.3..1.4;
/// The share by which a pixel may miss the fitted profile, beyond its noise.
const PROFILE_TOLERANCE: f32 = 0.02;

/// Each line's flux and variance. `floor` is the variance of a sample that holds no starlight.
pub(super) fn plain_sum(electrons: &[f32], width: usize, floor: f32) -> (Vec<f32>, Vec<f32>) {
    let sums = electrons.chunks_exact(width).map(|line| line.iter().sum::<f32>());
    sums.map(|flux| (flux, width as f32 * floor + flux.max(0.0))).unzip()
}

/// The same, with each pixel weighted by the star's profile and those `sigma` above it left out.
pub(super) fn optimal(
    electrons: &[f32],
    width: usize,
    floor: f32,
    sigma: f32,
) -> (Vec<f32>, Vec<f32>) {
    let (mut flux, mut variance) = plain_sum(electrons, width, floor);
    let Some(columns) = fit_profile(electrons, width, &flux) else { return (flux, variance) };
    let mut profile = vec![0.0; width];
    for (i, line) in electrons.chunks_exact(width).enumerate() {
        profile
            .iter_mut()
            .zip(&columns)
            .for_each(|(share, column)| *share = column.at(i as f64).max(1e-6) as f32);
        let total: f32 = profile.iter().sum();
        profile.iter_mut().for_each(|share| *share /= total);
        (flux[i], variance[i]) = extract_line(line, &mut profile, flux[i], floor, sigma);
    }
    (flux, variance)
}

/// Each column's share of the flux, as a parabola along the spectrum, which is tilted.
fn fit_profile(electrons: &[f32], width: usize, flux: &[f32]) -> Option<Vec<Quadratic>> {
    let level = percentile(flux.iter().map(|&flux| flux.into()), 75.0) as f32;
    let mut fits = vec![QuadraticFit::over(0.0, flux.len() as f64); width];
    for (i, (line, &flux)) in electrons.chunks_exact(width).zip(flux).enumerate() {
        if level > 0.0 && PROFILE_LINES.contains(&(flux / level)) {
            for (fit, pixel) in fits.iter_mut().zip(line) {
                fit.add(i as f64, (pixel / flux).into(), flux.min(level).into());
            }
        }
    }
    fits.iter().map(|fit| fit.solve(2)).collect()
}

/// A pixel that is left out gets a share of 0 in `profile`.
fn extract_line(
    line: &[f32],
    profile: &mut [f32],
    mut flux: f32,
    floor: f32,
    sigma: f32,
) -> (f32, f32) {
    let mut rejections_left = line.len() / 3;
    loop {
        let (mut weighted, mut information) = (0.0, 0.0);
        for (pixel, share) in line.iter().zip(&*profile) {
            let weight = share / (floor + flux.max(0.0) * share);
            weighted += weight * pixel;
            information += weight * share;
        }
        flux = weighted / information;
        let excess = |column: usize| {
            let expected = flux.max(0.0) * profile[column];
            (line[column] - expected)
                / (floor + expected + (PROFILE_TOLERANCE * expected).powi(2)).sqrt()
        };
        let kept = (0..line.len()).filter(|&column| profile[column] > 0.0);
        match kept.map(|column| (column, excess(column))).max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((column, excess)) if excess > sigma && rejections_left > 0 => {
                profile[column] = 0.0;
                rejections_left -= 1;
            }
            _ => return (flux, information.recip()),
        }
    }
}
