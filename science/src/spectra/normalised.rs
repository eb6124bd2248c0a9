//! A calibrated spectrum, as the velocity methods take it.

use serde::{Deserialize, Serialize};

use crate::instrument::LineSpread;
use crate::numerics::lanes::update;
use crate::numerics::statistics::median;

/// Neighbours further apart than this many steps have a gap between them.
pub(crate) const GAP_STEPS: f64 = 3.5;

/// Usable samples that share a flux scale, from blue to red. Masked samples are left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Samples {
    /// The [log wavelengths](Self::log_wavelength_km_s), ascending and within the band.
    #[serde(with = "crate::numerics::compact::smooth")]
    pub position_km_s: Vec<f32>,
    /// The fluxes, in any unit.
    #[serde(with = "crate::numerics::compact::noisy")]
    pub flux: Vec<f32>,
    /// The errors of the fluxes, all positive. Where neighbours share their noise, these are widened so that
    /// the samples can be treated as independent.
    #[serde(with = "crate::numerics::compact::noisy")]
    pub flux_error: Vec<f32>,
}

impl Samples {
    /// Samples from three columns of one length.
    pub fn new(log_wavelength_km_s: Vec<f32>, flux: Vec<f32>, flux_error: Vec<f32>) -> Self {
        Self { position_km_s: log_wavelength_km_s, flux, flux_error }
    }

    /// Where the samples lie on the axis of [`crate::units::log_wavelength_km_s`].
    pub fn log_wavelength_km_s(&self) -> &[f32] {
        &self.position_km_s
    }

    /// Appends one sample.
    pub fn push(&mut self, log_wavelength_km_s: f64, flux: f64, flux_error: f64) {
        self.position_km_s.push(log_wavelength_km_s as f32);
        self.flux.push(flux as f32);
        self.flux_error.push(flux_error as f32);
    }

    /// The number of samples.
    pub fn len(&self) -> usize {
        self.flux.len()
    }

    /// Whether there are no samples.
    pub fn is_empty(&self) -> bool {
        self.flux.is_empty()
    }

    /// The first and last log wavelengths. There must be a sample.
    pub fn span_km_s(&self) -> (f64, f64) {
        (self.position_km_s[0].into(), self.position_km_s[self.len() - 1].into())
    }

    /// A copy of the samples in `range`.
    pub(crate) fn part(&self, range: std::ops::Range<usize>) -> Self {
        let part = |values: &[f32]| values[range.clone()].to_vec();
        Self::new(part(&self.position_km_s), part(&self.flux), part(&self.flux_error))
    }

    /// Multiplies each flux and its error by a factor of its own.
    pub(crate) fn scale(&mut self, factors: &[f32]) {
        for values in [&mut self.flux, &mut self.flux_error] {
            update(values, [factors], |value, [factor]| value * factor);
        }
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
    #[serde(with = "crate::numerics::compact::flags")]
    pub in_continuum: Vec<bool>,
}

/// The normalised spectrum of one CCD, or of one exposure of another spectrograph.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spectrum {
    /// The orders, of which there is at least one. They may overlap.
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

    /// The length of spectrum that has samples. Where orders overlap, it counts once.
    pub(crate) fn covered_km_s(&self) -> f64 {
        let mut orders =
            Vec::from_iter(self.orders.iter().map(|it| it.samples.log_wavelength_km_s()));
        orders.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let (mut count, mut reached) = (0, f32::NEG_INFINITY);
        for log_wavelengths in orders {
            count += log_wavelengths.len() - log_wavelengths.partition_point(|&x| x <= reached);
            reached = reached.max(log_wavelengths[log_wavelengths.len() - 1]);
        }
        count as f64 * self.step_km_s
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orders_that_overlap_cover_their_union() {
        let order = |steps: std::ops::Range<i32>| {
            let mut samples = Samples::default();
            steps.for_each(|i| samples.push(10.0 * f64::from(i), 1.0, 1.0));
            Order { samples, continuum_degree: 0, in_continuum: Vec::new() }
        };
        let spectrum = Spectrum {
            orders: [50..120, 0..100, 10..20, 200..230].map(order).to_vec(),
            step_km_s: 10.0,
            correlated_samples: 1.0,
            line_spread: LineSpread::NOMINAL,
        };
        assert_eq!(spectrum.covered_km_s(), 1500.0);
    }
}
