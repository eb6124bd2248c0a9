//! What is known of the instrument before any calibration.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::{Dispersion, LineSpreadTable, Profile};

/// One of the 12 CCDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Ccd {
    /// Across scan: 4 to 7.
    pub row: u8,
    /// Along scan, in the order that a star crosses them: 1 to 3.
    pub strip: u8,
}

impl Ccd {
    /// By row, then strip.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (4..=7).flat_map(|row| (1..=3).map(move |strip| Self { row, strip }))
    }
}

/// One CCD as one telescope lights it. Each of the 24 is calibrated on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Configuration {
    /// The field of view: 1 is the preceding one, 2 the following.
    pub fov: u8,
    /// The CCD.
    pub ccd: Ccd,
}

impl Configuration {
    /// How many there are.
    pub const COUNT: usize = 24;

    /// By field of view, then row, then strip.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (1..=2).flat_map(|fov| Ccd::all().map(move |ccd| Self { fov, ccd }))
    }

    /// The configuration's place in [`Self::all`].
    pub fn index(self) -> usize {
        usize::from((self.fov - 1) * 12 + (self.ccd.row - 4) * 3 + self.ccd.strip - 1)
    }
}

impl Display for Ccd {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "row {}, strip {}", self.row, self.strip)
    }
}

impl Display for Configuration {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "fov {}, {}", self.fov, self.ccd)
    }
}

/// One CCD's electronics and blemishes, as measured on the ground.
#[derive(Clone, Debug, PartialEq)]
pub struct Detector {
    /// In ADU per electron.
    pub gain: f64,
    /// In electrons per sample.
    pub read_noise: f64,
    /// Counted as [`super::Window::ac_start`] is.
    pub bad_columns: Vec<u16>,
}

/// One configuration's optics, as measured on the ground.
#[derive(Clone, Debug, PartialEq)]
pub struct Optics {
    /// Where the wavelength calibration starts from.
    pub first_guess: Dispersion,
    /// The on-ground LSF.
    pub line_spread: LineSpreadTable,
}

/// The instrument description of a dataset.
#[derive(Clone, Debug, PartialEq)]
pub struct Instrument {
    /// Between the two fields of view.
    pub basic_angle_rad: f64,
    /// From one sample to the next.
    pub tdi_period_s: f64,
    /// The time that a star takes to cross one CCD.
    pub exposure_s: f64,
    /// In electrons per pixel per second.
    pub dark_current: f64,
    /// In the order of [`Ccd::all`].
    pub detectors: Vec<Detector>,
    /// In the order of [`Configuration::all`].
    pub optics: Vec<Optics>,
    /// The functions that the in-flight LSF is a sum of. The first is a typical LSF.
    pub line_spread_basis: Vec<Profile>,
}

impl Instrument {
    /// The description of one CCD.
    pub fn detector(&self, ccd: Ccd) -> &Detector {
        &self.detectors[Configuration { fov: 1, ccd }.index()]
    }

    /// The description of one configuration.
    pub fn optics(&self, configuration: Configuration) -> &Optics {
        &self.optics[configuration.index()]
    }
}
