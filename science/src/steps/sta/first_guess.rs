//! The first guess of a spectrum's shift, from the Pearson function on the coarse grid. All three
//! methods start from it.

use std::sync::Arc;

use super::comparison::Comparison;
use super::{continuum, quality, rv_dir};
use crate::numerics::statistics::mean;
use crate::recipe::Sta;
use crate::spectra::Spectrum;
use crate::steps::templates::{STEP_KM_S, Template};

/// The continuum is matched at a guess of the shift, and again if that proves to be this far off.
const GOOD_GUESS_KM_S: f64 = 1.0;
const MAX_MATCHING_PASSES: usize = 3;

/// The shift of the highest peak on the coarse grid, and its significance.
pub(crate) fn highest_peak(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    settings: &Sta,
) -> (f64, f64) {
    let (shift_km_s, matched, _) = match_continua(spectra, templates, settings);
    (shift_km_s, quality::peak_sigma(&matched, templates, shift_km_s))
}

/// Shifts across the range searched, each with the mean of the CCDs' Pearson coefficients.
pub(crate) fn correlation_function<'a>(
    spectra: &[Spectrum],
    templates: &'a [Arc<Template>],
    settings: &Sta,
) -> impl Iterator<Item = (f64, f64)> + use<'a> {
    let (_, _, ccds) = match_continua(spectra, templates, settings);
    let reach = (settings.search_range_km_s / STEP_KM_S) as i32;
    let shifts = (-reach..=reach).map(|lag| f64::from(lag) * STEP_KM_S);
    shifts.map(move |shift| (shift, mean(ccds.iter().map(|ccd| ccd.at(shift).pearson))))
}

/// A first guess of the shift, the spectra on their templates' continua there, and their comparisons.
pub(super) fn match_continua<'a>(
    spectra: &[Spectrum],
    templates: &'a [Arc<Template>],
    settings: &Sta,
) -> (f64, Vec<Spectrum>, Vec<Comparison<'a>>) {
    let compare = |spectra: &[Spectrum]| -> Vec<Comparison<'a>> {
        let pairs = spectra.iter().zip(templates);
        pairs.map(|(ccd, template)| Comparison::new(ccd, template, settings)).collect()
    };
    let mut first_guess = rv_dir::coarse_shift_km_s(&compare(spectra));
    let mut passes = 1..MAX_MATCHING_PASSES;
    loop {
        let pairs = spectra.iter().zip(templates);
        let matched: Vec<Spectrum> =
            pairs.map(|(ccd, template)| continuum::matched(ccd, template, first_guess)).collect();
        let comparisons = compare(&matched);
        let better = rv_dir::coarse_shift_km_s(&comparisons);
        if (better - first_guess).abs() < GOOD_GUESS_KM_S || passes.next().is_none() {
            return (first_guess, matched, comparisons);
        }
        first_guess = better;
    }
}
