//! Line spread functions that are given or fitted as tables.

use serde::{Deserialize, Serialize};

use crate::units::SPEED_OF_LIGHT_KM_S;

/// A function of the distance from a line's centre, towards the red.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// The distance between values.
    pub step_nm: f64,
    /// An odd number, with the centre in the middle.
    pub values: Vec<f32>,
}

impl Profile {
    /// The profile at `wavelength_nm`, sampled every `step_km_s`. It keeps its sum.
    pub fn kernel(&self, wavelength_nm: f64, step_km_s: f64) -> Vec<f32> {
        let stride = wavelength_nm * step_km_s / SPEED_OF_LIGHT_KM_S / self.step_nm;
        let centre = (self.values.len() / 2) as f64;
        let reach = (centre / stride) as i32;
        let value = |place: f64| {
            let i = (place as usize).min(self.values.len() - 2);
            self.values[i] + (place - i as f64) as f32 * (self.values[i + 1] - self.values[i])
        };
        (-reach..=reach).map(|i| value(centre + f64::from(i) * stride) * stride as f32).collect()
    }

    /// The full width at half maximum, unless the profile does not fall that far.
    pub fn fwhm_nm(&self) -> Option<f64> {
        self.half_maxima_nm().map(|[blue, red]| red - blue)
    }

    /// How far to the red of its middle value the line lies, by its half maxima.
    pub(crate) fn offset_nm(&self) -> Option<f64> {
        self.half_maxima_nm().map(|[blue, red]| (blue + red) / 2.0)
    }

    fn half_maxima_nm(&self) -> Option<[f64; 2]> {
        let values = &self.values;
        let top = (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b]))?;
        let half = values[top] / 2.0;
        let blue = (0..top).rev().find(|&i| values[i] < half)?;
        let red = (top..values.len()).find(|&i| values[i] < half)?;
        let beyond =
            |outer: usize, inner: usize| (half - values[outer]) / (values[inner] - values[outer]);
        let places = [
            blue as f64 + f64::from(beyond(blue, blue + 1)),
            red as f64 - f64::from(beyond(red, red - 1)),
        ];
        Some(places.map(|place| (place - (values.len() / 2) as f64) * self.step_nm))
    }
}

/// An LSF in one or more wavebands. Each wavelength takes the profile of the nearest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LineSpreadTable {
    /// Each band's central wavelength in nm, ascending, and its profile. There is at least one.
    pub bands: Vec<(f64, Profile)>,
}

impl LineSpreadTable {
    /// With every profile this many thousandths as wide.
    pub(crate) fn stretched(&self, width_per_mille: u16) -> Self {
        let mut table = self.clone();
        table
            .bands
            .iter_mut()
            .for_each(|(_, it)| it.step_nm *= f64::from(width_per_mille) / 1000.0);
        table
    }

    /// The profile of its middle band, sampled every `step_km_s`.
    pub(crate) fn central_kernel(&self, step_km_s: f64) -> Vec<f32> {
        let (centre_nm, profile) = &self.bands[self.bands.len() / 2];
        profile.kernel(*centre_nm, step_km_s)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gaussian_has_its_closed_form_width_and_keeps_its_sum_when_resampled() {
        let values: Vec<f32> =
            (-50..=50).map(|i| (-0.5 * (i as f32 / 10.0).powi(2)).exp()).collect();
        let profile = Profile { step_nm: 0.003, values };
        assert!((profile.fwhm_nm().unwrap() / (2.354_82 * 0.03) - 1.0).abs() < 1e-3);
        assert!((profile.kernel(858.0, 1.5).iter().sum::<f32>() / 25.066 - 1.0).abs() < 1e-3);
    }
}
