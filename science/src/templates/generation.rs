//! A template: a broadened synthetic spectrum, resampled and normalised ("Template generation").
//!
//! It is sampled evenly in position and stored from red to blue. A sample of a spectrum then meets
//! the same interpolation weight at every whole *lag*, and consecutive lags are consecutive in
//! memory, so the trial velocities fill the SIMD lanes.

use std::ops::RangeInclusive;
use std::sync::{LazyLock, OnceLock};

use super::SyntheticSpectrum;
use crate::grid::Grid;
use crate::lanes::{dot, index_and_fraction, interpolate, update};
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

static POSITIONS_KM_S: LazyLock<Vec<f32>> = LazyLock::new(|| {
    Grid { start_km_s: RED_END_KM_S, step_km_s: -STEP_KM_S, len: LEN }.positions_km_s()
});

/// A noiseless, normalised spectrum at rest, as one instrument would see it.
pub struct Template {
    /// Flux less 1, which keeps sums in 32 bits accurate.
    pub(crate) depth: Vec<f32>,
    /// Row `p` holds every fourth depth from the `p`th on; a fifth row gives the last its neighbours.
    pub(crate) by_phase: Vec<f32>,
    /// What it was divided by.
    pub(crate) continuum: Quadratic,
    /// The depths on RvFou's bins, once it has asked for them.
    pub(crate) on_fourier_bins: OnceLock<Vec<f32>>,
}

impl Template {
    pub(crate) const PHASE_ROW: usize = LEN / COARSE_STRIDE;

    /// Resamples and normalises a spectrum that is already broadened.
    pub fn new(broadened: &SyntheticSpectrum, settings: &Normalisation) -> Self {
        let [blue, red] = [NORMALISED_NM.start(), NORMALISED_NM.end()].map(|&nm| position_km_s(nm));
        Self::on_continuum(
            broadened,
            continuum_of(|x| broadened.at_each(x, 0.0), (blue, red), Gradient::Stellar, settings),
        )
    }

    /// The same with a pseudo-continuum that is known.
    pub(crate) fn on_continuum(broadened: &SyntheticSpectrum, continuum: Quadratic) -> Self {
        let (level, mut depth) = (continuum.moved(0.0), broadened.at_each(&POSITIONS_KM_S, 0.0));
        update(&mut depth, [&POSITIONS_KM_S], move |flux, [x]| flux / level(x) - 1.0);
        let mut by_phase = vec![depth[LEN - 1]; (COARSE_STRIDE + 1) * Self::PHASE_ROW];
        for (phase, row) in by_phase.chunks_exact_mut(Self::PHASE_ROW).enumerate() {
            row.iter_mut()
                .zip(depth[phase..].chunks(COARSE_STRIDE))
                .for_each(|(it, new)| *it = new[0]);
        }
        Self { depth, by_phase, continuum, on_fourier_bins: OnceLock::new() }
    }

    /// The normalised flux at a position in the star's rest frame, by linear interpolation.
    pub fn at(&self, position_km_s: f64) -> f32 {
        let place = ((RED_END_KM_S - position_km_s) / STEP_KM_S).clamp(0.0, (LEN - 2) as f64);
        let i = place as usize;
        1.0 + self.depth[i] + (place - i as f64) as f32 * (self.depth[i + 1] - self.depth[i])
    }

    /// The flux less 1 at each of some positions, with the template moved `shift_km_s` to the red.
    pub(crate) fn depths(&self, positions_km_s: &[f32], shift_km_s: f64) -> Vec<f32> {
        let at_zero = ((RED_END_KM_S + shift_km_s) / STEP_KM_S) as f32;
        let place = move |x| at_zero - x * STEP_KM_S.recip() as f32;
        interpolate(&self.depth, positions_km_s, place, |[a, b], fraction| a + fraction * (b - a))
    }

    /// [`Self::unnormalised`] in the same way.
    pub(crate) fn each_unnormalised(&self, positions_km_s: &[f32], shift_km_s: f64) -> Vec<f32> {
        let (level, mut flux) =
            (self.continuum.moved(shift_km_s), self.depths(positions_km_s, shift_km_s));
        update(&mut flux, [positions_km_s], move |depth, [x]| (1.0 + depth) * level(x));
        flux
    }

    /// The flux as it was before it was normalised.
    pub(crate) fn unnormalised(&self, position_km_s: f64) -> f32 {
        self.at(position_km_s) * self.continuum.at(position_km_s) as f32
    }

    /// How much of its effect on a velocity noise keeps when it is smoothed, so that its
    /// autocorrelation is a Gaussian of `sigma_km_s`. Smooth noise moves sharp lines less.
    pub(crate) fn share_of_smoothed_noise(&self, sigma_km_s: f64) -> f64 {
        let slopes: Vec<f32> = self.depth.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let product = |lag: usize| dot(&slopes[lag.min(slopes.len())..], &slopes);
        // Three-point Gauss-Hermite quadrature of the slopes' autocorrelation.
        let lag = 3_f64.sqrt() * sigma_km_s / STEP_KM_S;
        let (near, far) = (product(lag as usize), product(lag as usize + 1));
        (2.0 + (near + lag.fract() * (far - near)) / product(0)) / 3.0
    }

    /// The index that a position in the band falls after at lag 0, and how far after it.
    #[inline]
    pub(crate) fn locate(position_km_s: f32) -> (usize, f32) {
        const AT_ZERO: f32 = (RED_END_KM_S / STEP_KM_S) as f32 - ZERO_LAG as f32;
        index_and_fraction(AT_ZERO - position_km_s / STEP_KM_S as f32, LEN as f32)
    }
}

/// The pseudo-continuum of a noiseless spectrum between two positions.
pub(super) fn continuum_of(
    flux_at: impl Fn(&[f32]) -> Vec<f32>,
    (blue, red): (f64, f64),
    gradient: Gradient,
    settings: &Normalisation,
) -> Quadratic {
    let len = ((red - blue) / STEP_KM_S) as usize + 1;
    let position_km_s = Grid { start_km_s: blue, step_km_s: STEP_KM_S, len }.positions_km_s();
    let samples =
        Samples { flux: flux_at(&position_km_s), flux_error: vec![1e-6; len], position_km_s };
    pseudo_continuum(&samples, gradient, settings)
        .map_or(Quadratic::constant(1.0), |found| found.level)
}

#[cfg(test)]
mod tests {
    use crate::instrument::LineSpread;
    use crate::{Pipeline, Recipe};

    #[test]
    fn whole_columns_equal_their_plain_twins_sample_by_sample() {
        let pipeline = Pipeline::new(Recipe::dr2());
        let star = pipeline.templates().library().spectrum(200).at_resolving_power(11_500.0);
        let template = pipeline.templates().get(200, &LineSpread::NOMINAL);
        let positions: Vec<f32> = (-1000..1000).map(|i| 8.31 * i as f32).collect();
        let (synthetic, tuned) =
            (star.at_each(&positions, 17.3), template.each_unnormalised(&positions, 17.3));
        for (i, x) in positions.iter().map(|&x| f64::from(x) - 17.3).enumerate() {
            assert!((synthetic[i] - star.at(x)).abs() < 3e-5, "{x}");
            assert!((tuned[i] - template.unnormalised(x)).abs() < 3e-5, "{x}");
        }
    }
}
