//! What the measurement of a velocity needs to know of an instrument.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{Band, LineSpread, LineSpreadTable, PIXEL_KM_S, RESOLVING_POWER};
use crate::units::SPEED_OF_LIGHT_KM_S;

/// Above this range, the 10 km/s grid of the first search would step over a correlation peak.
const RESOLVING_POWERS: RangeInclusive<f64> = 2000.0..=20_000.0;
const PIXELS_PER_ELEMENT: RangeInclusive<f64> = 2.0..=5.0;

/// The band, sampling, resolution and line spread function (LSF) at which velocities are measured.
///
/// A spectrum is cut to the band and, if it is sharper, smoothed to the resolving power and rebinned
/// to the pixel. Every grid and transform takes its size from these. The default is Gaia's RVS.
#[derive(Clone, Debug, PartialEq)]
pub struct Spectrograph {
    band: Band,
    pixel_km_s: f64,
    resolving_power: f64,
    line_spread_tables: Arc<[LineSpreadTable]>,
}

impl Spectrograph {
    /// Gaia's RVS: 846 to 870 nm, in pixels of 8.56 km/s, at a resolving power of 11 500.
    pub fn rvs() -> Self {
        Self {
            band: Band::RVS,
            pixel_km_s: PIXEL_KM_S,
            resolving_power: RESOLVING_POWER,
            line_spread_tables: Arc::default(),
        }
    }

    /// This spectrograph in another band. Its pixel keeps its width in km/s.
    #[must_use]
    pub fn with_band(self, band: Band) -> Self {
        Self { band, ..self }
    }

    /// This spectrograph at another resolution and sampling. There is none unless the resolving
    /// power lies between 2000 and 20 000, and a resolution element is 2 to 5 pixels wide.
    pub fn with_resolution(self, resolving_power: f64, pixel_km_s: f64) -> Option<Self> {
        let pixels = SPEED_OF_LIGHT_KM_S / resolving_power / pixel_km_s;
        (RESOLVING_POWERS.contains(&resolving_power) && PIXELS_PER_ELEMENT.contains(&pixels))
            .then_some(Self { resolving_power, pixel_km_s, ..self })
    }

    /// This spectrograph with measured LSFs, which [`LineSpread::Tabulated`] names by their place.
    #[must_use]
    pub fn with_line_spread_tables(self, tables: Vec<LineSpreadTable>) -> Self {
        Self { line_spread_tables: tables.into(), ..self }
    }

    /// The wavelengths that are measured.
    pub fn band(&self) -> Band {
        self.band
    }

    /// The width of a pixel as a velocity.
    pub fn pixel_km_s(&self) -> f64 {
        self.pixel_km_s
    }

    /// Wavelength over the full width at half maximum of an unresolved line.
    pub fn resolving_power(&self) -> f64 {
        self.resolving_power
    }

    /// The LSF as designed: a Gaussian of the resolving power.
    pub fn nominal_line_spread(&self) -> LineSpread {
        LineSpread::gaussian(self.resolving_power)
    }

    /// The width of a pixel at the centre of the band.
    pub(crate) fn pixel_nm(&self) -> f64 {
        self.pixel_km_s / SPEED_OF_LIGHT_KM_S * self.band.centre_nm()
    }

    /// The nominal LSF in place of a measured one, so that all CCDs share the templates of a search.
    pub(crate) fn nominal_if_tabulated(&self, line_spread: &LineSpread) -> LineSpread {
        match line_spread {
            LineSpread::Tabulated { .. } => self.nominal_line_spread(),
            gaussian => gaussian.clone(),
        }
    }

    /// One of the measured LSFs, stretched to so many thousandths of its width.
    pub(crate) fn line_spread_table(&self, table: usize, width_per_mille: u16) -> LineSpreadTable {
        self.line_spread_tables[table].stretched(width_per_mille)
    }
}

impl Default for Spectrograph {
    fn default() -> Self {
        Self::rvs()
    }
}
