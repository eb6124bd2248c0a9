//! Templates made on first use and kept, since many stars share one.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use super::determine_ap::Candidates;
use super::generation::continuum_of;
use super::{Library, RotationLadder, Template, TemplateVote};
use crate::instrument::{LineSpread, LineSpreadTable};
use crate::polynomial::Quadratic;
use crate::recipe::Recipe;
use crate::reduction::Gradient;
use crate::spectrum::{Order, Spectrum, band_km_s};
use crate::sta::correlation_of_lines;
use crate::statistics::mean;

/// About 160 MB of templates.
const CAPACITY: usize = 4096;

/// An order that spans this share of the band has much the same pseudo-continuum as the whole.
const WHOLE_BAND: f64 = 0.9;

/// The templates of one library under one recipe.
pub struct Templates {
    library: &'static Library,
    recipe: Recipe,
    tables: Vec<LineSpreadTable>,
    templates: Cache<(usize, LineSpread, u64), Template>,
    candidates: Cache<(LineSpread, bool), Candidates>,
}

impl Templates {
    /// Nothing is generated until it is asked for.
    pub fn new(library: &'static Library, recipe: &Recipe, tables: Vec<LineSpreadTable>) -> Self {
        Self {
            library,
            recipe: recipe.clone(),
            tables,
            templates: Cache::new(),
            candidates: Cache::new(),
        }
    }

    /// The library that they come from.
    pub fn library(&self) -> &'static Library {
        self.library
    }

    /// The template of a library node, as seen through `line_spread`.
    pub fn get(&self, node: usize, line_spread: &LineSpread) -> Arc<Template> {
        self.rotating(node, line_spread, self.recipe.templates.vsini_km_s)
    }

    /// A node at every rotation. Rotation takes up what a tabulated LSF has over the nominal one.
    pub(crate) fn rotations(&self, node: usize, line_spread: &LineSpread) -> RotationLadder<'_> {
        RotationLadder::new(self, node, line_spread.nominal_if_tabulated())
    }

    pub(crate) fn rotating(
        &self,
        node: usize,
        line_spread: &LineSpread,
        vsini_km_s: f64,
    ) -> Arc<Template> {
        self.templates.get((node, line_spread.clone(), vsini_km_s.to_bits()), || {
            let star = self.library.spectrum(node).rotated(vsini_km_s);
            let seen = match *line_spread {
                LineSpread::Gaussian { resolving_power } => {
                    star.at_resolving_power(resolving_power.into())
                }
                LineSpread::Tabulated(index) => star.observed_through(&self.tables[index]),
            };
            Template::new(&seen, &self.recipe.normalisation)
        })
    }

    /// DetermineAP: which of the paper's 28 templates correlates best with a transit's spectra.
    /// They are normalised as those were: over the band, and by a polynomial or by a constant.
    pub fn determine_ap(&self, spectra: &[Spectrum]) -> TemplateVote {
        let line_spread = &spectra[0].line_spread.nominal_if_tabulated();
        let degrees =
            spectra.iter().flat_map(|ccd| &ccd.orders).map(|order| order.continuum_degree);
        let is_fitted = mean(degrees.map(|degree| degree.min(1) as f64)) >= 0.5;
        let renormalised = |node: usize| {
            let template = self.get(node, line_spread);
            let flux = |x| template.unnormalised(x);
            let continuum = match is_fitted {
                true => continuum_of(
                    flux,
                    band_km_s(),
                    Gradient::Instrumental,
                    &self.recipe.normalisation,
                ),
                false => Quadratic::constant(1.0),
            };
            (node, move |x| template.unnormalised(x) / continuum.at(x) as f32)
        };
        let candidates = self.candidates.get((line_spread.clone(), is_fitted), || {
            let nodes = self.library.nodes();
            let tried = (0..nodes.len()).filter(|&node| nodes[node].in_paper_28);
            Candidates::new(tried.map(renormalised), self.recipe.sta.search_range_km_s)
        });
        let is_short = |order: &Order| {
            let ((first, last), (blue, red)) = (order.samples.span_km_s(), band_km_s());
            last - first < WHOLE_BAND * (red - blue)
        };
        let mut best = TemplateVote { node: 0, correlation: None };
        for (node, shift_km_s, mut correlation) in candidates.peaks(spectra) {
            // Each echelle order has a continuum of its own, which no template prepared once can share.
            if let [echelle] = spectra
                && echelle.orders.iter().any(is_short)
            {
                correlation =
                    correlation_of_lines(echelle, &self.get(node, line_spread), shift_km_s);
            }
            if Some(correlation.max(0.0)) > best.correlation {
                best = TemplateVote { node, correlation: Some(correlation.max(0.0)) };
            }
        }
        best
    }
}

struct Cache<K, V>(Mutex<HashMap<K, Arc<V>>>);

impl<K: Eq + Hash, V> Cache<K, V> {
    fn new() -> Self {
        Self(Mutex::default())
    }

    /// `make` runs unlocked: two threads may both make a value, but neither waits.
    fn get(&self, key: K, make: impl FnOnce() -> V) -> Arc<V> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = lock().get(&key) {
            return Arc::clone(value);
        }
        let value = Arc::new(make());
        let mut entries = lock();
        if entries.len() >= CAPACITY {
            entries.clear();
        }
        entries.insert(key, Arc::clone(&value));
        value
    }
}
