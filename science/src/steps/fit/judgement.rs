//! Whether a star's template can be believed, and what it adds to the error of a velocity.

use super::candidate::Candidate;
use super::model::{BROADENING, SHIFT};
use super::residuals::Residuals;
use crate::instrument::{FWHM_PER_SIGMA, LineSpread};
use crate::numerics::polynomial::piecewise_linear;
use crate::recipe::Recipe;
use crate::spectra::kernel_variance;
use crate::steps::templates::Templates;
use crate::transit::{AtmosphericParameters, Estimate, StellarParameters, TemplateFit};

/// The error that the models' own faults give a velocity, as a share of the lines' width, by Teff in K.
/// Late M stars lack the lines of their bands; the hydrogen and helium of hot stars are out of LTE.
const MODEL_ERROR_IN_WIDTHS: [(f64, f64); 6] = [
    (2800.0, 0.1),
    (3400.0, 0.0),
    (6800.0, 0.0),
    (8000.0, 0.02),
    (15_000.0, 0.025),
    (22_000.0, 0.045),
];
/// Residuals move a velocity by more than their noise would if they give this many times its variance.
const BEYOND_NOISE: f64 = 2.0;

/// The fastest that a star rotates, in km/s, by its temperature in K.
const FASTEST_KM_S: [(f64, f64); 3] = [(3500.0, 130.0), (6000.0, 300.0), (9000.0, 520.0)];
/// A hot model of this gravity stands in for a white dwarf, or for an O star with weak lines.
const DENSE_HOT_STAR: AtmosphericParameters =
    AtmosphericParameters { teff: 7000.0, logg: 4.95, fe_h: f64::INFINITY };
/// A model that is warmer, less dense and poorer in metals than one of these has narrow Paschen lines
/// and little else. It stands in for a hot supergiant, which the grid lacks.
const FALSE_SUPERGIANTS: [AtmosphericParameters; 3] = [
    AtmosphericParameters { teff: 5800.0, logg: 2.0, fe_h: -1.5 },
    AtmosphericParameters { teff: 6200.0, logg: 3.0, fe_h: -2.3 },
    AtmosphericParameters { teff: 15_000.0, logg: 3.15, fe_h: f64::INFINITY },
];
/// Some template matches any noise as well as this.
const CHANCE_SIGMA: f64 = 4.5;
/// The noise is not to blame for lines that hardly show if the residuals have so many times its variance, or if lines of
/// this rms depth would have shown clearly. Those of every star in the library are deeper.
const MISFIT_VARIANCE: f64 = 4.0;
const SHALLOWEST_LINES: f64 = 0.013;

/// Few stars are faster than this, and most templates that seem so have mistaken their lines.
const EXTREME_KM_S: f64 = 500.0;

/// Rotation is told from the instrument from this many widths of the LSF on, if that is a guess.
const WIDTHS_OF_A_GUESS: f64 = 3.0;
/// It is told from an LSF that is stated, but wider than so many km/s, from this many widths on.
const WIDE_LSF_KM_S: f64 = 60.0;
const WIDTHS_OF_A_WIDE_LSF: f64 = 0.6;

/// A model that leaves this many times the residuals of a user's template is not of that star.
const WORSE_THAN_OWN: f64 = 1.5;

/// What the model grid has shown of a star, whether or not its model becomes the template.
#[derive(Default)]
pub(super) struct Findings {
    star: StellarParameters,
    has_core_emission: bool,
    /// Whether the model is too cool or too hot, or has a rival at another velocity.
    pub is_doubtful: bool,
    /// Whether its rotation is that of a fit which was not allowed a slow one.
    pub is_rotation_assumed: bool,
}

/// Judges the templates of stars.
pub(super) struct Judge<'a> {
    pub templates: &'a Templates,
    pub recipe: &'a Recipe,
    /// Whether the model grid was fitted. The kinds of star that are known go with it.
    pub uses_grid: bool,
}

