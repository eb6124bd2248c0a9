//! The whole library at one broadening, laid out so that a spectrum meets all its nodes at once.

use super::Library;
use crate::instrument::LineSpread;
use crate::numerics::panel::{Row, WIDTH};
use crate::spectra::{SyntheticSpectrum, both_kernels, rotation_kernel};

/// The library's samples are averaged in fours, which is fine enough to rank its nodes by.
const BINNING: usize = 4;

pub(crate) struct Survey {
    start_km_s: f64,
    step_km_s: f64,
    pub nodes: usize,
    rows: usize,
    /// Panels of nodes, one after the other. Each has a row of fluxes for each log wavelength.
    flux: Vec<Row<u16>>,
}

impl Survey {
    /// The stored value of a flux of 1. No library holds one that is four times as high.
    pub const UNITY: f32 = 16_384.0;

    pub(super) fn new(library: &Library, resolving_power: f64, vsini_km_s: f64) -> Self {
        let (nodes, grid) = (library.nodes().len(), binned(&library.continuum()));
        let (rows, step_km_s) = (grid.flux.len(), grid.step_km_s);
        let kernel = both_kernels(
            &LineSpread::gaussian_kernel(resolving_power, step_km_s),
            &rotation_kernel(vsini_km_s / step_km_s),
        );
        let mut flux = vec![Row::default(); nodes.div_ceil(WIDTH) * rows];
        for node in 0..nodes {
            let seen = binned(&library.spectrum(node)).convolved(&kernel);
            let panel = flux[node / WIDTH * rows..].iter_mut();
            for (Row(row), flux) in panel.zip(seen.flux) {
                row[node % WIDTH] = (flux * Self::UNITY + 0.5) as u16;
            }
        }
        Self { start_km_s: grid.start_km_s, step_km_s, nodes, rows, flux }
    }

    /// The fluxes of the nodes, in their order. The last panel is filled up with zeros.
    pub fn panels(&self) -> impl Iterator<Item = &[Row<u16>]> {
        self.flux.chunks_exact(self.rows)
    }

    /// The row to the blue of a log wavelength, and how far that lies towards the next.
    pub fn place(&self, log_wavelength_km_s: f64) -> (usize, f32) {
        let last = (self.rows - 2) as f64;
        let place = ((log_wavelength_km_s - self.start_km_s) / self.step_km_s).clamp(0.0, last);
        let row = place as u32;
        (row as usize, (place - f64::from(row)) as f32)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_in_16_bits_is_its_spectrum_broadened_step_by_step() {
        let (library, node) = (Library::built_in(), 201);
        let survey = Survey::new(library, 11_500.0, 40.0);
        let plain = binned(&library.spectrum(node)).at_resolving_power(11_500.0).rotated(40.0);
        let panel = survey.panels().nth(node / WIDTH).unwrap();
        // The ends differ, since each convolution continues its own input beyond them.
        for (row, flux) in panel.iter().zip(&plain.flux).take(panel.len() - 20).skip(20) {
            assert!((row.values()[node % WIDTH] / Survey::UNITY - flux).abs() < 4e-5);
        }
    }
}
