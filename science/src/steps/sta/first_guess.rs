//! The first guess of a spectrum's shift, from the Pearson function on the coarse grid. All three
//! methods start from it.

use std::sync::Arc;

use super::comparison::Comparison;
use super::rv_dir::coarse_shift_km_s;
use super::{continuum, quality};
use crate::numerics::statistics::mean;
use crate::recipe::Sta;
use crate::spectra::Spectrum;
use crate::steps::templates::{STEP_KM_S, Template};

/// The continuum is matched at a guess of the shift, and again if that proves to be this far off.
const GOOD_GUESS_KM_S: f64 = 1.0;
const MAX_MATCHING_PASSES: usize = 3;
/// A peak of this significance is twice as high as any that noise makes.
pub(crate) const CLEAR_PEAK_SIGMA: f64 = 10.0;

/// The shift of the highest peak on the coarse grid, and its significance.
pub(crate) fn highest_peak(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    settings: &Sta,
) -> (f64, f64) {
    let shift_km_s = coarse_shift_km_s(&compared(spectra, templates, settings));
    let on_templates = matched(spectra, templates, shift_km_s);
    let sigma = quality::peak_sigma(&on_templates, templates, shift_km_s);
    // To match the continua may move a clear peak, but lets no other overtake it, so a look nearby will do.
    if sigma >= CLEAR_PEAK_SIGMA {
        let pairs = on_templates.iter().zip(templates);
        let near = pairs.map(|(ccd, it)| Comparison::near(ccd, it, shift_km_s, settings));
        let better = coarse_shift_km_s(&Vec::from_iter(near));
        if (better - shift_km_s).abs() < GOOD_GUESS_KM_S {
            return (shift_km_s, sigma);
        }
    }
    let (shift_km_s, on_templates, _) =
        match_continua(spectra, templates, Some(shift_km_s), settings);
    (shift_km_s, quality::peak_sigma(&on_templates, templates, shift_km_s))
}

/// Shifts across the range searched, each with the mean of the CCDs' Pearson coefficients.
pub(crate) fn correlation_function<'a>(
    spectra: &[Spectrum],
    templates: &'a [Arc<Template>],
    settings: &Sta,
) -> impl Iterator<Item = (f64, f64)> + use<'a> {
    let (_, _, ccds) = match_continua(spectra, templates, None, settings);
    let reach = (settings.search_range_km_s / STEP_KM_S) as i32;
    let shifts = (-reach..=reach).map(|lag| f64::from(lag) * STEP_KM_S);
    shifts.map(move |shift| (shift, mean(ccds.iter().map(|ccd| ccd.at(shift).pearson))))
}

/// A first guess of the shift, the spectra on their templates' continua there, and their comparisons.
/// A peak that was `found_km_s` before, with another template, spares one scan.
pub(super) fn match_continua<'a>(
    spectra: &[Spectrum],
    templates: &'a [Arc<Template>],
    found_km_s: Option<f64>,
    settings: &Sta,
) -> (f64, Vec<Spectrum>, Vec<Comparison<'a>>) {
    let mut first_guess =
        found_km_s.unwrap_or_else(|| coarse_shift_km_s(&compared(spectra, templates, settings)));
    let mut passes = 1..MAX_MATCHING_PASSES;
    loop {
        let matched = matched(spectra, templates, first_guess);
        let comparisons = compared(&matched, templates, settings);
        let better = coarse_shift_km_s(&comparisons);
        if (better - first_guess).abs() < GOOD_GUESS_KM_S || passes.next().is_none() {
            return (first_guess, matched, comparisons);
        }
        first_guess = better;
    }
}

fn matched(spectra: &[Spectrum], templates: &[Arc<Template>], shift_km_s: f64) -> Vec<Spectrum> {
    let pairs = spectra.iter().zip(templates);
    pairs.map(|(ccd, template)| continuum::matched(ccd, template, shift_km_s)).collect()
}

fn compared<'a>(
    spectra: &[Spectrum],
    templates: &'a [Arc<Template>],
    settings: &Sta,
) -> Vec<Comparison<'a>> {
    let pairs = spectra.iter().zip(templates);
    pairs.map(|(ccd, template)| Comparison::new(ccd, template, settings)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::instrument::LineSpread;
    use crate::spectra::tests::noisy_spectrum;
    use crate::{Pipeline, Recipe};

    #[test]
    fn a_look_near_a_clear_peak_gives_what_whole_scans_do() {
        let pipeline = Pipeline::new(Recipe::default());
        let (settings, mut clear) = (&pipeline.recipe().sta, 0);
        for node in (0..450).step_by(9) {
            let [star, tried] =
                [node, node + 5].map(|it| pipeline.templates().get(it, &LineSpread::NOMINAL));
            for (noise, shift_km_s) in [(0.02, -995.0), (0.05, 37.0), (0.2, 410.0)] {
                let spectra = [noisy_spectrum(noise, node, |x| star.at(x - shift_km_s))];
                let templates = [Arc::clone(&tried)];
                let (found, sigma) = highest_peak(&spectra, &templates, settings);
                assert_eq!(found, match_continua(&spectra, &templates, None, settings).0);
                clear += usize::from(sigma >= CLEAR_PEAK_SIGMA);
            }
        }
        assert!((50..150).contains(&clear), "{clear} of 150 peaks are clear");
    }
}
