//! A template: a broadened synthetic spectrum, resampled and normalised ("Template generation").
//!
//! It is sampled evenly in log wavelength and stored from red to blue. A sample of a spectrum then meets
//! the same interpolation weight at every whole *lag*, and consecutive lags are consecutive in
//! memory, so the trial velocities fill the SIMD lanes.

use std::sync::OnceLock;

use crate::instrument::Spectrograph;
use crate::numerics::lanes::{dot, index_and_fraction, interpolate, interpolate_several, update};
use crate::numerics::polynomial::Quadratic;
use crate::recipe::Normalisation;
use crate::spectra::grid::Grid;
use crate::spectra::{Samples, Spectrum, SyntheticSpectrum};
use crate::steps::reduction::{Gradient, pseudo_continuum};

/// The nearest step to the paper's, 2.61 km/s, that divides its velocity grids.
pub(crate) const STEP_KM_S: f64 = 2.5;
/// Lag `l` shifts the template by `(l - ZERO_LAG) * STEP_KM_S`.
pub(crate) const ZERO_LAG: usize = 512;
pub(crate) const LAG_COUNT: usize = 2 * ZERO_LAG;
/// The lags between two points of the coarse, 10 km/s grid.
pub(crate) const COARSE_STRIDE: usize = 4;
/// The kernel reads whole blocks of lags, which may reach this far past the last one.
const SPARE_SAMPLES: usize = 64;
/// The length of a template is a multiple of this, which keeps its rows aligned in memory.
const BLOCK: usize = 128;
/// The paper normalises a template over the band and this much more at each end.
const CONTINUUM_MARGIN_NM: f64 = 3.0;

/// A noiseless, normalised spectrum at rest, as one instrument would see it.
pub struct Template {
    spectrograph: Spectrograph,
    /// The log wavelength of the first sample: the red end of the band, at the lowest lag.
    red_end_km_s: f64,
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
    /// Resamples and normalises a spectrum that is already broadened.
    pub fn seen_by(
        spectrograph: &Spectrograph,
        broadened: &SyntheticSpectrum,
        settings: &Normalisation,
    ) -> Self {
        let range = spectrograph.band().widened(CONTINUUM_MARGIN_NM).ends_km_s();
        let continuum =
            continuum_of(|x| broadened.at_each(x, 0.0), range, Gradient::Stellar, settings);
        Self::on_continuum(spectrograph, broadened, continuum)
    }

    /// Resamples a spectrum that is already broadened, and divides it by a known pseudo-continuum.
    pub(crate) fn on_continuum(
        spectrograph: &Spectrograph,
        broadened: &SyntheticSpectrum,
        continuum: Quadratic,
    ) -> Self {
        let grid = sampling(spectrograph);
        let log_wavelengths = grid.log_wavelengths_km_s();
        let (level, mut depth) = (continuum.moved(0.0), broadened.at_each(&log_wavelengths, 0.0));
        update(&mut depth, [&log_wavelengths], move |flux, [x]| flux / level(x) - 1.0);
        let phase_row = grid.len / COARSE_STRIDE;
        let mut by_phase = vec![depth[grid.len - 1]; (COARSE_STRIDE + 1) * phase_row];
        for (phase, row) in by_phase.chunks_exact_mut(phase_row).enumerate() {
            row.iter_mut()
                .zip(depth[phase..].chunks(COARSE_STRIDE))
                .for_each(|(it, new)| *it = new[0]);
        }
        Self {
            spectrograph: spectrograph.clone(),
            red_end_km_s: grid.start_km_s,
            depth,
            by_phase,
            continuum,
            on_fourier_bins: OnceLock::new(),
        }
    }

    /// The spectrograph that it was made for. The methods take their band and their grids from that.
    pub fn spectrograph(&self) -> &Spectrograph {
        &self.spectrograph
    }

    /// The length of a row of `by_phase`.
    pub(crate) fn phase_row(&self) -> usize {
        self.depth.len() / COARSE_STRIDE
    }

