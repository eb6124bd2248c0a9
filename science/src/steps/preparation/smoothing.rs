//! Smoothing and rebinning a finely sampled spectrum to larger pixels, in one step.
//!
//! Each pixel is a Gaussian-weighted mean of the samples around it, so every photon counts.

use crate::instrument::Band;
use crate::spectra::grid::Grid;
use crate::spectra::{GAP_STEPS, Samples};

/// The narrowest kernel that gives all samples nearly the same weight.
pub(super) const MIN_SIGMA_PIXELS: f64 = 0.45;

const REACH_SIGMA: f64 = 4.5;

/// A pixel whose kernel falls further than this into a gap is lopsided, and is left out.
const MIN_COVERAGE: f64 = 0.95;

/// Rebins `samples`, which lie `step_km_s` apart, through a Gaussian of `sigma_km_s` onto the pixels of `band`.
pub(super) fn rebin(
    samples: &Samples,
    step_km_s: f64,
    sigma_km_s: f64,
    pixel_km_s: f64,
    band: Band,
) -> Samples {
    let (blue, red) = band.ends_km_s();
    let len = ((red - blue) / pixel_km_s) as usize;
    let grid = Grid { start_km_s: blue + pixel_km_s / 2.0, step_km_s: pixel_km_s, len };
    let log_wavelengths = samples.log_wavelength_km_s();
    let widths = cell_widths(log_wavelengths, step_km_s);
    let reach = REACH_SIGMA * sigma_km_s;
    let full_weight = sigma_km_s * std::f64::consts::TAU.sqrt();

    let mut pixels = Samples::default();
    for centre in (0..grid.len).map(|pixel| grid.log_wavelength_km_s(pixel)) {
        let first = log_wavelengths.partition_point(|&x| f64::from(x) < centre - reach);
        let end = log_wavelengths.partition_point(|&x| f64::from(x) < centre + reach);
        let (mut total, mut flux, mut variance) = (0.0, 0.0, 0.0);
        for i in first..end {
            let distance = (f64::from(log_wavelengths[i]) - centre) / sigma_km_s;
            let weight = widths[i] * (-0.5 * distance * distance).exp();
            total += weight;
            flux += weight * f64::from(samples.flux[i]);
            variance += weight * f64::from(samples.flux_error[i]).powi(2) * widths[i];
        }
        if total >= MIN_COVERAGE * full_weight {
            pixels.push(centre, flux / total, (variance / total / pixel_km_s).sqrt());
        }
    }
    pixels
}

/// How much of the axis each sample stands for. Its cell closes over a few masked neighbours.
fn cell_widths(log_wavelengths: &[f32], step_km_s: f64) -> Vec<f64> {
    let spacing = |from: Option<usize>| {
        let pair = from.and_then(|from| log_wavelengths.get(from..from + 2));
        let distance = pair.map(|pair| f64::from(pair[1] - pair[0]));
        distance.filter(|&distance| distance <= GAP_STEPS * step_km_s).unwrap_or(step_km_s)
    };
    (0..log_wavelengths.len())
        .map(|i| (spacing(i.checked_sub(1)) + spacing(Some(i))) / 2.0)
        .collect()
}
