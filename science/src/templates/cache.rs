//! Templates made on first use and kept, since many stars share one.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use super::determine_ap::Candidates;
use super::{Library, Template, TemplateVote};
use crate::instrument::LineSpread;
use crate::recipe::Recipe;
use crate::spectrum::Spectrum;

/// About 100 MB of templates.
const CAPACITY: usize = 2048;

/// The templates of one library under one recipe.
pub struct Templates {
    library: &'static Library,
    recipe: Recipe,
    templates: Cache<(usize, LineSpread), Template>,
    candidates: Cache<LineSpread, Candidates>,
}

impl Templates {
    /// Nothing is generated until it is asked for.
    pub fn new(library: &'static Library, recipe: &Recipe) -> Self {
        Self { library, recipe: recipe.clone(), templates: Cache::new(), candidates: Cache::new() }
    }

    /// The library that they come from.
    pub fn library(&self) -> &'static Library {
        self.library
    }

    /// The template of a library node, as seen through `line_spread`.
    pub fn get(&self, node: usize, line_spread: &LineSpread) -> Arc<Template> {
        self.templates.get((node, line_spread.clone()), || {
            let star = self.library.spectrum(node).rotated(self.recipe.templates.vsini_km_s);
            Template::new(&star.observed_through(line_spread), &self.recipe.normalisation)
        })
    }

    /// DetermineAP: which of the paper's 28 templates correlates best with a transit's spectra.
    pub fn determine_ap(&self, spectra: &[Spectrum]) -> TemplateVote {
        let line_spread = &spectra[0].line_spread;
        let candidates = self.candidates.get(line_spread.clone(), || {
            let nodes = self.library.nodes().iter().enumerate();
            let templates = nodes
                .filter(|(_, node)| node.in_paper_28)
                .map(|(node, _)| (node, self.get(node, line_spread)));
            Candidates::new(templates, self.recipe.sta.search_range_km_s)
        });
        candidates.best(spectra)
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
