//! A template: a broadened synthetic spectrum, resampled and normalised ("Template generation").
//!
//! It is sampled evenly in position and stored from red to blue. A sample of a spectrum then meets
//! the same interpolation weight at every whole *lag*, and consecutive lags are consecutive in
//! memory, so the trial velocities fill the SIMD lanes.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use super::SyntheticSpectrum;
use crate::recipe::Normalisation;
use crate::reduction::{Gradient, normalise};
use crate::spectrum::{Samples, position_km_s};
use crate::sta::Transform;

/// 0.0072 nm: the nearest step to the paper's 0.00747 nm that divides its velocity grids.
pub(crate) const STEP_KM_S: f64 = 2.5;
/// Lag `l` shifts the template by `(l - ZERO_LAG) * STEP_KM_S`.
pub(crate) const ZERO_LAG: usize = 512;
pub(crate) const LAG_COUNT: usize = 2 * ZERO_LAG;
/// The lags between two points of the coarse, 10 km/s grid.
pub(crate) const COARSE_STRIDE: usize = 4;
/// The widest search that leaves room to refine a peak at its end.
pub const MAX_SEARCH_RANGE_KM_S: f64 = 1100.0;

/// The position of the first sample: the red end of the band, at the lowest lag.
const RED_END_KM_S: f64 = 4170.0 + ZERO_LAG as f64 * STEP_KM_S;
const LEN: usize = 4480;
const NORMALISED_NM: RangeInclusive<f64> = 843.0..=873.0;

/// A noiseless, normalised spectrum at rest, as one instrument would see it.
pub struct Template {
    /// Flux less 1, which keeps sums in 32 bits accurate.
    pub(crate) depth: Vec<f32>,
    /// Row `p` holds every fourth depth from the `p`th on; a fifth row gives the last its neighbours.
    pub(crate) by_phase: Vec<f32>,
    pub(crate) transform: OnceLock<Transform>,
}

impl Template {
    pub(crate) const PHASE_ROW: usize = LEN / COARSE_STRIDE;

    /// Resamples and normalises a spectrum that is already broadened.
    pub fn new(broadened: &SyntheticSpectrum, settings: &Normalisation) -> Self {
        let positions = (0..LEN).map(|i| RED_END_KM_S - i as f64 * STEP_KM_S);
        let range = position_km_s(*NORMALISED_NM.start())..=position_km_s(*NORMALISED_NM.end());
        let mut samples = Samples::default();
        for position in positions.clone().rev().filter(|position| range.contains(position)) {
            samples.push(position, broadened.at(position).into(), 1e-3);
        }
        // The errors come back divided by the pseudo-continuum, and so reveal it.
        let continuum = SyntheticSpectrum {
            start_km_s: samples.span_km_s().0,
            step_km_s: STEP_KM_S,
            flux: normalise(samples, Gradient::Stellar, settings).map_or(vec![1.0; 4], |order| {
                order.samples.flux_error.iter().map(|error| 1e-3 / error).collect()
            }),
        };
        let depth: Vec<f32> = positions.map(|x| broadened.at(x) / continuum.at(x) - 1.0).collect();
        let by_phase = (0..=COARSE_STRIDE)
            .flat_map(|phase| (0..Self::PHASE_ROW).map(move |k| k * COARSE_STRIDE + phase))
            .map(|i| depth[i.min(LEN - 1)])
            .collect();
        Self { depth, by_phase, transform: OnceLock::new() }
    }

    /// The normalised flux at a position in the star's rest frame, by linear interpolation.
    pub fn at(&self, position_km_s: f64) -> f32 {
        let place = ((RED_END_KM_S - position_km_s) / STEP_KM_S).clamp(0.0, (LEN - 2) as f64);
        let i = place as usize;
        1.0 + self.depth[i] + (place - i as f64) as f32 * (self.depth[i + 1] - self.depth[i])
    }

    /// The index that a position in the band falls after at lag 0, and how far after it.
    pub(crate) fn locate(position_km_s: f32) -> (usize, f32) {
        let place = (RED_END_KM_S - f64::from(position_km_s)) / STEP_KM_S - ZERO_LAG as f64;
        let index = place as usize;
        (index, (place - index as f64) as f32)
    }
}
