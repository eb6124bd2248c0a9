//! Single-transit analysis (STA): three methods each read a velocity from the spectra of one
//! transit, per CCD and merged, and the Integrator makes one of them. TodCor looks for a second star
//! ("Deriving the single-transit radial velocity").

mod circular;
mod comparison;
mod continuum;
mod cores;
mod emission;
mod integrator;
#[doc(hidden)] // Public for its benchmark alone.
pub mod kernel;
mod peak;
mod quality;
mod rv_dir;
mod rv_fou;
mod rv_mdm;
mod todcor;

use std::sync::Arc;

use comparison::Comparison;
pub(crate) use continuum::matched;
pub(crate) use cores::cores_stand_apart;
pub(crate) use emission::has_emission;
pub use integrator::MethodResult;
#[cfg(test)]
pub(crate) use kernel::tests::plain_pearson;
pub(crate) use peak::{Peak, highest};
pub(crate) use quality::correlation_of_lines;
pub use rv_fou::rv_fou;
use serde::{Deserialize, Serialize};
pub use todcor::{DoubleLined, todcor};

use crate::fit::{TemplateFit, locate};
use crate::recipe::{Quality, Recipe, Sta};
use crate::spectrum::Spectrum;
use crate::statistics::mean;
use crate::templates::{STEP_KM_S, Template};
use crate::transit::{Flag, Flags};
use crate::units::{SpectroscopicVelocity, shift_of_velocity};

/// The continuum is matched at a guess of the shift, and again if that proves to be this far off.
const GOOD_GUESS_KM_S: f64 = 1.0;
const MAX_MATCHING_PASSES: usize = 3;

/// What single-transit analysis found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SingleTransit {
    /// The Integrator's result, or the weighted fit's; none if all three methods failed.
    pub velocity: Option<SpectroscopicVelocity>,
    /// Cross-correlation in Fourier space.
    pub rv_fou: MethodResult,
    /// Pearson correlation in direct space.
    pub rv_dir: MethodResult,
    /// Minimum chi-square distance.
    pub rv_mdm: MethodResult,
    /// The two stars, if TodCorHeavy finds two. The velocity is then the brighter's.
    pub double_lined: Option<DoubleLined>,
    /// Reasons for doubt.
    pub flags: Flags,
    /// The median signal-to-noise ratio of a sample, all CCDs together.
    pub snr: f64,
    /// The significance of the correlation at that velocity.
    pub peak_sigma: f64,
    /// Present if the template was fitted to the star.
    pub template_fit: Option<TemplateFit>,
}

impl SingleTransit {
    /// What is known of `spectra` before they meet a template.
    pub(crate) fn without_velocity(spectra: &[Spectrum]) -> Self {
        Self {
            snr: spectra.iter().map(|ccd| ccd.snr().powi(2)).sum::<f64>().sqrt(),
            ..Self::default()
        }
    }

    /// The Integrator's rule for binaries: TodCorHeavy's result stands in for the single star's.
    pub fn take_double_lined(&mut self, pair: DoubleLined, settings: &Quality) {
        self.flags.retain(|flag| ![Flag::Ambiguous, Flag::PoorFit].contains(flag));
        self.flags.insert(Flag::DoubleLined);
        self.flags
            .extend((pair.unexplained_rms > settings.max_residual_rms).then_some(Flag::PoorFit));
        (self.velocity, self.double_lined) = (Some(pair.velocities[0]), Some(pair));
    }
}

/// Analyses the one to three `spectra` of a transit, each against its own template.
pub fn analyse(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    recipe: &Recipe,
) -> SingleTransit {
    analyse_and_fit(spectra, templates, None, recipe)
}

/// The same, with the velocity from a weighted fit to the spectra and templates `to_fit`, if any.
pub(crate) fn analyse_and_fit(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    to_fit: Option<(&[Spectrum], &[Arc<Template>])>,
    recipe: &Recipe,
) -> SingleTransit {
    let settings = &recipe.sta;
    let (first_guess, matched, comparisons) = match_continua(spectra, templates, settings);
    let error_scale = smoothed_noise_scale(&spectra[0], &templates[0]);
    let [rv_fou, rv_dir, rv_mdm] = [
        rv_fou(&matched, templates, first_guess, settings),
        rv_dir::rv_dir(&comparisons),
        rv_mdm::rv_mdm(&comparisons),
    ]
    .map(|method| method.with_errors_times(error_scale));
    let methods = [&rv_fou, &rv_dir, &rv_mdm];
    let mut velocity = integrator::integrate(methods);
    if let Some((spectra, templates)) = to_fit {
        let error_scale = smoothed_noise_scale(&spectra[0], &templates[0]);
        let starts =
            methods.iter().filter_map(|method| Some(shift_of_velocity(method.merged?.km_s)));
        let found = locate(spectra, templates, starts, &recipe.fit);
        velocity = found.and_then(|it| peak::velocity(it.shift_km_s, it.error_km_s * error_scale));
    }

    let (mut flags, peak_sigma) =
        quality::judge(&matched, templates, velocity, methods, &recipe.quality);
    if integrator::is_ambiguous(methods, settings) {
        flags.insert(Flag::Ambiguous);
    }
    if has_emission(spectra, &recipe.quality) {
        flags.insert(Flag::Emission);
    }
    let furthest = velocity.map_or(first_guess, |velocity| velocity.km_s).abs();
    if furthest.max(first_guess.abs()) > settings.search_range_km_s - comparison::COARSE_STEP_KM_S {
        flags.insert(Flag::SearchEdge);
    }
    SingleTransit {
        velocity,
        rv_fou,
        rv_dir,
        rv_mdm,
        flags,
        peak_sigma,
        ..SingleTransit::without_velocity(spectra)
    }
}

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
fn match_continua<'a>(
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

/// The methods take correlated noise as the white noise that it equals on large scales. On the
/// scale of a line it is weaker, by this factor.
fn smoothed_noise_scale(spectrum: &Spectrum, template: &Template) -> f64 {
    let variance = (spectrum.correlated_samples.powi(2) - 1.0) / std::f64::consts::TAU;
    if variance <= 0.0 {
        return 1.0;
    }
    template.share_of_smoothed_noise(variance.sqrt() * spectrum.step_km_s).sqrt()
}
