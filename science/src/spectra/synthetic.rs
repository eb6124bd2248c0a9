//! A spectrum without noise, such as a model atmosphere gives.

use crate::numerics::lanes::interpolate;

/// Flux over continuum of a star at rest, evenly sampled in log wavelength.
#[derive(Clone, Debug, PartialEq)]
pub struct SyntheticSpectrum {
    /// The log wavelength of the first sample.
    pub start_km_s: f64,
    /// The distance between samples.
    pub step_km_s: f64,
    /// The fluxes, from blue to red.
    pub flux: Vec<f32>,
}

impl SyntheticSpectrum {
    /// The flux at a log wavelength, by cubic interpolation. Beyond the ends it is constant.
    pub fn at(&self, log_wavelength_km_s: f64) -> f32 {
        let place = (log_wavelength_km_s - self.start_km_s) / self.step_km_s;
        let place = place.clamp(1.0, (self.flux.len() - 3) as f64);
        let i = place as usize;
        cubic(
            [self.flux[i - 1], self.flux[i], self.flux[i + 1], self.flux[i + 2]],
            (place - i as f64) as f32,
        )
    }

    /// The flux at each of some log wavelengths, with the spectrum moved `shift_km_s` to the red.
    pub(crate) fn at_each(&self, log_wavelengths_km_s: &[f32], shift_km_s: f64) -> Vec<f32> {
        let at_zero = (-(self.start_km_s + shift_km_s) / self.step_km_s - 1.0) as f32;
        let per_step = self.step_km_s.recip() as f32;
        interpolate(&self.flux, log_wavelengths_km_s, move |x| at_zero + x * per_step, cubic)
    }
}

/// The Catmull-Rom curve through four evenly spaced values, `t` of the way from the second to the third.
#[inline(always)]
pub(crate) fn cubic([a, b, c, d]: [f32; 4], t: f32) -> f32 {
    let third = 3.0 * (b - c) + d - a;
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * third))
}