    /// The normalised flux at a log wavelength in the star's rest frame, by linear interpolation.
    pub fn at(&self, log_wavelength_km_s: f64) -> f32 {
        let place = ((self.red_end_km_s - log_wavelength_km_s) / STEP_KM_S)
            .clamp(0.0, (self.depth.len() - 2) as f64);
        let i = place as usize;
        1.0 + self.depth[i] + (place - i as f64) as f32 * (self.depth[i + 1] - self.depth[i])
    }

    /// The flux less 1 at each of some log wavelengths, with the template moved `shift_km_s` to the red.
    pub(crate) fn depths(&self, log_wavelengths_km_s: &[f32], shift_km_s: f64) -> Vec<f32> {
        let at_zero = ((self.red_end_km_s + shift_km_s) / STEP_KM_S) as f32;
        let place = move |x| at_zero - x * STEP_KM_S.recip() as f32;
        interpolate(&self.depth, log_wavelengths_km_s, place, |[a, b], fraction| {
            a + fraction * (b - a)
        })
    }

    /// The flux before it was normalised, at each of some log wavelengths and at a shift.
    pub(crate) fn each_unnormalised(
        &self,
        log_wavelengths_km_s: &[f32],
        shift_km_s: f64,
    ) -> Vec<f32> {
        let (level, mut flux) =
            (self.continuum.moved(shift_km_s), self.depths(log_wavelengths_km_s, shift_km_s));
        update(&mut flux, [log_wavelengths_km_s], move |depth, [x]| (1.0 + depth) * level(x));
        flux
    }

    /// The [depths](Self::depths) at half a step more than `shift_km_s`, and at half a step less.
    pub(crate) fn depths_beside(
        &self,
        log_wavelengths_km_s: &[f32],
        shift_km_s: f64,
    ) -> [Vec<f32>; 2] {
        let place = self.half_a_step_before(shift_km_s);
        interpolate_several(&self.depth, log_wavelengths_km_s, place, |[a, b, c, _], t, _| {
            [b + t * (c - b), a + t * (b - a)]
        })
    }

    /// The [flux before it was normalised](Self::each_unnormalised), and its derivative by the shift
    /// over half a step to either side.
    pub(crate) fn unnormalised_with_slope(
        &self,
        log_wavelengths_km_s: &[f32],
        shift_km_s: f64,
    ) -> [Vec<f32>; 2] {
        const HALF_STEP: f32 = STEP_KM_S as f32 / 2.0;
        let (place, level) =
            (self.half_a_step_before(shift_km_s), self.continuum.moved(shift_km_s));
        interpolate_several(&self.depth, log_wavelengths_km_s, place, move |[a, b, c, _], t, x| {
            let further = (1.0 + b + t * (c - b)) * level(x - HALF_STEP);
            let nearer = (1.0 + a + t * (b - a)) * level(x + HALF_STEP);
            let own = b + (t - 0.5) * if t < 0.5 { b - a } else { c - b };
            [(1.0 + own) * level(x), (further - nearer) * STEP_KM_S.recip() as f32]
        })
    }

    #[inline(always)]
    fn half_a_step_before(&self, shift_km_s: f64) -> impl Fn(f32) -> f32 + Copy + use<> {
        let at_zero = ((self.red_end_km_s + shift_km_s) / STEP_KM_S - 0.5) as f32;
        move |x| at_zero - x * STEP_KM_S.recip() as f32
    }

    /// The flux as it was before it was normalised.
    pub(crate) fn unnormalised(&self, log_wavelength_km_s: f64) -> f32 {
        self.at(log_wavelength_km_s) * self.continuum.at(log_wavelength_km_s) as f32
    }

    /// How much of its effect on a velocity noise keeps when it is smoothed, so that its
    /// autocorrelation is a Gaussian of `sigma_km_s`. Smooth noise moves sharp lines less.
    fn share_of_smoothed_noise(&self, sigma_km_s: f64) -> f64 {
        let slopes: Vec<f32> = self.depth.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let product = |lag: usize| dot(&slopes[lag.min(slopes.len())..], &slopes);
        // Three-point Gauss-Hermite quadrature of the slopes' autocorrelation.
        let lag = 3_f64.sqrt() * sigma_km_s / STEP_KM_S;
        let (near, far) = (product(lag as usize), product(lag as usize + 1));
        (2.0 + (near + lag.fract() * (far - near)) / product(0)) / 3.0
    }

