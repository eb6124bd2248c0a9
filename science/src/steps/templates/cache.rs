//! Templates made on first use and kept, since many stars share one.

use std::sync::{Arc, OnceLock};

use super::determine_ap::Candidates;
use super::{Library, Survey, Template};
use crate::instrument::{Band, LineSpread, Spectrograph};
use crate::numerics::cache::Cache;
use crate::recipe::Recipe;
use crate::spectra::{SyntheticSpectrum, mean_kernel};

/// In the RVS's band these are 200 MB of templates and 60 MB of surveys. A wider band keeps fewer.
const CAPACITY: usize = 4096;
const SURVEY_CAPACITY: usize = 14;
/// One star's fit may pass through so many rotations.
const MIN_SURVEY_CAPACITY: usize = 4;
/// The library is kept as so many LSFs see it, which takes 35 kB for each node and LSF in the RVS's band.
const CONVOLVED_CAPACITY: usize = 4;
/// The library is surveyed at resolving powers that differ by this factor.
const SURVEY_STEP: f64 = 1.25;

/// The templates of one library, as one spectrograph sees them under one recipe.
pub struct Templates {
    library: Library,
    pub(super) recipe: Recipe,
    spectrograph: Spectrograph,
    templates: Cache<(usize, LineSpread, u64), Template>,
    pub(super) candidates: Cache<(LineSpread, bool), Candidates>,
    surveys: Cache<(i32, u64), Survey>,
    convolved: Cache<Vec<u32>, Vec<OnceLock<SyntheticSpectrum>>>,
}

/// The nodes of a library, each convolved with one kernel when it is first asked for.
pub(crate) struct ConvolvedNodes<'a> {
    library: &'a Library,
    kernel: &'a [f32],
    spectra: Arc<Vec<OnceLock<SyntheticSpectrum>>>,
}

impl ConvolvedNodes<'_> {
    /// The spectrum of one node.
    pub fn spectrum(&self, node: usize) -> &SyntheticSpectrum {
        self.spectra[node].get_or_init(|| self.library.spectrum(node).convolved(self.kernel))
    }
}

impl Templates {
    /// An empty cache: no template is generated until it is asked for.
    pub fn seen_by(spectrograph: Spectrograph, library: Library, recipe: &Recipe) -> Self {
        let widths = (spectrograph.band().width_km_s() / Band::RVS.width_km_s()).round().max(1.0);
        let fewer = |capacity: usize| capacity.div_ceil(widths as usize);
        Self {
            library: if recipe.fit.uses_model_grid() { library.with_late_stars() } else { library },
            recipe: recipe.clone(),
            spectrograph,
            templates: Cache::new(fewer(CAPACITY)),
            candidates: Cache::new(fewer(CAPACITY)),
            surveys: Cache::new(fewer(SURVEY_CAPACITY).max(MIN_SURVEY_CAPACITY)),
            convolved: Cache::new(fewer(CONVOLVED_CAPACITY)),
        }
    }

    /// The spectrograph that they are made for.
    pub fn spectrograph(&self) -> &Spectrograph {
        &self.spectrograph
    }

    /// The library that they come from.
    pub fn library(&self) -> &Library {
        &self.library
    }

    /// The template of a library node, as seen through `line_spread`.
    pub fn get(&self, node: usize, line_spread: &LineSpread) -> Arc<Template> {
        self.rotating(node, line_spread, self.recipe.templates.vsini_km_s)
    }

    /// The template of a library node that rotates at `vsini_km_s`.
    pub(crate) fn rotating(
        &self,
        node: usize,
        line_spread: &LineSpread,
        vsini_km_s: f64,
    ) -> Arc<Template> {
        self.templates.get((node, line_spread.clone(), vsini_km_s.to_bits()), || {
            let star = self.library.spectrum(node).rotated(vsini_km_s);
            let seen = self.observe(&star, line_spread);
            Template::seen_by(&self.spectrograph, &seen, &self.recipe.normalisation)
        })
    }

    /// `star` as it is seen through `line_spread`.
    pub(crate) fn observe(
        &self,
        star: &SyntheticSpectrum,
        line_spread: &LineSpread,
    ) -> SyntheticSpectrum {
        match *line_spread {
            LineSpread::Gaussian { resolving_power } | LineSpread::Guessed { resolving_power } => {
                star.at_resolving_power(resolving_power.into())
            }
            LineSpread::Tabulated { table, width_per_mille } => {
                star.observed_through(&self.spectrograph.line_spread_table(table, width_per_mille))
            }
        }
    }

    /// The library as it is seen through the LSF `kernel`, which many stars may share.
    pub(crate) fn convolved<'a>(&'a self, kernel: &'a [f32]) -> ConvolvedNodes<'a> {
        let key = kernel.iter().map(|weight| weight.to_bits()).collect();
        let spectra = self.convolved.get(key, || vec![OnceLock::new(); self.library.nodes().len()]);
        ConvolvedNodes { library: &self.library, kernel, spectra }
    }

    /// The weighted mean of some LSFs at the centre of the band, as seen through bins of `bin_km_s`.
    pub(crate) fn mean_kernel<'a>(
        &self,
        line_spreads: impl Iterator<Item = (&'a LineSpread, f64)>,
        bin_km_s: f64,
    ) -> Vec<f32> {
        let step_km_s = self.library.step_km_s();
        // One LSF then has a weight of exactly 1, and so gives every star the same kernel to the bit.
        let mut distinct: Vec<(&LineSpread, f64)> = Vec::new();
        for (line_spread, weight) in line_spreads {
            match distinct.iter_mut().find(|it| it.0 == line_spread) {
                Some((_, sum)) => *sum += weight,
                None => distinct.push((line_spread, weight)),
            }
        }
        let total: f64 = distinct.iter().map(|it| it.1).sum();
        let shares =
            distinct.into_iter().map(|(line_spread, weight)| (line_spread, weight / total));
        let kernels = shares.map(|(line_spread, weight)| match *line_spread {
            LineSpread::Gaussian { resolving_power } | LineSpread::Guessed { resolving_power } => {
                (LineSpread::gaussian_kernel(resolving_power.into(), step_km_s), weight)
            }
            LineSpread::Tabulated { table, width_per_mille } => (
                self.spectrograph
                    .line_spread_table(table, width_per_mille)
                    .central_kernel(step_km_s),
                weight,
            ),
        });
        mean_kernel(&kernels.collect::<Vec<_>>(), bin_km_s / step_km_s)
    }

    /// The whole library at about this LSF, and at a rotation that should be one of a few.
    pub(crate) fn survey(&self, line_spread: &LineSpread, vsini_km_s: f64) -> Arc<Survey> {
        let nominal = self.spectrograph.resolving_power();
        let steps = match *line_spread {
            LineSpread::Gaussian { resolving_power } | LineSpread::Guessed { resolving_power } => {
                (f64::from(resolving_power) / nominal).log(SURVEY_STEP).round() as i32
            }
            LineSpread::Tabulated { .. } => 0,
        };
        self.surveys.get((steps, vsini_km_s.to_bits()), || {
            Survey::new(&self.library, nominal * SURVEY_STEP.powi(steps), vsini_km_s)
        })
    }
}
