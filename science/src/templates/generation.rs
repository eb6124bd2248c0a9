//! A template: a broadened synthetic spectrum, resampled and normalised ("Template generation").
//!
//! It is sampled evenly in position and stored from red to blue. A sample of a spectrum then meets
//! the same interpolation weight at every whole *lag*, and consecutive lags are consecutive in
//! memory, so the trial velocities fill the SIMD lanes.

use std::ops::RangeInclusive;

use super::SyntheticSpectrum;
use crate::polynomial::Quadratic;
use crate::recipe::Normalisation;
use crate::reduction::{Gradient, pseudo_continuum};
use crate::spectrum::{Samples, position_km_s};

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
    /// What it was divided by.
    pub(crate) continuum: Quadratic,
}

impl Template {
    pub(crate) const PHASE_ROW: usize = LEN / COARSE_STRIDE;

    /// Resamples and normalises a spectrum that is already broadened.
    pub fn new(broadened: &SyntheticSpectrum, settings: &Normalisation) -> Self {
        let [blue, red] = [NORMALISED_NM.start(), NORMALISED_NM.end()].map(|&nm| position_km_s(nm));
        Self::on_continuum(
            broadened,
            continuum_of(|x| broadened.at(x), (blue, red), Gradient::Stellar, settings),
        )
    }

    /// The same with a pseudo-continuum that is known.
    pub(crate) fn on_continuum(broadened: &SyntheticSpectrum, continuum: Quadratic) -> Self {
        let positions = (0..LEN).map(|i| RED_END_KM_S - i as f64 * STEP_KM_S);
        let depth: Vec<f32> =
            positions.map(|x| broadened.at(x) / continuum.at(x) as f32 - 1.0).collect();
        let by_phase = (0..=COARSE_STRIDE)
            .flat_map(|phase| (0..Self::PHASE_ROW).map(move |k| k * COARSE_STRIDE + phase))
            .map(|i| depth[i.min(LEN - 1)])
            .collect();
        Self { depth, by_phase, continuum }
    }

    /// The normalised flux at a position in the star's rest frame, by linear interpolation.
    pub fn at(&self, position_km_s: f64) -> f32 {
        let place = ((RED_END_KM_S - position_km_s) / STEP_KM_S).clamp(0.0, (LEN - 2) as f64);
        let i = place as usize;
        1.0 + self.depth[i] + (place - i as f64) as f32 * (self.depth[i + 1] - self.depth[i])
    }

    /// The flux as it was before it was normalised.
    pub(crate) fn unnormalised(&self, position_km_s: f64) -> f32 {
        self.at(position_km_s) * self.continuum.at(position_km_s) as f32
    }

    /// How much of its effect on a velocity noise keeps when it is smoothed, so that its
    /// autocorrelation is a Gaussian of `sigma_km_s`. Smooth noise moves sharp lines less.
    pub(crate) fn share_of_smoothed_noise(&self, sigma_km_s: f64) -> f64 {
        let slopes: Vec<f32> = self.depth.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let product = |lag: usize| -> f64 {
            slopes.iter().zip(slopes.iter().skip(lag)).map(|(a, b)| a * b).sum::<f32>().into()
        };
        // Three-point Gauss-Hermite quadrature of the slopes' autocorrelation.
        let lag = 3_f64.sqrt() * sigma_km_s / STEP_KM_S;
        let (near, far) = (product(lag as usize), product(lag as usize + 1));
        (2.0 + (near + lag.fract() * (far - near)) / product(0)) / 3.0
    }

    /// The index that a position in the band falls after at lag 0, and how far after it.
    pub(crate) fn locate(position_km_s: f32) -> (usize, f32) {
        let place = (RED_END_KM_S - f64::from(position_km_s)) / STEP_KM_S - ZERO_LAG as f64;
        let index = place as usize;
        (index, (place - index as f64) as f32)
    }
}

/// The pseudo-continuum of a noiseless `flux` between two positions.
pub(super) fn continuum_of(
    flux: impl Fn(f64) -> f32,
    (blue, red): (f64, f64),
    gradient: Gradient,
    settings: &Normalisation,
) -> Quadratic {
    let mut samples = Samples::default();
    for position in (0..).map(|i| blue + f64::from(i) * STEP_KM_S).take_while(|&x| x <= red) {
        samples.push(position, flux(position).into(), 1e-6);
    }
    pseudo_continuum(&samples, gradient, settings)
        .map_or(Quadratic::constant(1.0), |found| found.level)
}