    /// The methods take the correlated noise of `spectrum` as the white noise that it equals on large
    /// scales. On the scale of this template's lines it is weaker, by the factor that this gives.
    pub(crate) fn smoothed_noise_scale(&self, spectrum: &Spectrum) -> f64 {
        let variance = (spectrum.correlated_samples.powi(2) - 1.0) / std::f64::consts::TAU;
        if variance <= 0.0 {
            return 1.0;
        }
        self.share_of_smoothed_noise(variance.sqrt() * spectrum.step_km_s).sqrt()
    }

    /// A function that gives, for a log wavelength in the band, the index that it falls after at
    /// lag 0, and how far after it.
    #[inline]
    pub(crate) fn locator(&self) -> impl Fn(f32) -> (usize, f32) + Copy + use<> {
        let at_zero = (self.red_end_km_s / STEP_KM_S) as f32 - ZERO_LAG as f32;
        let len = self.depth.len() as f32;
        move |x| index_and_fraction(at_zero - x / STEP_KM_S as f32, len)
    }
}

/// Where a template has its samples, from red to blue: all that the band meets at any lag.
fn sampling(spectrograph: &Spectrograph) -> Grid {
    let (blue, red) = spectrograph.band().ends_km_s();
    let red = (red / Grid::COARSE_STEP_KM_S).ceil() * Grid::COARSE_STEP_KM_S;
    let in_band = ((red - blue) / STEP_KM_S).ceil() as usize;
    Grid {
        start_km_s: red + ZERO_LAG as f64 * STEP_KM_S,
        step_km_s: -STEP_KM_S,
        len: (in_band + LAG_COUNT + SPARE_SAMPLES).next_multiple_of(BLOCK),
    }
}

/// The pseudo-continuum of a noiseless spectrum between two log wavelengths.
pub(super) fn continuum_of(
    flux_at: impl Fn(&[f32]) -> Vec<f32>,
    (blue, red): (f64, f64),
    gradient: Gradient,
    settings: &Normalisation,
) -> Quadratic {
    let len = ((red - blue) / STEP_KM_S) as usize + 1;
    let log_wavelengths =
        Grid { start_km_s: blue, step_km_s: STEP_KM_S, len }.log_wavelengths_km_s();
    let flux = flux_at(&log_wavelengths);
    let samples = Samples::new(log_wavelengths, flux, vec![1e-6; len]);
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
        let log_wavelengths: Vec<f32> = (-1000..1000).map(|i| 8.31 * i as f32).collect();
        let (synthetic, tuned) = (
            star.at_each(&log_wavelengths, 17.3),
            template.each_unnormalised(&log_wavelengths, 17.3),
        );
        let [flux, slope] = template.unnormalised_with_slope(&log_wavelengths, 17.3);
        let [further, nearer] = template.depths_beside(&log_wavelengths, 17.3);
        for (i, x) in log_wavelengths.iter().map(|&x| f64::from(x) - 17.3).enumerate() {
            assert!((synthetic[i] - star.at(x)).abs() < 3e-5, "{x}");
            assert!((tuned[i] - template.unnormalised(x)).abs() < 3e-5, "{x}");
            // No search goes beyond the template's ends, where these hold another of its last samples.
            if x.abs() > 5400.0 {
                continue;
            }
            assert!((flux[i] - template.unnormalised(x)).abs() < 3e-5, "{x}");
            let rise = template.unnormalised(x - 1.25) - template.unnormalised(x + 1.25);
            assert!((2.5 * slope[i] - rise).abs() < 3e-5, "{x}");
            assert!((1.0 + further[i] - template.at(x - 1.25)).abs() < 3e-5, "{x}");
            assert!((1.0 + nearer[i] - template.at(x + 1.25)).abs() < 3e-5, "{x}");
        }
    }
}
