//! The whole fit of one star: a blend of the library's nodes, then the model grid, and the choice
//! between the two as the star's template.

use std::cell::OnceCell;

use super::Observed;
use super::blend::{BlendSearch, FittedBlend};
use super::candidate::Candidate;
use super::judgement::{Findings, Judge};
use super::model::{BROADENING, ModelFit, ModelSearch, POINT, SHIFT, point_of};
use super::parameters::stellar_parameters;
use super::residuals::Residuals;
use crate::recipe::Recipe;
use crate::spectra::{Spectrum, SyntheticSpectrum};
use crate::steps::sta;
use crate::steps::templates::{Blend, ModelGrid, Templates};
use crate::transit::{AtmosphericParameters, StellarParameters, TemplateFit};

/// A late dwarf is fitted if its node alone comes within this chi-square of the first model.
const PROMISING_CHI_SQUARE: f64 = 30.0;
/// Two models this far apart are rivals, unless one is better by this chi-square.
const RIVALS_APART_KM_S: f64 = 200.0;
const DECISIVE_CHI_SQUARE: f64 = 5.0;
/// A star that is hotter than this is taken to rotate fast, unless that costs this chi-square.
const HOT_K: f64 = 6800.0;
const RULING_OUT_CHI_SQUARE: f64 = 16.0;
/// That matters only if a slower rotation gives the velocity this many times the weight, as it does not in
/// a spectrum of low resolution.
const NOTABLY_SURER: f64 = 1.5;

/// A star's template.
pub(crate) struct FittedTemplate {
    /// The blend, whether or not the template is made of it.
    pub blend: Blend,
    /// The template at rest on the library's samples, with its rotation.
    pub spectrum: SyntheticSpectrum,
    pub parameters: AtmosphericParameters,
    pub fit: TemplateFit,
}

/// The search for one star's template.
#[derive(Clone, Copy)]
pub(crate) struct TemplateSearch<'a> {
    pub templates: &'a Templates,
    pub recipe: &'a Recipe,
    /// Whether the nodes were given, which leaves only the rotation and the depth to fit.
    pub keeps_nodes: bool,
    /// Whether a first look will do, for which the blend is enough.
    pub is_rough: bool,
}

/// Where a fit of the model grid starts.
struct Start {
    node: usize,
    shift_km_s: f64,
    vsini_km_s: f64,
}

/// A fitted model, and the parameters that it gives its star.
struct Modelled<'a> {
    model: Candidate<'a>,
    star: StellarParameters,
    /// At rest on the library's samples, with its rotation.
    spectrum: SyntheticSpectrum,
}

