//! The whole fit of one star: a blend of the library's nodes, then the model grid, and the choice
//! between the two as the star's template.

use std::cell::OnceCell;

use super::Observed;
use super::blend::{BlendSearch, FittedBlend};
use super::candidate::Candidate;
use super::judgement::{Findings, Judge};
use super::model::{BROADENING, ModelFit, ModelSearch, SHIFT, point_of};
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
        let mut best = Candidate {
            parameters: blend.parameters(library),
            shift_km_s,
            vsini_km_s: blend.vsini_km_s,
            equations,
            observed,
            seen,
            residuals: OnceCell::new(),
        };

        let uses_grid = recipe.fit.model_grid && !is_rough && ModelGrid::built_in().covers(band);
        let (judge, mut findings) = (Judge { templates, recipe, uses_grid }, Findings::default());
        let start = Start { node: blend.leading_node(), shift_km_s, vsini_km_s: blend.vsini_km_s };
        let mut of_model = None;
        if uses_grid && let Some(first) = self.fit_model(spectra, kernel, start) {
            let (Modelled { model, star, spectrum }, has_rival) =
                self.against_late_dwarfs(first, kernel);
            findings = judge.findings_of(&model, star, &best);
            findings.is_doubtful |= has_rival;
            if library.is_built_in() && !keeps_nodes && model.fits_as_well_as(&best) {
                (best, of_model) = (model, Some(spectrum));
            }
        }
        let fit = judge.fit_of(&best, kernel, transits, findings)?;
        let spectrum = of_model.unwrap_or_else(|| blend.at_rest(library).rotated(blend.vsini_km_s));
        Some(FittedTemplate { blend, spectrum, parameters: best.parameters, fit })
    }

    /// A late dwarf has little Ca II. Another template then takes it for a metal-poor star, or takes its
    /// Cs I for Ca II, some 800 km/s away. So where the lines of the `first` model hardly show, the fit
    /// starts again from a late dwarf. This gives the better, and whether the two remain rivals.
    fn against_late_dwarfs<'s>(&self, first: Modelled<'s>, kernel: &[f32]) -> (Modelled<'s>, bool) {
        let (spectra, chi_square) = (first.model.observed.spectra, first.model.chi_square());
        if self.keeps_nodes || !first.model.residuals().is_weak() {
            return (first, false);
        }
        let tried = self.templates.library().late_dwarfs().map(|node| self.glance(spectra, node));
        let late = tried
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|it| it.1 < chi_square + PROMISING_CHI_SQUARE)
            .and_then(|(start, _)| self.fit_model(spectra, kernel, start));
        let Some(late) = late else { return (first, false) };
        let gain = chi_square - late.model.chi_square();
        let are_apart = (late.model.shift_km_s - first.model.shift_km_s).abs() > RIVALS_APART_KM_S;
        let are_rivals = are_apart && gain.abs() < DECISIVE_CHI_SQUARE;
        (if gain > DECISIVE_CHI_SQUARE { late } else { first }, are_rivals)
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
        kernel: &[f32],
        Start { node, shift_km_s, vsini_km_s }: Start,
    ) -> Option<Modelled<'s>> {
        let (library, settings) = (self.templates.library(), &self.recipe.fit);
        let node = library.nodes()[node].parameters;
        let start = [node.teff.ln(), node.logg, node.fe_h, 0.0];
        let search = ModelSearch::new(kernel, library.step_km_s(), settings);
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
