//! Making a user's synthetic spectrum like those of the built-in library.

use super::{Library, SyntheticSpectrum};
use crate::polynomial::QuadraticFit;
use crate::spectrum::{band_km_s, position_km_s};

/// A template must reach this far beyond the band. Further out its last value stands in.
const LEAST_MARGIN_KM_S: f64 = 300.0;
/// A straight line across a wider gap could make a line lopsided.
const WIDEST_STEP_KM_S: f64 = 30.0;
/// The continuum is a straight line through the highest point of each of so many stretches.
const STRETCHES: usize = 8;

impl SyntheticSpectrum {
    /// From ascending vacuum wavelengths and fluxes on any scale, or why those cannot serve.
    pub fn from_samples(wavelength_nm: &[f64], flux: &[f64]) -> Result<Self, &'static str> {
        let usable = wavelength_nm.iter().zip(flux).filter(|(_, flux)| flux.is_finite());
        let samples: Vec<(f64, f64)> =
            usable.map(|(&nm, &flux)| (position_km_s(nm), flux)).collect();
        let (blue, red) = band_km_s();
        let (Some(first), Some(last)) = (samples.first(), samples.last()) else {
            return Err("it has no flux");
        };
        if !(first.0 <= blue - LEAST_MARGIN_KM_S
            && last.0 >= red + LEAST_MARGIN_KM_S
            && samples.is_sorted_by(|a, b| a.0 < b.0))
        {
            return Err(
                "a template must cover 845.1 to 870.9 nm in one piece, and had better cover 843 to 873",
            );
        }
        let is_hole = |pair: &[(f64, f64)]| {
            pair[1].0 - pair[0].0 > WIDEST_STEP_KM_S && pair[1].0 > blue && pair[0].0 < red
        };
        if samples.windows(2).any(is_hole) {
            return Err(
                "a template must have a sample every 0.08 nm of the band, and this has a gap",
            );
        }
        let mut spectrum = Library::built_in().continuum();
        let (start, step, count) = (spectrum.start_km_s, spectrum.step_km_s, spectrum.flux.len());
        let points: Vec<(f64, f64)> = (0..count)
            .map(|i| (start + step * i as f64).clamp(first.0, last.0))
            .map(|x| (x, mean_around(&samples, x, step)))
            .collect();

        let mut fit = QuadraticFit::over(points[0].0, points[count - 1].0);
        let highest = points
            .chunks(count.div_ceil(STRETCHES))
            .filter_map(|it| it.iter().max_by(|a, b| a.1.total_cmp(&b.1)));
        let scale = points.iter().fold(0.0, |most, it| it.1.max(most));
        highest.for_each(|&(x, flux)| fit.add(x, flux / scale, 1.0));
        let continuum = fit.solve(1).ok_or("it has no positive flux")?;
        spectrum.flux =
            points.iter().map(|&(x, flux)| (flux / scale / continuum.at(x)) as f32).collect();
        if spectrum.flux.iter().all(|flux| (0.0..1.3).contains(flux))
            && spectrum.flux.iter().any(|&flux| flux < 0.99)
        {
            Ok(spectrum)
        } else {
            Err("it is no spectrum of absorption lines on a positive continuum")
        }
    }
}

/// The mean, over `width` around `x`, of the straight lines between the samples.
fn mean_around(samples: &[(f64, f64)], x: f64, width: f64) -> f64 {
    let at = |x: f64| {
        let after = samples.partition_point(|it| it.0 < x).clamp(1, samples.len() - 1);
        let (a, b) = (samples[after - 1], samples[after]);
        a.1 + (b.1 - a.1) * ((x - a.0) / (b.0 - a.0)).clamp(0.0, 1.0)
    };
    [-0.375, -0.125, 0.125, 0.375].into_iter().map(|offset| at(x + offset * width)).sum::<f64>()
        / 4.0
}
