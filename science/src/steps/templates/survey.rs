//! The whole library at one broadening, laid out so that a spectrum meets all its nodes at once.

use super::Library;
use crate::spectra::SyntheticSpectrum;

/// The library's samples are averaged in fours, which is fine enough to rank its nodes by.
const BINNING: usize = 4;

pub(crate) struct Survey {
    start_km_s: f64,
    step_km_s: f64,
    pub nodes: usize,
    /// For each log wavelength in turn, the flux of every node.
    flux: Vec<f32>,
}

impl Survey {
    pub(super) fn new(library: &Library, resolving_power: f64, vsini_km_s: f64) -> Self {
        let (nodes, grid) = (library.nodes().len(), binned(&library.continuum()));
        let mut flux = vec![0.0; nodes * grid.flux.len()];
        for node in 0..nodes {
            let seen = binned(&library.spectrum(node))
                .at_resolving_power(resolving_power)
                .rotated(vsini_km_s);
            flux[node..].iter_mut().step_by(nodes).zip(seen.flux).for_each(|(it, new)| *it = new);
        }
        Self { start_km_s: grid.start_km_s, step_km_s: grid.step_km_s, nodes, flux }
    }

    /// The rows on either side of a log wavelength, and how far it lies from the first to the second.
    pub fn around(&self, log_wavelength_km_s: f64) -> (&[f32], &[f32], f32) {
        let last = self.flux.len() / self.nodes - 2;
        let place =
            ((log_wavelength_km_s - self.start_km_s) / self.step_km_s).clamp(0.0, last as f64);
        let (blue, red) =
            self.flux[place as usize * self.nodes..][..2 * self.nodes].split_at(self.nodes);
        (blue, red, place.fract() as f32)
    }
}

fn binned(spectrum: &SyntheticSpectrum) -> SyntheticSpectrum {
    let (bins, _) = spectrum.flux.as_chunks::<BINNING>();
    SyntheticSpectrum {
        start_km_s: spectrum.start_km_s + (BINNING - 1) as f64 / 2.0 * spectrum.step_km_s,
        step_km_s: BINNING as f64 * spectrum.step_km_s,
        flux: bins.iter().map(|bin| bin.iter().sum::<f32>() / BINNING as f32).collect(),
    }
}
