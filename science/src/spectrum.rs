//! A calibrated spectrum, as the velocity methods take it.
//!
//! Samples are placed by *position*, `c ln(wavelength / 858 nm)` in km/s. A Doppler shift moves
//! all positions by the same amount, and 32 bits hold a position to 0.25 m/s.

use serde::{Deserialize, Serialize};

use crate::instrument::{BAND_NM, LineSpread};
use crate::statistics::{mean, median};
use crate::units::SPEED_OF_LIGHT_KM_S;

const CENTRE_NM: f64 = 858.0;

/// Neighbours further apart than this many steps have a gap between them.
pub(crate) const GAP_STEPS: f64 = 3.5;

/// The position of a vacuum wavelength.
pub fn position_km_s(wavelength_nm: f64) -> f64 {
    SPEED_OF_LIGHT_KM_S * (wavelength_nm / CENTRE_NM).ln()
}

/// The vacuum wavelength at a position.
pub fn wavelength_nm(position_km_s: f64) -> f64 {
    CENTRE_NM * (position_km_s / SPEED_OF_LIGHT_KM_S).exp()
}

/// The positions of the two ends of the band.
pub fn band_km_s() -> (f64, f64) {
    (position_km_s(*BAND_NM.start()), position_km_s(*BAND_NM.end()))
}

/// Usable samples that share a flux scale, from blue to red. Masked samples are left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Samples {
    /// Ascending, and within the band.
    pub position_km_s: Vec<f32>,
    /// In any unit.
    pub flux: Vec<f32>,
    /// Positive. Where noise is correlated, the white noise that would tell as much.
    pub flux_error: Vec<f32>,
}

impl Samples {
    /// Appends one sample.
    pub fn push(&mut self, position_km_s: f64, flux: f64, flux_error: f64) {
        self.position_km_s.push(position_km_s as f32);
        self.flux.push(flux as f32);
        self.flux_error.push(flux_error as f32);
    }

    /// The number of samples.
    pub fn len(&self) -> usize {
        self.flux.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.flux.is_empty()
    }

    /// The first and last positions. There must be a sample.
    pub fn span_km_s(&self) -> (f64, f64) {
        (self.position_km_s[0].into(), self.position_km_s[self.len() - 1].into())
    }

    /// Flux over error, sample by sample.
    pub fn signal_to_noise(&self) -> impl Iterator<Item = f64> {
        self.flux.iter().zip(&self.flux_error).map(|(flux, error)| f64::from(flux / error))
    }
}

/// Samples divided by their pseudo-continuum: one echelle order, or a whole RVS window.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    /// The normalised samples.
    pub samples: Samples,
    /// The degree of the pseudo-continuum; 0 for the fallback to a constant.
    pub continuum_degree: usize,
    /// Which samples set the pseudo-continuum.
    pub in_continuum: Vec<bool>,
}

/// The normalised spectrum of one CCD, or of one exposure of another spectrograph.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spectrum {
    /// At least one. Orders may overlap.
    pub orders: Vec<Order>,
    /// The usual distance between neighbouring samples.
    pub step_km_s: f64,
    /// How many neighbouring samples share their noise; 1 for white noise.
    pub correlated_samples: f64,
    /// The profile to convolve its templates with.
    pub line_spread: LineSpread,
}

impl Spectrum {
    /// The number of samples in all orders.
    pub fn sample_count(&self) -> usize {
        self.orders.iter().map(|order| order.samples.len()).sum()
    }

    /// The number of samples with noise of their own; resampling adds none.
    pub fn independent_samples(&self) -> f64 {
        self.sample_count() as f64 / self.correlated_samples
    }

    /// How many samples apart two must be to share no noise.
    pub(crate) fn unshared_lag(&self) -> usize {
        (1.3 * self.correlated_samples).ceil() as usize + 1
    }

    /// The median signal-to-noise ratio of a sample.
    pub fn snr(&self) -> f64 {
        median(self.orders.iter().flat_map(|order| order.samples.signal_to_noise()))
    }
}

/// The stretches in which `marks` is true.
pub(crate) fn runs(
    marks: impl Iterator<Item = bool>,
) -> impl Iterator<Item = std::ops::Range<usize>> {
    let mut start = None;
    marks.chain([false]).enumerate().filter_map(move |(i, marked)| {
        if marked {
            start.get_or_insert(i);
            return None;
        }
        start.take().map(|start| start..i)
    })
}

/// Evenly spaced positions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub start_km_s: f64,
    pub step_km_s: f64,
    pub len: usize,
}

/// Spectra merged on a [`Grid`], less their mean. Where no spectrum reaches, both fields are 0.
pub(crate) struct Merged {
    pub flux: Vec<f32>,
    pub weight: Vec<f32>,
}

impl Grid {
    /// The band, every 10 km/s.
    pub const COARSE: Self = Self { start_km_s: -4220.0, step_km_s: 10.0, len: 839 };

    pub fn position_km_s(&self, index: usize) -> f64 {
        self.start_km_s + index as f64 * self.step_km_s
    }

    /// Interpolates `spectra` linearly, but never across a gap, and averages them by weight.
    pub fn merge(&self, spectra: &[Spectrum]) -> Merged {
        let (mut flux, mut weight) = (vec![0.0_f32; self.len], vec![0.0_f32; self.len]);
        let (start, per_step) = (self.start_km_s as f32, self.step_km_s.recip() as f32);
        for spectrum in spectra {
            let widest = (GAP_STEPS * spectrum.step_km_s) as f32 * per_step;
            for Order { samples, .. } in &spectrum.orders {
                let error = mean(samples.flux_error.iter().map(|&error| error.into()));
                let order_weight = error.powi(-2) as f32;
                let mut bin = 0;
                for (x, y) in samples.position_km_s.windows(2).zip(samples.flux.windows(2)) {
                    let (left, right) = ((x[0] - start) * per_step, (x[1] - start) * per_step);
                    let slope = (y[1] - y[0]) / (right - left);
                    while bin < self.len && bin as f32 <= right {
                        if bin as f32 >= left && right - left <= widest && right > left {
                            flux[bin] += order_weight * (y[0] + slope * (bin as f32 - left));
                            weight[bin] += order_weight;
                        }
                        bin += 1;
                    }
                }
            }
        }
        let covered = flux.iter().zip(&weight).filter(|&(_, &weight)| weight > 0.0);
        let level = mean(covered.map(|(flux, weight)| f64::from(flux / weight))) as f32;
        for (flux, &weight) in flux.iter_mut().zip(&weight) {
            *flux = if weight > 0.0 { *flux / weight - level } else { 0.0 };
        }
        Merged { flux, weight }
    }
}
