//! The functions that a fit's continuum is made of, and the stretches that each set covers.

use std::ops::Range;

use crate::numerics::lanes::{each, sums};
use crate::spectra::Samples;
use crate::units::log_wavelength_km_s;

/// The signal-to-noise ratio that the spectrum must have for each term of its continuum.
const SNR_PER_TERM: f64 = 30.0;
/// A gap this wide parts two orders, if each then has this many samples.
const ORDER_GAP_KM_S: f32 = 250.0;
const MIN_PIECE_SAMPLES: usize = 60;
/// The diffuse interstellar band: its centre in vacuum nm, and its width as a Gaussian.
const INTERSTELLAR_NM: f64 = 862.32;
const INTERSTELLAR_SIGMA_KM_S: f32 = 66.0;
/// The band is fitted where the spectrum can measure its depth to this share of the continuum.
const INTERSTELLAR_DEPTH_ERROR: f64 = 0.03;

/// Orders that were merged into one spectrum still show as the stretches between its wide gaps.
pub(super) fn pieces(samples: &Samples) -> Vec<Range<usize>> {
    let (log_wavelengths, mut starts) = (samples.log_wavelength_km_s(), vec![0]);
    for i in MIN_PIECE_SAMPLES..log_wavelengths.len().saturating_sub(MIN_PIECE_SAMPLES) {
        if log_wavelengths[i] - log_wavelengths[i - 1] > ORDER_GAP_KM_S
            && i >= starts[starts.len() - 1] + MIN_PIECE_SAMPLES
        {
            starts.push(i);
        }
    }
    starts.push(log_wavelengths.len());
    starts.windows(2).map(|ends| ends[0]..ends[1]).collect()
}

/// As many polynomials as the order's length asks for and its photons can pay for.
pub(super) fn legendre_basis(
    log_wavelengths: &[f32],
    errors: &[f32],
    span_km_s: f64,
) -> Vec<Vec<f32>> {
    let (first, last) = (log_wavelengths[0], log_wavelengths[log_wavelengths.len() - 1]);
    let [photons] = sums([errors], |[error]| [(error * error).recip()]);
    let terms = (1.0 + f64::from(last - first) / span_km_s)
        .min(photons / SNR_PER_TERM.powi(2))
        .min(log_wavelengths.len() as f64 / 8.0)
        .max(1.0) as usize;
    let (centre, scale) = ((first + last) / 2.0, 2.0 / (last - first).max(1.0));
    let mut basis = vec![
        vec![1.0; log_wavelengths.len()],
        each([log_wavelengths], move |[x]| (x - centre) * scale),
    ];
    for degree in 2..terms {
        let n = degree as f32;
        let (a, b) = ((2.0 * n - 1.0) / n, (n - 1.0) / n);
        let columns = [1, degree - 1, degree - 2].map(|it| basis[it].as_slice());
        basis.push(each(columns, move |[u, last, before]| a * u * last - b * before));
    }
    basis.truncate(terms);
    basis
}

/// The interstellar band and its slope, which lets it lie some 60 km/s to either side. There is none
/// unless the samples cover it well.
pub(super) fn interstellar_band(log_wavelengths: &[f32], errors: &[f32]) -> Vec<Vec<f32>> {
    let centre = log_wavelength_km_s(INTERSTELLAR_NM) as f32;
    let offsets = each([log_wavelengths], move |[x]| (x - centre) / INTERSTELLAR_SIGMA_KM_S);
    let gaussian =
        |offset: &f32| if offset.abs() < 5.0 { (-0.5 * offset * offset).exp() } else { 0.0 };
    let band = Vec::from_iter(offsets.iter().map(gaussian));
    let weights = sums([&band, &offsets, errors], |[band, offset, error]| {
        let weight = (band / error).powi(2);
        if offset < 0.0 { [weight, 0.0] } else { [0.0, weight] }
    });
    match weights.iter().all(|flank| 2.0 * flank > INTERSTELLAR_DEPTH_ERROR.powi(-2)) {
        true => vec![each([&band, &offsets], |[band, offset]| band * offset), band],
        false => Vec::new(),
    }
}
