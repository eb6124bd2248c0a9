//! Errors that allow for imperfect sky subtraction, where a file holds the sky that was taken out.

use crate::numerics::statistics::median;

/// Subtraction is taken to leave this share of a sky line.
const RESIDUAL_SHARE: f64 = 0.02;
/// The sky between its lines is the median of this many samples.
const STRETCH_SAMPLES: usize = 64;

/// Adds a share of each sky line to `flux_error`, in quadrature. Both are on the flux's scale.
pub fn widen_errors_by_sky(flux_error: &mut [f64], sky: &[f64]) {
    let levels: Vec<f64> = sky
        .chunks(STRETCH_SAMPLES)
        .map(|stretch| median(stretch.iter().copied().filter(|level| level.is_finite())))
        .collect();
    for (i, (error, sky)) in flux_error.iter_mut().zip(sky).enumerate() {
        let place = (i as f64 / STRETCH_SAMPLES as f64 - 0.5).clamp(0.0, (levels.len() - 1) as f64);
        let (below, above) = (levels[place as usize], levels[place.ceil() as usize]);
        let line = sky - (below + place.fract() * (above - below));
        // An error of 0 marks a bad sample, and must go on doing so.
        if line > 0.0 && *error > 0.0 {
            *error = error.hypot(RESIDUAL_SHARE * line);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_lines_of_the_sky_widen_the_errors() {
        let (mut errors, mut sky) = (vec![3.0; 200], vec![50.0; 200]);
        (sky[70], sky[71], errors[71]) = (250.0, 250.0, 0.0);
        widen_errors_by_sky(&mut errors, &sky);
        assert_eq!(errors[69..73], [3.0, 5.0, 0.0, 3.0]);
    }
}