impl Judge<'_> {
    /// What can be believed of the `star` that `model` gives, beside the `blend` of the library.
    pub fn findings_of(
        &self,
        model: &Candidate<'_>,
        star: StellarParameters,
        blend: &Candidate<'_>,
    ) -> Findings {
        let is_beyond_models = self.is_beyond_models(model.parameters.teff);
        // A user's library may hold a kind of star that the grid lacks.
        let is_other_kind = !self.templates.library().is_built_in()
            && (is_beyond_models || model.misfit() > WORSE_THAN_OWN * blend.misfit());
        if is_other_kind {
            return Findings::default();
        }
        let is_active = |it: Estimate| it.value - it.error > self.recipe.quality.max_activity_nm;
        let has_core_emission = star.ca_activity_index_nm.is_some_and(is_active);
        Findings {
            star,
            has_core_emission,
            is_doubtful: is_beyond_models,
            is_rotation_assumed: false,
        }
    }

    /// What is known of the `best` template for so many `transits`, which share the LSF `kernel`.
    pub fn fit_of(
        &self,
        best: &Candidate<'_>,
        kernel: &[f32],
        transits: usize,
        Findings { star, has_core_emission, is_doubtful, is_rotation_assumed }: Findings,
    ) -> Option<TemplateFit> {
        let &Candidate { parameters, vsini_km_s, ref equations, ref observed, ref seen, .. } = best;
        let redness = observed.redness(&seen.flux, vsini_km_s);
        let with_template_known = best.shift_weight().recip();
        let covariance = equations.covariance()?;
        let [shift, square] = [SHIFT, BROADENING].map(|it| redness * covariance.at(it, it));
        let residuals = self.uses_grid.then(|| best.residuals());
        let is_built_in = self.templates.library().is_built_in();
        let faults = residuals
            .filter(|_| is_built_in)
            .map_or(0.0, |it| fault_variance(parameters.teff, &it, shift));
        let is_unknown_kind = is_doubtful
            || self.is_beyond_models(parameters.teff)
            || is_no_real_star(parameters, vsini_km_s);
        let is_outside_library = residuals
            .is_some_and(|it| (is_built_in && is_unknown_kind) || self.explains_little(best, &it));
        Some(TemplateFit {
            vbroad_km_s: vsini_km_s,
            vbroad_error_km_s: (vsini_km_s.powi(2) + square.sqrt()).sqrt() - vsini_km_s,
            velocity_error_km_s: ((shift - with_template_known).max(0.0) + faults).sqrt(),
            transits,
            is_rotation_resolved: !is_rotation_assumed
                && vsini_km_s >= self.least_resolved_km_s(&observed.spectra[0].line_spread, kernel),
            is_outside_library,
            has_core_emission: has_core_emission && !is_outside_library,
            star,
            companion: None,
        })
    }

    fn is_beyond_models(&self, teff_k: f64) -> bool {
        teff_k < self.recipe.quality.coolest_teff_k || teff_k > self.recipe.quality.hottest_teff_k
    }

    /// Whether the template's lines could be chance, or hardly show although the noise would let them.
    fn explains_little(&self, best: &Candidate<'_>, residuals: &Residuals) -> bool {
        residuals.is_weak()
            && (residuals.sigma() < CHANCE_SIGMA
                || residuals.total > MISFIT_VARIANCE
                || residuals.sigma() < SHALLOWEST_LINES * residuals.snr
                || best.shift_km_s.abs() > EXTREME_KM_S)
    }

    /// The slowest rotation that cannot be an error in the width of the LSF.
    fn least_resolved_km_s(&self, line_spread: &LineSpread, kernel: &[f32]) -> f64 {
        let lsf_km_s =
            FWHM_PER_SIGMA * kernel_variance(kernel).sqrt() * self.templates.library().step_km_s();
        match line_spread {
            LineSpread::Guessed { .. } => WIDTHS_OF_A_GUESS * lsf_km_s,
            _ if lsf_km_s > WIDE_LSF_KM_S => WIDTHS_OF_A_WIDE_LSF * lsf_km_s,
            _ => 0.0,
        }
    }
}

/// Whether a template of these parameters and this rotation only stands in for a star.
fn is_no_real_star(
    AtmosphericParameters { teff, logg, fe_h }: AtmosphericParameters,
    vsini_km_s: f64,
) -> bool {
    vsini_km_s > piecewise_linear(&FASTEST_KM_S, teff)
        || (teff > DENSE_HOT_STAR.teff && logg > DENSE_HOT_STAR.logg)
        || FALSE_SUPERGIANTS.iter().any(|it| teff > it.teff && logg < it.logg && fe_h < it.fe_h)
}

/// The variance in (km/s)^2 that the faults of a template add to a velocity whose own is `noise_variance`.
fn fault_variance(teff_k: f64, residuals: &Residuals, noise_variance: f64) -> f64 {
    let of_models = piecewise_linear(&MODEL_ERROR_IN_WIDTHS, teff_k) * residuals.line_width_km_s;
    let seen = Some(residuals.shift_variance).filter(|&it| it > BEYOND_NOISE * noise_variance);
    of_models.powi(2) + seen.map_or(0.0, |it| it - noise_variance)
}
