//! From a window's samples to a spectrum: as they are in a 1D window, and by the optimal extraction
//! of Horne 1986 in a 2D one ("Spectra extraction and cosmic ray removal").

use crate::numerics::lanes::{each, update};
use crate::numerics::polynomial::QuadraticFit;
use crate::numerics::statistics::percentile;

/// The profile is fitted to lines within these shares of the upper quartile of the flux, which
/// passes over the ends of the band and large cosmic rays.
const PROFILE_LINES: std::ops::Range<f32> = 0.3..1.4;
/// The share by which a pixel may depart from the fitted profile, beyond its noise.
const PROFILE_TOLERANCE: f32 = 0.02;

/// Each line's flux and variance. `floor` is the variance of a sample that holds no starlight.
pub(super) fn plain_sum(electrons: &[f32], width: usize, floor: f32) -> (Vec<f32>, Vec<f32>) {
    let flux = match width {
        1 => electrons.to_vec(),
        _ => electrons.chunks_exact(width).map(|line| line.iter().sum()).collect(),
    };
    let variance = each([&flux], move |[flux]| width as f32 * floor + flux.max(0.0));
    (flux, variance)
}

/// Each line's flux and variance, with each pixel weighted by the star's profile. Pixels that lie
/// `sigma` above the profile are left out.
pub(super) fn optimal(
    electrons: &[f32],
    width: usize,
    floor: f32,
    sigma: f32,
) -> (Vec<f32>, Vec<f32>) {
    let (summed, variance) = plain_sum(electrons, width, floor);
    let column = |column: usize| electrons.chunks_exact(width).map(|line| line[column]).collect();
    let columns: Vec<Vec<f32>> = (0..width).map(column).collect();
    let Some(profile) = fit_profile(&columns, &summed) else { return (summed, variance) };

    // All lines at once, as if none had a cosmic ray.
    let zeros = || vec![0.0; summed.len()];
    let (mut flux, mut information, mut worst) = (zeros(), zeros(), zeros());
    for (pixels, shares) in columns.iter().zip(&profile) {
        let weights = each([shares, &summed], move |[share, flux]| weight(share, flux, floor));
        update(&mut flux, [&weights, pixels], |sum, [weight, pixel]| sum + weight * pixel);
        update(&mut information, [&weights, shares], |sum, [weight, share]| sum + weight * share);
    }
    update(&mut flux, [&information], |weighted, [information]| weighted / information);
    let mut variance = each([&information], |[information]| information.recip());
    for (pixels, shares) in columns.iter().zip(&profile) {
        update(&mut worst, [pixels, shares, &flux], move |worst, [pixel, share, flux]| {
            worst.max(excess(pixel, share, flux, floor))
        });
    }
    for (i, line) in electrons.chunks_exact(width).enumerate().filter(|it| worst[it.0] > sigma) {
        let mut shares: Vec<f32> = profile.iter().map(|shares| shares[i]).collect();
        (flux[i], variance[i]) = extract_line(line, &mut shares, summed[i], floor, sigma);
    }
    (flux, variance)
}

/// Each column's share of each line's flux: a parabola along the spectrum, which is tilted.
fn fit_profile(columns: &[Vec<f32>], flux: &[f32]) -> Option<Vec<Vec<f32>>> {
    let level =
        Some(percentile(flux.iter().map(|&it| it.into()), 75.0) as f32).filter(|&it| it > 0.0)?;
    let lines: Vec<f32> = (0..flux.len() as u32).map(|line| line as f32).collect();
    let weights =
        each(
            [flux],
            move |[flux]| {
                if PROFILE_LINES.contains(&(flux / level)) { flux.min(level) } else { 0.0 }
            },
        );
    let fit = |pixels: &Vec<f32>| {
        let shares = each(
            [pixels, flux, &weights],
            |[pixel, flux, weight]| {
                if weight > 0.0 { pixel / flux } else { 0.0 }
            },
        );
        let share = QuadraticFit::of(&lines, &shares, &weights).solve(2)?.moved(0.0);
        Some(each([&lines], move |[line]| share(line).max(1e-6)))
    };
    let mut profile: Vec<Vec<f32>> = columns.iter().map(fit).collect::<Option<_>>()?;
    let mut total = vec![0.0; flux.len()];
    profile.iter().for_each(|shares| update(&mut total, [shares], |sum, [share]| sum + share));
    profile.iter_mut().for_each(|shares| update(shares, [&total], |share, [sum]| share / sum));
    Some(profile)
}

/// Horne's weight for a pixel that holds this `share` of `flux`.
#[inline]
fn weight(share: f32, flux: f32, floor: f32) -> f32 {
    share / (floor + flux.max(0.0) * share)
}

/// How many standard deviations a pixel stands above its `share` of `flux`.
#[inline]
fn excess(pixel: f32, share: f32, flux: f32, floor: f32) -> f32 {
    let expected = flux.max(0.0) * share;
    (pixel - expected) / (floor + expected + (PROFILE_TOLERANCE * expected).powi(2)).sqrt()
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
            let weight = weight(*share, flux, floor);
            weighted += weight * pixel;
            information += weight * share;
        }
        flux = weighted / information;
        let excess = |column: usize| excess(line[column], profile[column], flux, floor);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_lines_at_once_equal_one_at_a_time_and_give_the_flux_under_a_cosmic_ray() {
        let shares = [0.05, 0.2, 0.5, 0.2, 0.05];
        let truth = |line: usize| 1000.0 + 100.0 * (line as f32).sin();
        let mut electrons: Vec<f32> = (0..5 * 99).map(|i| truth(i / 5) * shares[i % 5]).collect();
        electrons[5 * 40 + 1] += 3000.0;
        let (flux, variance) = optimal(&electrons, 5, 9.0, 5.0);
        for (i, line) in electrons.chunks(5).enumerate() {
            let plain = extract_line(line, &mut shares.clone(), line.iter().sum(), 9.0, 5.0);
            assert!(
                (flux[i] - plain.0).abs() < 0.01 && (variance[i] - plain.1).abs() < 0.01,
                "{i}"
            );
            assert!((flux[i] - truth(i)).abs() < 0.01, "{i}");
        }
    }
}
