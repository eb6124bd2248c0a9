//! A spectrum between the library's nodes.

use std::borrow::Borrow;
use std::collections::BTreeMap;

use super::Library;
use crate::numerics::lanes::update;
use crate::spectra::SyntheticSpectrum;
use crate::transit::AtmosphericParameters;

/// Smaller weights are rounding.
const LEAST_WEIGHT: f64 = 1e-6;

/// A weighted sum of the lines of some nodes, and its rotation.
#[derive(Clone, Debug)]
pub(crate) struct Blend {
    /// By node; all positive, and at least one. Their sum is the depth of the lines, about 1.
    pub weights: BTreeMap<usize, f64>,
    pub vsini_km_s: f64,
}

impl Blend {
    pub fn of_node(node: usize) -> Self {
        Self { weights: [(node, 1.0)].into(), vsini_km_s: 0.0 }
    }

    pub fn of(weights: impl Iterator<Item = (usize, f64)>, vsini_km_s: f64) -> Option<Self> {
        let weights: BTreeMap<_, _> = weights.filter(|it| it.1 > LEAST_WEIGHT).collect();
        (!weights.is_empty()).then_some(Self { weights, vsini_km_s })
    }

    pub fn weight(&self, node: usize) -> f64 {
        self.weights.get(&node).copied().unwrap_or(0.0)
    }

    /// The blended spectrum, before it is broadened by rotation.
    pub fn at_rest(&self, library: &Library) -> SyntheticSpectrum {
        self.of_spectra(library, |node| library.spectrum(node))
    }

    /// The blend of whatever `spectrum` makes of each node.
    pub fn of_spectra<S: Borrow<SyntheticSpectrum>>(
        &self,
        library: &Library,
        spectrum: impl Fn(usize) -> S,
    ) -> SyntheticSpectrum {
        let mut sum = library.continuum();
        for (&node, &weight) in &self.weights {
            update(&mut sum.flux, [&spectrum(node).borrow().flux], move |sum, [flux]| {
                sum + weight as f32 * (flux - 1.0)
            });
        }
        sum
    }

    /// The weighted mean of its nodes' parameters.
    pub fn parameters(&self, library: &Library) -> AtmosphericParameters {
        let total: f64 = self.weights.values().sum();
        let mean = |of: fn(AtmosphericParameters) -> f64| {
            let weighted = |(&node, weight): (&usize, &f64)| {
                weight / total * of(library.nodes()[node].parameters)
            };
            self.weights.iter().map(weighted).sum()
        };
        AtmosphericParameters {
            teff: mean(|it| it.teff),
            logg: mean(|it| it.logg),
            fe_h: mean(|it| it.fe_h),
        }
    }

    /// The node that has the most weight.
    pub fn leading_node(&self) -> usize {
        let heaviest = self.weights.iter().max_by(|a, b| a.1.total_cmp(b.1));
        *heaviest.expect("a blend has a node").0
    }
}
