//! Single-transit analysis (STA): three methods each read a velocity from the spectra of one
//! transit, per CCD and merged, and the Integrator makes one of them.

mod comparison;
mod continuum;
mod integrator;
mod kernel;
mod peak;
mod quality;
mod rv_dir;
mod rv_fou;
mod rv_mdm;

use std::sync::Arc;

use comparison::Comparison;
pub use integrator::MethodResult;
#[cfg(test)]
pub(crate) use kernel::tests::{every_arch, plain_pearson};
pub(crate) use rv_fou::Transform;
pub use rv_fou::rv_fou;

use crate::recipe::Recipe;
use crate::spectrum::Spectrum;
use crate::templates::Template;
use crate::transit::{Flag, Flags};
use crate::units::SpectroscopicVelocity;

/// What single-transit analysis found.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SingleTransit {
    /// The Integrator's result; none if all three methods failed.
    pub velocity: Option<SpectroscopicVelocity>,
    /// Cross-correlation in Fourier space.
    pub rv_fou: MethodResult,
    /// Pearson correlation in direct space.
    pub rv_dir: MethodResult,
    /// Minimum chi-square distance.
    pub rv_mdm: MethodResult,
    /// Reasons for doubt.
    pub flags: Flags,
    /// The median signal-to-noise ratio of a sample, all CCDs together.
    pub snr: f64,
}

/// Analyses the one to three `spectra` of a transit, each against its own template.
pub fn analyse(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    recipe: &Recipe,
) -> SingleTransit {
    let settings = &recipe.sta;
    let compare = |spectra: &[Spectrum]| -> Vec<Comparison<'_>> {
        let pairs = spectra.iter().zip(templates);
        pairs.map(|(ccd, template)| Comparison::new(ccd, template, settings)).collect()
    };
    let first_guess = rv_dir::coarse_shift_km_s(&compare(spectra));
    let matched: Vec<Spectrum> = spectra
        .iter()
        .zip(templates)
        .map(|(ccd, template)| continuum::matched(ccd, template, first_guess))
        .collect();

    let comparisons = compare(&matched);
    let rv_fou = rv_fou(&matched, templates, settings);
    let rv_dir = rv_dir::rv_dir(&comparisons);
    let rv_mdm = rv_mdm::rv_mdm(&comparisons);
    let methods = [&rv_fou, &rv_dir, &rv_mdm];
    let velocity = integrator::integrate(methods);

    let mut flags = quality::flags(&matched, templates, velocity, methods, &recipe.quality);
    if integrator::is_ambiguous(methods, settings) {
        flags.insert(Flag::Ambiguous);
    }
    let furthest = velocity.map_or(first_guess, |velocity| velocity.km_s).abs();
    if furthest.max(first_guess.abs()) > settings.search_range_km_s - comparison::COARSE_STEP_KM_S {
        flags.insert(Flag::SearchEdge);
    }
    let snr = spectra.iter().map(|ccd| ccd.snr().powi(2)).sum::<f64>().sqrt();
    SingleTransit { velocity, rv_fou, rv_dir, rv_mdm, flags, snr }
}
