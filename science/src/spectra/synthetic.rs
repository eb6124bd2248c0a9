//! A spectrum without noise, such as a model atmosphere gives.

use crate::numerics::lanes::{interpolate, interpolate_several};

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
        interpolate(&self.flux, log_wavelengths_km_s, self.first_knot(shift_km_s), cubic)
    }

    /// The flux as [`Self::at_each`] gives it, and its derivative by the shift.
    pub(crate) fn with_slope_at_each(
        &self,
        log_wavelengths_km_s: &[f32],
        shift_km_s: f64,
    ) -> [Vec<f32>; 2] {
        let (place, per_km_s) = (self.first_knot(shift_km_s), -self.step_km_s.recip() as f32);
        let last = (self.flux.len() - 4) as f32;
        interpolate_several(&self.flux, log_wavelengths_km_s, place, move |knots, t, x| {
            let is_within = (place(x) >= 0.0) & (place(x) <= last);
            [cubic(knots, t), if is_within { per_km_s * cubic_slope(knots, t) } else { 0.0 }]
        })
    }

    /// A function that gives, for a log wavelength, the place of the first of the four samples around it.
    #[inline(always)]
    pub(super) fn first_knot(&self, shift_km_s: f64) -> impl Fn(f32) -> f32 + Copy + use<> {
        let at_zero = (-(self.start_km_s + shift_km_s) / self.step_km_s - 1.0) as f32;
        let per_step = self.step_km_s.recip() as f32;
        move |x| at_zero + x * per_step
    }
}

/// The Catmull-Rom curve through four evenly spaced values, `t` of the way from the second to the third.
#[inline(always)]
pub(crate) fn cubic([a, b, c, d]: [f32; 4], t: f32) -> f32 {
    let third = 3.0 * (b - c) + d - a;
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * third))
}

/// The derivative of [`cubic`] by `t`.
#[inline(always)]
fn cubic_slope([a, b, c, d]: [f32; 4], t: f32) -> f32 {
    let third = 3.0 * (b - c) + d - a;
    0.5 * (c - a) + t * (2.0 * a - 5.0 * b + 4.0 * c - d + 1.5 * t * third)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_that_is_moved_changes_as_its_cosine() {
        let flux = (0..400).map(|i| (1.5 * i as f32 / 20.0).sin()).collect();
        let sine = SyntheticSpectrum { start_km_s: 0.0, step_km_s: 1.5, flux };
        let x = Vec::from_iter((5..60).map(|i| 8.31 * i as f32));
        let [flux, slope] = sine.with_slope_at_each(&x, 17.3);
        for (i, phase) in x.iter().map(|x| (x - 17.3) / 20.0).enumerate() {
            assert!((flux[i] - phase.sin()).abs() < 2e-5);
            assert!((20.0 * slope[i] + phase.cos()).abs() < 2e-3);
        }
        let [_, beyond_the_ends] = sine.with_slope_at_each(&[-30.0, 700.0], 17.3);
        assert_eq!(beyond_the_ends, [0.0, 0.0]);
    }
}
