//! Centroiding: the rest wavelength that falls on the deepest sample of each reference line, by
//! correlating nine samples with the template ("Identification of the reference lines").

use super::Calibrator;
use super::dispersion_fit::{Lines, ReferenceLine};
use crate::instrument::{Band, Configuration, PIXEL_KM_S};
use crate::numerics::peak::Peak;
use crate::numerics::statistics::mean;
use crate::spectra::Samples;
use crate::steps::reduction::CcdSpectrum;
use crate::units::{SPEED_OF_LIGHT_KM_S, wavelength_nm};

/// A spectrum needs as many lines as the Ca II triplet has.
pub(super) const MIN_LINES: usize = 3;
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

/// One spectrum of one calibrator, with its lines.
pub(crate) struct CentroidedSpectrum<'a> {
    pub(super) calibrator: &'a Calibrator,
    pub(super) spectrum: &'a CcdSpectrum,
    pub(super) lines: Lines,
}

impl<'a> CentroidedSpectrum<'a> {
    /// Centroids the `wanted` lines of a spectrum whose `normalised` samples lie `shift_km_s` from
    /// `template`, unless too few can be. The template gives its flux at a log wavelength.
    pub fn new(
        calibrator: &'a Calibrator,
        spectrum: &'a CcdSpectrum,
        normalised: &Samples,
        shift_km_s: f64,
        template: impl Fn(f64) -> f32,
        wanted: &[f64],
    ) -> Option<Self> {
        let lines = centroids(spectrum, normalised, shift_km_s, template, wanted);
        (lines.len() >= MIN_LINES).then_some(Self {
            calibrator,
            spectrum,
            lines: Lines { lines, known: None },
        })
    }
}

/// The spectra of each configuration, in order.
pub(super) fn by_configuration<'a, 'b>(
    centroided: &'a [CentroidedSpectrum<'b>],
) -> impl Iterator<Item = Vec<&'a CentroidedSpectrum<'b>>> {
    Configuration::all().map(move |wanted| {
        centroided.iter().filter(|it| it.spectrum.configuration == wanted).collect()
    })
}

/// The rest log wavelengths of a template's deepest lines, less those that are blended.
/// The template is searched every `step_km_s`.
pub(crate) fn template_lines(template: impl Fn(f64) -> f32, step_km_s: f64) -> Vec<f64> {
    let (blue, red) = Band::RVS.ends_km_s();
    let log_wavelengths = (0..).map(|i| blue + f64::from(i) * step_km_s).take_while(|&x| x < red);
    let depth = |x: f64| 1.0 - template(x);
    let is_minimum = |&x: &f64| depth(x) > depth(x - step_km_s).max(depth(x + step_km_s)).max(0.0);
    let mut lines: Vec<f64> = log_wavelengths.filter(is_minimum).collect();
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
fn centroids(
    spectrum: &CcdSpectrum,
    normalised: &Samples,
    shift_km_s: f64,
    template: impl Fn(f64) -> f32,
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
        let log_wavelengths: [f64; WIDTH] = nine(normalised.log_wavelength_km_s());
        let model = |shift: f64| {
            let mut flux = log_wavelengths;
            flux.iter_mut().for_each(|x| *x = template(*x - shift).into());
            centred(flux)
        };
        let shift = best_shift(&centred(nine(&normalised.flux)), shift_km_s, model)?;

        let (before, after) = (model(shift - 0.5), model(shift + 0.5));
        let slope = std::array::from_fn(|i| after[i] - before[i]);
        let noise = mean(nine(&normalised.flux_error)).hypot(TEMPLATE_MISMATCH);
        let error_km_s = noise / dot(&slope, &slope).sqrt();
        let rest_nm = wavelength_nm(log_wavelengths[HALF_WIDTH] - shift);
        (error_km_s < MAX_ERROR_KM_S).then(|| ReferenceLine {
            rest_nm,
            error_nm: rest_nm * error_km_s / SPEED_OF_LIGHT_KM_S,
            terms: spectrum.dispersion.terms(spectrum.track.at(sample)),
        })
    };
    lines.iter().filter_map(centroid).collect()
}

/// The sample at or beside `log_wavelength_km_s` that is the deepest of the nine around it.
fn deepest_near(samples: &Samples, log_wavelength_km_s: f64) -> Option<usize> {
    let nearest = samples
        .log_wavelength_km_s()
        .partition_point(|&x| f64::from(x) < log_wavelength_km_s - PIXEL_KM_S / 2.0);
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
