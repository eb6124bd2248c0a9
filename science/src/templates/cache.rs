//! Templates made on first use and kept, since many stars share one.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use super::broadening::mean_kernel;
use super::determine_ap::Candidates;
use super::survey::Survey;
use super::{Library, RotationLadder, SyntheticSpectrum, Template};
use crate::instrument::{LineSpread, LineSpreadTable, RESOLVING_POWER};
use crate::recipe::Recipe;

/// Up to 200 MB of templates, and 60 MB of surveys.
const CAPACITY: usize = 4096;
const SURVEY_CAPACITY: usize = 14;
/// The library is surveyed at resolving powers that differ by this factor.
const SURVEY_STEP: f64 = 1.25;

/// The templates of one library under one recipe.
pub struct Templates {
    library: Library,
    pub(super) recipe: Recipe,
    tables: Vec<LineSpreadTable>,
    templates: Cache<(usize, LineSpread, u64), Template>,
    pub(super) candidates: Cache<(LineSpread, bool), Candidates>,
    surveys: Cache<(i32, usize), Survey>,
}

impl Templates {
    /// Nothing is generated until it is asked for.
    pub fn new(library: Library, recipe: &Recipe, tables: Vec<LineSpreadTable>) -> Self {
        Self {
            library,
            recipe: recipe.clone(),
            tables,
            templates: Cache::new(CAPACITY),
            candidates: Cache::new(CAPACITY),
            surveys: Cache::new(SURVEY_CAPACITY),
        }
    }

    /// The library that they come from.
    pub fn library(&self) -> &Library {
        &self.library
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
            Template::new(&self.observe(&star, line_spread), &self.recipe.normalisation)
        })
    }

    /// `star` as it is seen through `line_spread`.
    pub(crate) fn observe(
        &self,
        star: &SyntheticSpectrum,
        line_spread: &LineSpread,
    ) -> SyntheticSpectrum {
        match *line_spread {
            LineSpread::Gaussian { resolving_power } => {
                star.at_resolving_power(resolving_power.into())
            }
            LineSpread::Tabulated { table, width_per_mille } => {
                star.observed_through(&self.tables[table].stretched(width_per_mille))
            }
        }
    }

    /// The weighted mean of some LSFs at the centre of the band, as seen through bins of `bin_km_s`.
    pub(crate) fn mean_kernel<'a>(
        &self,
        line_spreads: impl Iterator<Item = (&'a LineSpread, f64)>,
        bin_km_s: f64,
    ) -> Vec<f32> {
        let step_km_s = self.library.step_km_s();
        let kernels = line_spreads.map(|(line_spread, weight)| match *line_spread {
            LineSpread::Gaussian { resolving_power } => {
                (LineSpread::gaussian_kernel(resolving_power.into(), step_km_s), weight)
            }
            LineSpread::Tabulated { table, width_per_mille } => {
                (self.tables[table].stretched(width_per_mille).central_kernel(step_km_s), weight)
            }
        });
        mean_kernel(&kernels.collect::<Vec<_>>(), bin_km_s / step_km_s)
    }

    /// The whole library at about this broadening.
    pub(crate) fn survey(&self, line_spread: &LineSpread, vsini_km_s: f64) -> Arc<Survey> {
        let steps = match *line_spread {
            LineSpread::Gaussian { resolving_power } => {
                (f64::from(resolving_power) / RESOLVING_POWER).log(SURVEY_STEP).round() as i32
            }
            LineSpread::Tabulated { .. } => 0,
        };
        let rung = RotationLadder::nearest(vsini_km_s);
        self.surveys.get((steps, rung), || {
            Survey::new(
                &self.library,
                RESOLVING_POWER * SURVEY_STEP.powi(steps),
                RotationLadder::vsini_km_s(rung as f64),
            )
        })
    }
}

pub(super) struct Cache<K, V> {
    entries: Mutex<HashMap<K, Arc<V>>>,
    capacity: usize,
}

impl<K: Eq + Hash, V> Cache<K, V> {
    fn new(capacity: usize) -> Self {
        Self { entries: Mutex::default(), capacity }
    }

    /// `make` runs unlocked: two threads may both make a value, but neither waits.
    pub(super) fn get(&self, key: K, make: impl FnOnce() -> V) -> Arc<V> {
        let lock = || self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = lock().get(&key) {
            return Arc::clone(value);
        }
        let value = Arc::new(make());
        let mut entries = lock();
        if entries.len() >= self.capacity {
            entries.clear();
        }
        entries.insert(key, Arc::clone(&value));
        value
    }
}
