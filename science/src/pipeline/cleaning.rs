//! The steps on a reduced spectrum that need a first idea of its star: the rest of its blaze, and
//! its sky residuals. Both are ours, and the settings of `dr2` switch them off.

use std::slice;

use crate::recipe::Recipe;
use crate::spectra::Spectrum;
use crate::steps::fit::Observed;
use crate::steps::reduction::renormalised;
use crate::steps::templates::Templates;
use crate::steps::{sky, sta};
use crate::transit::{Extraction, GivenParameters, TemplateVote};

/// The sky misleads the search for the star, so each is found again with the other known.
const MAX_SKY_PASSES: usize = 3;
/// A pass that moves the star by less than this, and keeps its template, is the last.
const SETTLED_KM_S: f64 = 5.0;

/// A normalised spectrum on its way to an [`Extraction`].
pub(super) struct Cleaning<'a> {
    finder: StarFinder<'a>,
    spectrum: Spectrum,
    sharper: Option<Spectrum>,
    star: RoughStar,
}

impl<'a> Cleaning<'a> {
    /// Starts from the `star` that `finder` has found in `spectrum`.
    pub fn new(finder: StarFinder<'a>, spectrum: Spectrum, star: RoughStar) -> Self {
        Self { finder, spectrum, sharper: None, star }
    }

    /// Cleans a copy of the spectrum at a higher resolution too.
    pub fn with_sharper(self, sharper: Option<Spectrum>) -> Self {
        Self { sharper, ..self }
    }

    /// Takes the steps that the spectrum needs and the recipe allows.
    pub fn without_blaze_and_sky(mut self, had_blaze: bool) -> Extraction {
        if had_blaze {
            self.refine_blaze();
        }
        if self.finder.recipe.sky.enabled {
            self.remove_sky();
        }
        Extraction { spectra: vec![self.spectrum], vote: self.star.vote, sharper: self.sharper }
    }

    /// A blaze that is read from the flux alone takes up some of the star's broad lines and bands.
    /// The continuum of a fit to the template gives them back.
    fn refine_blaze(&mut self) {
        let StarFinder { recipe, templates, .. } = self.finder;
        let shift_km_s = self.finder.shift_km_s(&self.star, &self.spectrum);
        for spectrum in self.sharper.iter_mut().chain([&mut self.spectrum]) {
            let template = [templates.get(self.star.vote.node, &spectrum.line_spread)];
            let spectra = slice::from_ref(spectrum);
            let [flux, error] =
                Observed::on_templates(spectra, &template, shift_km_s, &recipe.fit).normalised();
            if let Some(flat) = renormalised(spectrum, &flux, &error, &recipe.normalisation) {
                *spectrum = flat;
            }
        }
        self.star = self.finder.determine_ap(&self.spectrum);
    }

    /// Leaves the spectrum as it is unless every pass finds sky residuals in it.
    fn remove_sky(&mut self) {
        let finder @ StarFinder { recipe, templates, .. } = self.finder;
        let without_sky = |spectrum: &Spectrum, node: usize, shift_km_s: f64| {
            sky::remove(spectrum, &templates.get(node, &spectrum.line_spread), shift_km_s, recipe)
        };
        let mut node = self.star.vote.node;
        let mut shift_km_s = finder.shift_km_s(&self.star, &self.spectrum);
        for pass in 1..=MAX_SKY_PASSES {
            let Some(cleaned) = without_sky(&self.spectrum, node, shift_km_s) else { return };
            let star = finder.determine_ap(&cleaned);
            let found_km_s = finder.shift_km_s(&star, &cleaned);
            let is_settled =
                star.vote.node == node && (found_km_s - shift_km_s).abs() < SETTLED_KM_S;
            (node, shift_km_s) = (star.vote.node, found_km_s);
            if is_settled || pass == MAX_SKY_PASSES {
                (self.spectrum, self.star) = (cleaned, star);
                break;
            }
        }
        if let Some(sharper) = &mut self.sharper
            && let Some(cleaned) = without_sky(sharper, node, shift_km_s)
        {
            *sharper = cleaned;
        }
    }
}

/// A node of the library, and where it lies in a spectrum.
pub(super) struct RoughStar {
    vote: TemplateVote,
    /// The shift is known at once if DetermineAP chose the node.
    shift_km_s: Option<f64>,
}

/// Finds the library node that suits a spectrum.
#[derive(Clone, Copy)]
pub(super) struct StarFinder<'a> {
    pub recipe: &'a Recipe,
    pub templates: &'a Templates,
    pub given: Option<GivenParameters>,
}

impl StarFinder<'_> {
    /// DetermineAP or, where parameters are given, the nearest node.
    pub fn determine_ap(&self, spectrum: &Spectrum) -> RoughStar {
        if let Some(given) = self.given {
            return RoughStar { vote: self.templates.nearest_to(given), shift_km_s: None };
        }
        let (vote, shift_km_s) = self.templates.determine_ap_and_shift(slice::from_ref(spectrum));
        RoughStar { vote, shift_km_s: Some(shift_km_s) }
    }

    fn shift_km_s(&self, star: &RoughStar, spectrum: &Spectrum) -> f64 {
        star.shift_km_s.unwrap_or_else(|| {
            let template = [self.templates.get(star.vote.node, &spectrum.line_spread)];
            sta::highest_peak(slice::from_ref(spectrum), &template, &self.recipe.sta).0
        })
    }
}
