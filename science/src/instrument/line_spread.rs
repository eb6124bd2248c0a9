//! The along-scan line spread function (LSF), which templates are convolved with.

use serde::{Deserialize, Serialize};

use super::{Configuration, RESOLVING_POWER};
use crate::units::SPEED_OF_LIGHT_KM_S;

/// A Gaussian's full width at half maximum, in standard deviations.
pub const FWHM_PER_SIGMA: f64 = 2.354_820_045;

/// How an instrument spreads the light of one wavelength.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum LineSpread {
    /// A Gaussian of constant width in velocity.
    Gaussian {
        /// Wavelength over the full width at half maximum.
        resolving_power: u32,
    },
    /// One of the tables that the pipeline was given.
    Tabulated {
        /// The table's place among the spectrograph's.
        table: usize,
        /// The width at the time, in thousandths of the table's.
        width_per_mille: u16,
    },
    /// A Gaussian whose width nobody has stated, so that it was guessed from the sampling.
    Guessed {
        /// Wavelength over the full width at half maximum.
        resolving_power: u32,
    },
}

impl LineSpread {
    /// The LSF of the RVS as it was designed.
    pub const NOMINAL: Self = Self::Gaussian { resolving_power: RESOLVING_POWER as u32 };

    /// A Gaussian. The width is rounded by 1% at most, so that like spectra share templates.
    pub fn gaussian(resolving_power: f64) -> Self {
        let steps = ((resolving_power / RESOLVING_POWER).ln() / 0.02).round();
        let resolving_power = (RESOLVING_POWER * (steps * 0.02).exp()).round() as u32;
        Self::Gaussian { resolving_power }
    }

    /// A Gaussian, marked as a guess.
    pub(crate) fn guessed(&self) -> Self {
        match *self {
            Self::Gaussian { resolving_power } => Self::Guessed { resolving_power },
            _ => self.clone(),
        }
    }

    /// A configuration's LSF as it was measured on the ground.
    pub fn on_ground(configuration: Configuration) -> Self {
        Self::Tabulated { table: configuration.index(), width_per_mille: 1000 }
    }

    /// A configuration's LSF as it was fitted to a trending epoch, counted from 1, and
    /// made `width` times as wide. That is rounded to 0.5%, so that like spectra share templates.
    pub fn in_flight(configuration: Configuration, epoch: u32, width: f64) -> Self {
        let width_per_mille = 5 * (200.0 * width.clamp(0.5, 2.0)).round() as u16;
        Self::Tabulated {
            table: epoch as usize * Configuration::COUNT + configuration.index(),
            width_per_mille,
        }
    }

    /// The standard deviation of a Gaussian LSF, or the resolving power given that deviation.
    pub(crate) fn sigma_km_s(resolving_power: f64) -> f64 {
        SPEED_OF_LIGHT_KM_S / resolving_power / FWHM_PER_SIGMA
    }

    /// A Gaussian sampled every `step_km_s`: an odd number of weights, centred, that sum to 1.
    pub(crate) fn gaussian_kernel(resolving_power: f64, step_km_s: f64) -> Vec<f32> {
        let sigma = Self::sigma_km_s(resolving_power) / step_km_s;
        let reach = (4.5 * sigma).ceil() as i32;
        let profile = (-reach..=reach).map(|i| (-0.5 * (f64::from(i) / sigma).powi(2)).exp());
        let total: f64 = profile.clone().sum();
        profile.map(|weight| (weight / total) as f32).collect()
    }
}
