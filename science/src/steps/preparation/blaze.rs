//! Dividing out a blaze that is too strong for the pseudo-continuum's parabola. This step is ours.
//!
//! A blaze is nearly the square of a sinc function, so the root of the flux is nearly a polynomial.

use crate::numerics::least_squares::NormalEquations;
use crate::numerics::statistics::{SIGMA_PER_DEVIATION, median};
use crate::spectra::Segment;

/// An order is cut into this many stretches, whose medians pass over narrow lines and spikes.
const STRETCHES: usize = 32;
const MIN_STRETCH_SAMPLES: usize = 8;
/// A stretch's median is taken from about this many of its samples, which is quick and exact enough.
const MEDIAN_SAMPLES: usize = 32;
/// The polynomial has a degree for each such length, so that it cannot follow a Ca II line.
const SPAN_PER_DEGREE_NM: f64 = 2.0;
const MAX_DEGREE: usize = 4;
/// A stretch this far below the polynomial lies in a broad line, and is left out of the next pass.
const CLIP_SIGMA: f64 = 2.0;
const PASSES: usize = 4;
/// Below this share of its peak the blaze is too uncertain to divide by, and few photons are lost.
const FAINTEST_SHARE: f64 = 0.05;

/// `segment` over its blaze, if that falls below `strong_share` of its peak.
pub(super) fn divided_out(segment: &Segment, strong_share: f64) -> Option<Segment> {
    let Segment { wavelength_nm, flux, .. } = segment;
    let length = flux.len().div_ceil(STRETCHES);
    if strong_share == 0.0 || length < MIN_STRETCH_SAMPLES {
        return None;
    }
    let (first, last) = (wavelength_nm[0], wavelength_nm[flux.len() - 1]);
    let place = |nm: f64| (2.0 * nm - first - last) / (last - first);
    let roots: Vec<(f64, f64)> = (wavelength_nm.chunks(length).zip(flux.chunks(length)))
        .map(|(nm, flux)| {
            let level = median(flux.iter().copied().step_by(length.div_ceil(MEDIAN_SAMPLES)));
            (place(nm[nm.len() / 2]), level.max(0.0).sqrt())
        })
        .collect();
    let highest = roots.iter().map(|it| it.1).fold(0.0, f64::max);
    let ends = [roots[0].1, roots[roots.len() - 1].1];
    if !ends.iter().any(|end| end * end < strong_share * highest * highest) {
        return None;
    }

    let degree = (((last - first) / SPAN_PER_DEGREE_NM) as usize).clamp(1, MAX_DEGREE);
    let coefficients = upper_fit(&roots, degree)?;
    let blaze: Vec<f64> = (wavelength_nm.iter())
        .map(|&nm| value(&coefficients, place(nm)).max(0.0).powi(2))
        .collect();
    let peak = blaze.iter().copied().fold(0.0, f64::max);
    if blaze[0].min(blaze[blaze.len() - 1]) >= strong_share * peak {
        return None;
    }
    let divided = |values: &Vec<f64>| values.iter().zip(&blaze).map(|(a, b)| a / b).collect();
    let flat = Segment {
        wavelength_nm: wavelength_nm.clone(),
        flux: divided(flux),
        flux_error: segment.flux_error.as_ref().map(divided),
    };
    Some(flat.select(&Vec::from_iter(blaze.iter().map(|&it| it > FAINTEST_SHARE * peak))))
}

/// The coefficients, from the constant on, of a polynomial through the `points` that are in no dip.
fn upper_fit(points: &[(f64, f64)], degree: usize) -> Option<Vec<f64>> {
    let (mut coefficients, mut lowest) = (Vec::new(), f64::NEG_INFINITY);
    for _ in 0..PASSES {
        let mut equations = NormalEquations::new(degree + 1);
        for &(x, y) in points.iter().filter(|&&(x, y)| y - value(&coefficients, x) >= lowest) {
            equations.add(&Vec::from_iter((0..=degree as i32).map(|power| x.powi(power))), y, 1.0);
        }
        coefficients = equations.solve_definite()?;
        let deviations = points.iter().map(|&(x, y)| (y - value(&coefficients, x)).abs());
        lowest = -CLIP_SIGMA * SIGMA_PER_DEVIATION * median(deviations);
    }
    Some(coefficients)
}

fn value(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}
