//! Atmospheric parameters and the paper's distance between them ("Atmospheric parameters and
//! template selection").

use serde::{Deserialize, Serialize};

use crate::recipe::TemplateSettings;

/// What sets the look of a stellar spectrum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct AtmosphericParameters {
    /// Effective temperature, in K.
    pub teff: f64,
    /// Logarithm of the surface gravity in cm/s^2.
    pub logg: f64,
    /// Metallicity, in dex.
    pub fe_h: f64,
}

impl AtmosphericParameters {
    /// The parameters of a template that is just some spectrum, such as one epoch of a star.
    pub const UNKNOWN: Self = Self { teff: f64::NAN, logg: f64::NAN, fe_h: f64::NAN };

    /// Whether these are not [`Self::UNKNOWN`].
    pub fn are_known(self) -> bool {
        !self.teff.is_nan()
    }

    /// The weighted distance that template selection minimises; temperature matters most.
    pub fn distance(self, other: Self) -> f64 {
        (self.teff - other.teff).abs() / 100.0
            + (self.logg - other.logg).abs() / 3.0
            + (self.fe_h - other.fe_h).abs() / 2.0
    }
}

/// Parameters from a catalogue or a user, which may know only the temperature.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct GivenParameters {
    /// Effective temperature, in K.
    pub teff: f64,
    /// Logarithm of the surface gravity in cm/s^2.
    pub logg: Option<f64>,
    /// Metallicity, in dex.
    pub fe_h: Option<f64>,
}

impl GivenParameters {
    /// Refuses values that no star has, which usually means that they are in the wrong order.
    pub fn checked(self) -> Result<Self, &'static str> {
        if !(1000.0..=200_000.0).contains(&self.teff) {
            Err("teff must lie between 1000 and 200 000 K")
        } else if self.logg.is_some_and(|logg| !(-1.0..=10.0).contains(&logg)) {
            Err("logg must lie between -1 and 10")
        } else if self.fe_h.is_some_and(|fe_h| !(-10.0..=2.0).contains(&fe_h)) {
            Err("fe_h must lie between -10 and 2")
        } else {
            Ok(self)
        }
    }

    /// With the recipe's defaults for what is not given.
    pub fn completed(self, settings: &TemplateSettings) -> AtmosphericParameters {
        AtmosphericParameters {
            teff: self.teff,
            logg: self.logg.unwrap_or(settings.default_logg),
            fe_h: self.fe_h.unwrap_or(settings.default_fe_h),
        }
    }
}
