//! The range of wavelengths in which a velocity is measured.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

use super::{BAND_NM, CALCIUM_TRIPLET_NM};
use crate::units::log_wavelength_km_s;

/// From the atmosphere's cut-off to the end of the K band.
const LIMITS_NM: RangeInclusive<f64> = 300.0..=2500.0;
/// A band's end over its start. A narrower band is shorter than the range of velocities searched,
/// and in a wider one no single pixel size or resolving power describes a spectrum.
const RATIOS: RangeInclusive<f64> = 1.008..=1.5;

/// A spectrum needs 4 nm of usable samples, so a band must be a little wider.
const LEAST_WIDTH_NM: f64 = 4.2;
/// Where the Earth's oxygen and water have lines that can outweigh a star's, in vacuum. Beyond the
/// last start, water, carbon dioxide and methane leave no long stretch clear.
static TELLURIC_NM: [RangeInclusive<f64>; 8] = [
    586.0..=600.0,
    627.0..=633.0,
    645.0..=660.0,
    686.0..=740.0,
    759.0..=772.0,
    786.0..=840.0,
    890.0..=1000.0,
    1075.0..=f64::INFINITY,
];

/// The vacuum wavelengths in which spectra are compared with templates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    start_nm: f64,
    end_nm: f64,
}

/// Why two wavelengths are not the ends of a band.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct BandError(String);

impl Band {
    /// The band of Gaia's RVS, 846 to 870 nm.
    pub const RVS: Self = Self { start_nm: *BAND_NM.start(), end_nm: *BAND_NM.end() };

    /// A band between 300 and 2500 nm, whose end lies 0.8% to 50% above its start, and 4.2 nm at least.
    pub fn new(start_nm: f64, end_nm: f64) -> Result<Self, BandError> {
        if !(LIMITS_NM.contains(&start_nm) && LIMITS_NM.contains(&end_nm)) {
            let (least, most) = LIMITS_NM.into_inner();
            return Err(BandError(format!("give both ends in nm, between {least} and {most}")));
        }
        let least =
            (10.0 * (start_nm * RATIOS.start()).max(start_nm + LEAST_WIDTH_NM)).round() / 10.0;
        let most = (10.0 * start_nm * RATIOS.end()).round() / 10.0;
        if !(least..=most).contains(&end_nm) {
            return Err(BandError(format!(
                "a band that starts at {start_nm} nm must end between {least} and {most} nm"
            )));
        }
        Ok(Self { start_nm, end_nm })
    }

    /// The blue end.
    pub fn start_nm(self) -> f64 {
        self.start_nm
    }

    /// The red end.
    pub fn end_nm(self) -> f64 {
        self.end_nm
    }

    /// The wavelength half-way between the ends.
    pub fn centre_nm(self) -> f64 {
        (self.start_nm + self.end_nm) / 2.0
    }

    /// Whether a vacuum wavelength lies in the band, its ends included.
    pub fn contains(self, wavelength_nm: f64) -> bool {
        (self.start_nm..=self.end_nm).contains(&wavelength_nm)
    }

    /// Whether the band holds two or more lines of the Ca II triplet, as the checks for emission need.
    pub fn holds_calcium_triplet(self) -> bool {
        CALCIUM_TRIPLET_NM.into_iter().filter(|&line| self.contains(line)).count() >= 2
    }

    /// The stretches of the band in which the Earth's atmosphere absorbs strongly.
    pub fn telluric_stretches(self) -> impl Iterator<Item = Self> {
        let shared = move |nm: &RangeInclusive<f64>| Self {
            start_nm: self.start_nm.max(*nm.start()),
            end_nm: self.end_nm.min(*nm.end()),
        };
        TELLURIC_NM.iter().map(shared).filter(|it| it.start_nm < it.end_nm)
    }

    /// The blue and the red end in [log wavelength](log_wavelength_km_s).
    pub fn ends_km_s(self) -> (f64, f64) {
        (log_wavelength_km_s(self.start_nm), log_wavelength_km_s(self.end_nm))
    }

    /// The band's length in log wavelength.
    pub(crate) fn width_km_s(self) -> f64 {
        let (blue, red) = self.ends_km_s();
        red - blue
    }

    /// The band with `margin_nm` more at each end.
    #[must_use]
    pub(crate) fn widened(self, margin_nm: f64) -> Self {
        Self { start_nm: self.start_nm - margin_nm, end_nm: self.end_nm + margin_nm }
    }
}

impl Default for Band {
    fn default() -> Self {
        Self::RVS
    }
}

impl Display for Band {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-{} nm", self.start_nm, self.end_nm)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_in_angstroms_reversed_or_of_the_wrong_width_is_refused_with_what_would_do() {
        for (start, end, remedy) in [
            (5000.0, 5800.0, "in nm, between 300 and 2500"),
            (f64::NAN, 580.0, "in nm"),
            (580.0, 500.0, "between 584.6 and 870 nm"),
            (400.0, 404.0, "between 404.2 and 600 nm"),
            (400.0, 700.0, "and 600 nm"),
        ] {
            let message = Band::new(start, end).unwrap_err().to_string();
            assert!(message.contains(remedy), "{message}");
        }
    }
}
