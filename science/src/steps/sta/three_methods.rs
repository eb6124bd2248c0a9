//! RvFou, RvDir and RVMDM on one transit, and the flags that their results give ("Flagging").

use std::sync::Arc;

use super::first_guess::match_continua;
use super::{has_emission, integrator, quality, rv_dir, rv_fou, rv_mdm};
use crate::recipe::{Recipe, Sta};
use crate::spectra::Spectrum;
use crate::spectra::grid::Grid;
use crate::steps::templates::Template;
use crate::transit::{Flag, MethodResult, SingleTransit};
use crate::units::{SpectroscopicVelocity, shift_of_velocity};

/// What the paper's three methods found in the spectra of one transit.
pub(crate) struct ThreeMethods<'a> {
    spectra: &'a [Spectrum],
    templates: &'a [Arc<Template>],
    /// The spectra on their templates' continua.
    matched: Vec<Spectrum>,
    first_guess_km_s: f64,
    /// RvFou's, RvDir's and RVMDM's.
    results: [MethodResult; 3],
}

/// The paper's analysis of the one to three `spectra` of a transit, each against its own template:
/// the three methods, the Integrator and the flags.
pub fn analyse(
    spectra: &[Spectrum],
    templates: &[Arc<Template>],
    recipe: &Recipe,
) -> SingleTransit {
    let methods = ThreeMethods::measure(spectra, templates, None, &recipe.sta);
    let velocity = methods.integrated();
    methods.flagged(velocity, recipe)
}

impl<'a> ThreeMethods<'a> {
    /// Runs the three methods on `spectra`, each against its own template. They search their whole
    /// range, whether or not a peak was `found_km_s` before.
    pub fn measure(
        spectra: &'a [Spectrum],
        templates: &'a [Arc<Template>],
        found_km_s: Option<f64>,
        settings: &Sta,
    ) -> Self {
        let (first_guess_km_s, matched, comparisons) =
            match_continua(spectra, templates, found_km_s, settings);
        let error_scale = templates[0].smoothed_noise_scale(&spectra[0]);
        let results = [
            rv_fou(&matched, templates, first_guess_km_s, settings),
            rv_dir::rv_dir(&comparisons),
            rv_mdm::rv_mdm(&comparisons),
        ];
        let results = results.map(|method| method.with_errors_times(error_scale));
        Self { spectra, templates, matched, first_guess_km_s, results }
    }

    /// The Integrator's velocity: the median of the methods that succeeded.
    pub fn integrated(&self) -> Option<SpectroscopicVelocity> {
        integrator::integrate(self.results.each_ref())
    }

    /// The shift that each successful method found.
    pub fn shifts_km_s(&self) -> impl Iterator<Item = f64> {
        self.results.iter().filter_map(|method| Some(shift_of_velocity(method.merged?.km_s)))
    }

    /// The analysis in which `velocity` is the transit's, with every reason to doubt that.
    pub fn flagged(
        self,
        velocity: Option<SpectroscopicVelocity>,
        recipe: &Recipe,
    ) -> SingleTransit {
        let Self { spectra, templates, matched, first_guess_km_s, results } = self;
        let (methods, band) = (results.each_ref(), templates[0].spectrograph().band());
        let (mut flags, peak_sigma) =
            quality::judge(&matched, templates, velocity, methods, &recipe.quality);
        let furthest_km_s = velocity.map_or(0.0, |it| it.km_s.abs()).max(first_guess_km_s.abs());
        let edge_km_s = recipe.sta.search_range_km_s - Grid::COARSE_STEP_KM_S;
        let others = [
            (Flag::Ambiguous, integrator::is_ambiguous(methods, &recipe.sta)),
            (Flag::SearchEdge, furthest_km_s > edge_km_s),
            (Flag::Emission, has_emission(spectra, band, &recipe.quality)),
            (Flag::NoCalciumChecks, !band.holds_calcium_triplet()),
            (Flag::Telluric, band.telluric_stretches().next().is_some()),
        ];
        flags.extend(others.into_iter().filter_map(|(flag, is_raised)| is_raised.then_some(flag)));
        let [rv_fou, rv_dir, rv_mdm] = results;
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
}
