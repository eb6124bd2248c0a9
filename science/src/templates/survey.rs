//! The whole library at one broadening, laid out so that a spectrum meets all its nodes at once.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::{Library, SyntheticSpectrum};
use crate::fit::Observed;
use crate::least_squares::in_64_bits;

/// The library's samples are averaged in fours, which is fine enough to rank its nodes by.
const BINNING: usize = 4;

pub(crate) struct Survey {
    start_km_s: f64,
    step_km_s: f64,
    nodes: usize,
    /// For each position in turn, the flux of every node.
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

    /// Every node, from the best fit to the worst. What the continuum on `model` or the `free`
    /// changes to it could make up for does not count against a node.
    pub fn ranked(
        &self,
        observed: &Observed<'_>,
        model: &[f32],
        free: &[&[f32]],
        shift_km_s: f64,
    ) -> impl Iterator<Item = usize> + use<> {
        let mut misfits = vec![0.0; self.nodes];
        let ([flux, _], sensitivities) = (observed.normalised(), observed.sensitivities());
        let root_weights = observed.root_weights();
        for span in &observed.orders {
            let mut residuals = Vec::with_capacity(self.nodes * span.range.len());
            let mut squares = vec![0.0; self.nodes];
            for i in span.range.clone() {
                let (blue, red, share) =
                    self.around(f64::from(observed.position_km_s[i]) - shift_km_s);
                let (flux, weight) = (flux[i], sensitivities[i]);
                let first = residuals.len();
                residuals.extend(
                    blue.iter()
                        .zip(red)
                        .map(|(blue, red)| weight * (flux - blue - share * (red - blue))),
                );
                squares.iter_mut().zip(&residuals[first..]).for_each(|(sum, it)| *sum += it * it);
            }

            let free = observed.design(span, &root_weights, model, free);
            let free = in_64_bits(&free).qr().compute_thin_Q();
            let free = Mat::from_fn(free.nrows(), free.ncols(), |i, j| free[(i, j)] as f32);
            let residuals =
                MatRef::from_column_major_slice(&residuals, self.nodes, span.range.len());
            let mut explained = Mat::<f32>::zeros(self.nodes, free.ncols());
            matmul(&mut explained, Accum::Replace, residuals, &free, 1.0, Par::Seq);
            for (node, misfit) in misfits.iter_mut().enumerate() {
                *misfit +=
                    squares[node] - explained.row(node).iter().map(|it| it * it).sum::<f32>();
            }
        }
        let mut nodes: Vec<usize> = (0..self.nodes).collect();
        nodes.sort_by(|&a, &b| misfits[a].total_cmp(&misfits[b]));
        nodes.into_iter()
    }

    /// The rows on either side of a position, and how far it lies from the first to the second.
    fn around(&self, position_km_s: f64) -> (&[f32], &[f32], f32) {
        let last = self.flux.len() / self.nodes - 2;
        let place = ((position_km_s - self.start_km_s) / self.step_km_s).clamp(0.0, last as f64);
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
