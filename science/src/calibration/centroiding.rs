//! Centroiding: the rest wavelength that falls on the deepest sample of each reference line, by
//! correlating nine samples with the template ("Identification of the reference lines").

use super::dispersion_fit::ReferenceLine;
use crate::instrument::PIXEL_KM_S;
use crate::reduction::CcdSpectrum;
use crate::spectrum::{Samples, band_km_s, wavelength_nm};
use crate::sta::Peak;
use crate::statistics::mean;
use crate::templates::{STEP_KM_S, Template};
use crate::units::SPEED_OF_LIGHT_KM_S;

const LINE_COUNT: usize = 20;
/// A line is its deepest sample, and this many on either side.
const HALF_WIDTH: usize = 4;
const WIDTH: usize = 2 * HALF_WIDTH + 1;
/// A line is blended if another, of this share of its depth or more, lies within its samples.
const BLEND_DEPTH: f32 = 0.3;
/// A line may lie this many steps from where the whole spectrum's shift puts it.
const SCAN_REACH: usize = 10;
const SCAN_STEP_KM_S: f64 = 1.0;
/// No template describes a line better than this share of the continuum.
const TEMPLATE_MISMATCH: f64 = 0.01;
/// A line that is placed no better than this may be noise.
const MAX_ERROR_KM_S: f64 = 3.0;

/// The rest positions of a template's deepest lines, less those that are blended.
pub(super) fn template_lines(template: &Template) -> Vec<f64> {
    let (blue, red) = band_km_s();
    let positions = (0..).map(|i| blue + f64::from(i) * STEP_KM_S).take_while(|&x| x < red);
    let depth = |x: f64| 1.0 - template.at(x);
    let is_minimum = |&x: &f64| depth(x) > depth(x - STEP_KM_S).max(depth(x + STEP_KM_S)).max(0.0);
    let mut lines: Vec<f64> = positions.filter(is_minimum).collect();
    lines.sort_by(|&a, &b| depth(b).total_cmp(&depth(a)));
    let is_blended = |&line: &f64| {
        let mut near = lines
            .iter()
            .filter(|&&x| x != line && (x - line).abs() < WIDTH as f64 / 2.0 * PIXEL_KM_S);
        near.any(|&other| depth(other) > BLEND_DEPTH * depth(line))
    };
    lines.iter().take(LINE_COUNT).filter(|line| !is_blended(line)).copied().collect()
}

/// The reference lines of a spectrum whose `normalised` samples lie `shift_km_s` from the template.
pub(super) fn centroids(
    spectrum: &CcdSpectrum,
    normalised: &Samples,
    shift_km_s: f64,
    template: &Template,
    lines: &[f64],
) -> Vec<ReferenceLine> {
    let first_sample = spectrum.band().start;
    let centroid = |&line: &f64| {
        let centre = deepest_near(normalised, line + shift_km_s)?;
        let sample = first_sample + centre;
        if spectrum.replaced.iter().any(|hit| hit.abs_diff(sample) <= HALF_WIDTH) {
            return None;
        }
        let nine =
            |values: &[f32]| std::array::from_fn(|i| f64::from(values[centre - HALF_WIDTH + i]));
        let positions: [f64; WIDTH] = nine(&normalised.position_km_s);
        let model = |shift: f64| {
            let mut flux = positions;
            flux.iter_mut().for_each(|x| *x = template.at(*x - shift).into());
            centred(flux)
        };
        let shift = best_shift(&centred(nine(&normalised.flux)), shift_km_s, model)?;

        let (before, after) = (model(shift - 0.5), model(shift + 0.5));
        let slope = std::array::from_fn(|i| after[i] - before[i]);
        let noise = mean(nine(&normalised.flux_error)).hypot(TEMPLATE_MISMATCH);
        let error_km_s = noise / dot(&slope, &slope).sqrt();
        let rest_nm = wavelength_nm(positions[HALF_WIDTH] - shift);
        (error_km_s < MAX_ERROR_KM_S).then(|| ReferenceLine {
            rest_nm,
            error_nm: rest_nm * error_km_s / SPEED_OF_LIGHT_KM_S,
            terms: spectrum.dispersion.terms(spectrum.track.at(sample)),
        })
    };
    lines.iter().filter_map(centroid).collect()
}

/// The sample at or beside `position_km_s` that is the deepest of the nine around it.
fn deepest_near(samples: &Samples, position_km_s: f64) -> Option<usize> {
    let nearest =
        samples.position_km_s.partition_point(|&x| f64::from(x) < position_km_s - PIXEL_KM_S / 2.0);
    (nearest.checked_sub(HALF_WIDTH + 1)? + HALF_WIDTH..=nearest + 1).find(|&centre| {
        let around = samples.flux.get(centre - HALF_WIDTH..=centre + HALF_WIDTH);
        around.is_some_and(|around| around.iter().all(|&flux| flux >= around[HALF_WIDTH]))
    })
}

fn best_shift(flux: &[f64; WIDTH], guess: f64, model: impl Fn(f64) -> [f64; WIDTH]) -> Option<f64> {
    let shift = |step: f64| guess + (step - SCAN_REACH as f64) * SCAN_STEP_KM_S;
    let pearson: [f64; 2 * SCAN_REACH + 1] = std::array::from_fn(|step| {
        let model = model(shift(step as f64));
        dot(flux, &model) / (dot(flux, flux) * dot(&model, &model)).sqrt()
    });
    let top = (0..pearson.len()).max_by(|&a, &b| pearson[a].total_cmp(&pearson[b]))?;
    let peak = Peak::through(*pearson[top.checked_sub(1)?..].first_chunk()?)?;
    Some(shift(top as f64 + peak.offset))
}

fn centred(values: [f64; WIDTH]) -> [f64; WIDTH] {
    let level = mean(values);
    values.map(|value| value - level)
}

fn dot(a: &[f64; WIDTH], b: &[f64; WIDTH]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
