//! A star's mean spectrum at rest, on the grid of the Gaia archive.

use serde::{Deserialize, Serialize};

use super::Observed;
use crate::instrument::{BAND_NM, PIXEL_KM_S};
use crate::numerics::statistics::median;
use crate::spectra::cubic;
use crate::units::log_wavelength_km_s;

/// Of three or more spectra, one that lies this many errors above their median holds a spike there.
const SPIKE_SIGMA: f64 = 5.0;
/// Beyond its noise, a spectrum may differ from the others by this share of the continuum.
const TOLERANCE: f64 = 0.02;
/// Four neighbours span three steps; beyond this, one between them was masked.
const UNBROKEN_SPAN_STEPS: f32 = 3.7;

/// The weighted mean of a star's spectra, each moved to rest and divided by its fitted continuum.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeanSpectrum {
    /// One for each of [`Self::wavelengths_nm`]; NaN where no spectrum reaches.
    pub flux: Vec<f32>,
    /// The error of one RVS pixel. As in the archive, neighbouring samples share their noise.
    pub flux_error: Vec<f32>,
    /// The transits in it.
    pub transits: usize,
    /// Their spectra.
    pub ccds: usize,
    /// The fainter star of a double-lined binary, if this is the brighter. Each is on its own continuum.
    pub secondary: Option<Box<Self>>,
}

impl MeanSpectrum {
    /// 846 to 870 nm in vacuum, by 0.01 nm.
    pub fn wavelengths_nm() -> impl Iterator<Item = f64> {
        (0..=2400).map(|i| BAND_NM.start() + 0.01 * f64::from(i))
    }

    /// Each transit comes with the shift of its star.
    pub(crate) fn of(transits: &[(Observed<'_>, f64)]) -> Option<Self> {
        let grid: Vec<f32> =
            Self::wavelengths_nm().map(|nm| log_wavelength_km_s(nm) as f32).collect();
        let orders = transits.iter().map(|(observed, _)| observed.orders.len()).sum();
        let mut values: Vec<_> = grid.iter().map(|_| Vec::with_capacity(orders)).collect();
        for (observed, shift_km_s) in transits {
            let [flux, error] = observed.normalised();
            for order in &observed.orders {
                let step_km_s = observed.spectra[order.ccd].step_km_s as f32;
                let per_pixel = (step_km_s / PIXEL_KM_S as f32).sqrt();
                let (own, mut i) = (&observed.log_wavelength_km_s, order.range.start);
                for (values, x) in
                    values.iter_mut().zip(grid.iter().map(|x| x + *shift_km_s as f32))
                {
                    while i + 4 < order.range.end && own[i + 2] < x {
                        i += 1;
                    }
                    let Some(&[a, b, c, d]) = own[i..order.range.end].first_chunk() else { break };
                    if (b..=c).contains(&x) && d - a < UNBROKEN_SPAN_STEPS * step_km_s {
                        let four = [flux[i], flux[i + 1], flux[i + 2], flux[i + 3]];
                        values.push((cubic(four, (x - b) / (c - b)), error[i + 1] * per_pixel));
                    }
                }
            }
        }
        let (flux, flux_error) = values.iter().map(|values| weighted_mean(values)).unzip();
        let ccds = transits.iter().map(|(observed, _)| observed.spectra.len()).sum();
        (ccds > 0).then_some(Self {
            flux,
            flux_error,
            transits: transits.len(),
            ccds,
            secondary: None,
        })
    }
}

fn weighted_mean(values: &[(f32, f32)]) -> (f32, f32) {
    // If most values lie above the highest one less its margin, their median can exclude none.
    let excess = |&(flux, error): &(f32, f32)| flux - SPIKE_SIGMA as f32 * error;
    let highest = values.iter().map(excess).fold(f32::NEG_INFINITY, f32::max);
    let is_clean = 2 * values.iter().filter(|it| it.0 > highest).count() > values.len();
    let values = values.iter().map(|&(flux, error)| (f64::from(flux), f64::from(error)));
    let middle = match is_clean || values.len() < 3 {
        true => f64::INFINITY,
        false => median(values.clone().map(|it| it.0)),
    };
    let kept = values.filter(|(flux, error)| flux - middle < SPIKE_SIGMA * error + TOLERANCE);
    let (sum, weight) = kept.fold((0.0, 0.0), |(sum, weight), (flux, error)| {
        (sum + flux / (error * error), weight + (error * error).recip())
    });
    if weight > 0.0 {
        ((sum / weight) as f32, weight.sqrt().recip() as f32)
    } else {
        (f32::NAN, f32::NAN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mean_weighs_by_inverse_variance_and_leaves_out_spikes() {
        let clean = [(1.0, 0.1), (1.1, 0.1), (0.8, 0.2)];
        for values in [clean.to_vec(), [&clean[..], &[(5.0, 0.1), (9.0, 0.1)]].concat()] {
            let (flux, error) = weighted_mean(&values);
            assert!((flux - 230.0 / 225.0).abs() < 1e-6 && (error - 1.0 / 15.0).abs() < 1e-6);
        }
    }
}
