//! Spectra of a library star at a known velocity.

use std::sync::LazyLock;

use rand::SeedableRng;
use rand_distr::{Distribution, Normal};
use triplet_science::instrument::Spectrograph;
use triplet_science::spectra::{ReducedSpectrum, Segment, SyntheticSpectrum};
use triplet_science::transit::{AtmosphericParameters, Transit, TransitResult};
use triplet_science::units::log_wavelength_km_s;
use triplet_science::{Library, Pipeline, Recipe};

pub static PIPELINE: LazyLock<Pipeline> = LazyLock::new(|| Pipeline::new(Recipe::dr2()));

pub static EXTENDED: LazyLock<Pipeline> = LazyLock::new(|| Pipeline::new(Recipe::extended()));

#[derive(Clone)]
pub struct Star {
    pub node: usize,
    pub seen: SyntheticSpectrum,
}

impl Star {
    pub fn new(teff: f64, logg: f64, fe_h: f64) -> Self {
        Self::of_node(Library::built_in().nearest(AtmosphericParameters { teff, logg, fe_h }))
    }

    pub fn of_node(node: usize) -> Self {
        Self { node, seen: Library::built_in().spectrum(node).at_resolving_power(11_500.0) }
    }

    pub fn spun(&self, vsini_km_s: f64) -> Self {
        Self { node: self.node, seen: self.seen.rotated(vsini_km_s) }
    }

    pub fn dwarf() -> Self {
        Self::new(5500.0, 4.5, 0.0)
    }

    /// On the RVS's pixels, with white noise of `1 / snr` unless `seed` is 0.
    pub fn observe(&self, km_s: f64, snr: f64, seed: u64) -> Segment {
        self.observe_every(0.0245, km_s, snr, seed)
    }

    pub fn observe_every(&self, step_nm: f64, km_s: f64, snr: f64, seed: u64) -> Segment {
        let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
        let noise = Normal::new(0.0, if seed == 0 { 0.0 } else { 1.0 / snr }).unwrap();
        let count = (24.0 / step_nm) as usize;
        let wavelength_nm: Vec<f64> =
            (0..count).map(|i| 846.0 + step_nm * (i as f64 + 0.3)).collect();
        let flux = wavelength_nm.iter().map(|nm| {
            let at_rest = log_wavelength_km_s(nm / (1.0 + km_s / 299_792.458));
            f64::from(self.seen.at(at_rest)) + noise.sample(&mut random)
        });
        Segment { flux: flux.collect(), flux_error: Some(vec![1.0 / snr; count]), wavelength_nm }
    }

    /// Single-transit analysis with the star's own template, of one spectrum for each CCD.
    pub fn analyse(&self, ccds: impl IntoIterator<Item = Segment>) -> TransitResult {
        let prepare = |ccd| {
            reduced(ccd).normalised(&Spectrograph::rvs(), &PIPELINE.recipe().normalisation).unwrap()
        };
        let spectra: Vec<_> = ccds.into_iter().map(prepare).collect();
        PIPELINE.analyse_transit(Transit::default(), &spectra, self.node)
    }
}

pub fn reduced(segment: Segment) -> ReducedSpectrum {
    ReducedSpectrum { segments: vec![segment], resolving_power: None }
}

pub fn measure(segment: Segment) -> TransitResult {
    PIPELINE.measure(Transit::default(), &reduced(segment), None).unwrap()
}

pub fn km_s(result: &TransitResult) -> f64 {
    result.velocity().unwrap().km_s
}

/// RvFou, RvDir and RVMDM.
pub fn methods(result: &TransitResult) -> [f64; 3] {
    let analysis = result.analysis.as_ref().unwrap();
    [&analysis.rv_fou, &analysis.rv_dir, &analysis.rv_mdm].map(|method| method.merged.unwrap().km_s)
}