impl TemplateSearch<'_> {
    /// Fits `spectra`, which hold so many `transits` and share the LSF `kernel`.
    pub fn fit(
        &self,
        spectra: &[Spectrum],
        kernel: &[f32],
        transits: usize,
        start: Blend,
        shift_km_s: f64,
    ) -> Option<FittedTemplate> {
        let &Self { templates, recipe, keeps_nodes, is_rough } = self;
        let (library, band) = (templates.library(), templates.spectrograph().band());
        let FittedBlend { blend, shift_km_s, equations, observed, seen } =
            BlendSearch { templates, settings: &recipe.fit, keeps_nodes }
                .fit(spectra, kernel, start, shift_km_s)?;
        let blended = Candidate {
            parameters: blend.parameters(library),
            shift_km_s,
            vsini_km_s: blend.vsini_km_s,
            equations,
            observed,
            seen,
            residuals: OnceCell::new(),
        };

        let uses_grid = recipe.fit.model_grid && !is_rough && ModelGrid::built_in().covers(band);
        let judge = Judge { templates, recipe, uses_grid };
        let of_grid = || self.try_model_grid(&blended, blend.leading_node(), kernel, &judge);
        let (findings, modelled) = uses_grid.then(of_grid).flatten().unwrap_or_default();
        let (best, spectrum) = match modelled {
            Some(Modelled { model, spectrum, .. }) => (model, spectrum),
            None => (blended, blend.at_rest(library).rotated(blend.vsini_km_s)),
        };
        let fit = judge.fit_of(&best, kernel, transits, findings)?;
        Some(FittedTemplate { blend, spectrum, parameters: best.parameters, fit })
    }

    /// Fits the model grid, from a `blend` and the `node` that leads it. This gives what the grid shows
    /// of the star, and its model if that is to be the template.
    fn try_model_grid<'s>(
        &self,
        blend: &Candidate<'s>,
        node: usize,
        kernel: &[f32],
        judge: &Judge<'_>,
    ) -> Option<(Findings, Option<Modelled<'s>>)> {
        let library = self.templates.library();
        let search = ModelSearch::new(kernel, library.step_km_s(), &self.recipe.fit);
        let start = Start { node, shift_km_s: blend.shift_km_s, vsini_km_s: blend.vsini_km_s };
        let first = self.fit_model(blend.observed.spectra, &search, start)?;
        let (found, has_rival) = self.against_late_dwarfs(first, &search);

        let may_be_template = library.is_built_in() && !self.keeps_nodes;
        let fast =
            may_be_template.then(|| self.fast_rotator(&found.model, blend, search)).flatten();
        let is_fast = fast.is_some();
        let chosen = fast.unwrap_or(found);
        let mut findings = judge.findings_of(&chosen.model, chosen.star, blend);
        findings.is_doubtful |= has_rival;
        findings.is_rotation_assumed = is_fast;
        let is_template = is_fast || (may_be_template && chosen.model.fits_as_well_as(blend));
        Some((findings, is_template.then_some(chosen)))
    }

    /// A late dwarf has little Ca II. Another template then takes it for a metal-poor star, or takes its
    /// Cs I for Ca II, some 800 km/s away. So where the lines of the `first` model hardly show, the fit
    /// starts again from a late dwarf. This gives the better, and whether the two remain rivals.
    fn against_late_dwarfs<'s>(
        &self,
        first: Modelled<'s>,
        search: &ModelSearch<'_>,
    ) -> (Modelled<'s>, bool) {
        let (spectra, chi_square) = (first.model.observed.spectra, first.model.chi_square());
        if self.keeps_nodes || !first.model.residuals().is_weak() {
            return (first, false);
        }
        let tried = self.templates.library().late_dwarfs().map(|node| self.glance(spectra, node));
        let late = tried
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|it| it.1 < chi_square + PROMISING_CHI_SQUARE)
            .and_then(|(start, _)| self.fit_model(spectra, search, start));
        let Some(late) = late else { return (first, false) };
        let gain = chi_square - late.model.chi_square();
        let are_apart = (late.model.shift_km_s - first.model.shift_km_s).abs() > RIVALS_APART_KM_S;
        let are_rivals = are_apart && gain.abs() < DECISIVE_CHI_SQUARE;
        (if gain > DECISIVE_CHI_SQUARE { late } else { first }, are_rivals)
    }

    /// A hot star's broad lines hardly fix its velocity, so a template with sharp cores gains by moving onto
    /// a dip of the noise, and then gives far too small an error. Most hot stars do rotate fast. This is the
    /// best such model, unless the spectrum rules it out in favour of the slower `model` or `blend`.
    fn fast_rotator<'s>(
        &self,
        model: &Candidate<'s>,
        blend: &Candidate<'_>,
        search: ModelSearch<'_>,
    ) -> Option<Modelled<'s>> {
        let slow = if model.fits_as_well_as(blend) { model } else { blend };
        let vsini_km_s = self.recipe.fit.hot_star_vsini_km_s;
        if slow.parameters.teff < HOT_K || slow.vsini_km_s >= vsini_km_s {
            return None;
        }
        let node = self.templates.library().nearest(slow.parameters);
        let start = Start { node, shift_km_s: slow.shift_km_s, vsini_km_s };
        let fast =
            self.fit_model(model.observed.spectra, &search.no_slower_than(vsini_km_s), start)?;
        let loss = fast.model.chi_square() - model.chi_square().min(blend.handicapped_chi_square());
        let is_less_sure = NOTABLY_SURER * fast.model.shift_weight() < slow.shift_weight();
        // A faint metal-poor dwarf can pass for a hot star, but only with a very unsure temperature.
        let ln_teff_error = fast.model.equations.variance(POINT.start)?.sqrt();
        let is_surely_hot = (fast.model.parameters.teff / HOT_K).ln() > ln_teff_error;
        (loss < RULING_OUT_CHI_SQUARE && is_less_sure && is_surely_hot).then_some(fast)
    }

    /// A node at its highest correlation peak, and its chi-square there.
    fn glance(&self, spectra: &[Spectrum], node: usize) -> (Start, f64) {
        let Self { templates, recipe, .. } = *self;
        let nominal =
            |it: &Spectrum| templates.spectrograph().nominal_if_tabulated(&it.line_spread);
        let generated = Vec::from_iter(spectra.iter().map(|it| templates.get(node, &nominal(it))));
        let (shift_km_s, _) = sta::highest_peak(spectra, &generated, &recipe.sta);
        let mut observed = Observed::new(spectra, &recipe.fit);
        let seen = observed.model_of_templates(&generated, shift_km_s);
        observed.adapt(&seen, 0.0, &recipe.fit);
        (Start { node, shift_km_s, vsini_km_s: 0.0 }, observed.relative_chi_square(&seen.flux))
    }

    fn fit_model<'s>(
        &self,
        spectra: &'s [Spectrum],
        search: &ModelSearch<'_>,
        Start { node, shift_km_s, vsini_km_s }: Start,
    ) -> Option<Modelled<'s>> {
        let (library, settings) = (self.templates.library(), &self.recipe.fit);
        let node = library.nodes()[node].parameters;
        let start = [node.teff.ln(), node.logg, node.fe_h, 0.0];
        let mut observed = Observed::new(spectra, settings);
        let fit = node
            .are_known()
            .then(|| search.fit(&mut observed, start, shift_km_s, vsini_km_s))??;

        let residuals = Residuals::of(&observed, &fit.seen);
        let star = stellar_parameters(&fit, &observed, residuals.sigma());
        let ModelFit { unknowns, equations, star: at_rest, seen, .. } = fit;
        let [ln_teff, logg, fe_h, _] = point_of(&unknowns);
        let spectrum = search.broadened(&library.resampled_model(&at_rest), unknowns[BROADENING]);
        let model = Candidate {
            parameters: AtmosphericParameters { teff: ln_teff.exp(), logg, fe_h },
            shift_km_s: unknowns[SHIFT],
            vsini_km_s: unknowns[BROADENING].max(0.0).sqrt(),
            equations,
            observed,
            seen,
            residuals: residuals.into(),
        };
        Some(Modelled { model, star, spectrum })
    }
}
