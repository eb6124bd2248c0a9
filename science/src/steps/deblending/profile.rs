//! Where a star's light falls across scan, and how it spreads there.

use std::f64::consts::{SQRT_2, TAU};
use std::ops::Range;

use serde::{Deserialize, Serialize};
use statrs::function::erf::erf;

use crate::instrument::{CENTRE_NM, Configuration, Dispersion, Track};
use crate::steps::ingestion::TrendingEpoch;
use crate::units::Obmt;

/// The names of the terms of a profile's centre, in order.
pub const CENTRE_TERMS: [&str; 7] =
    ["constant", "zeta", "zeta_squared", "wavelength", "time", "drift", "drift_wavelength"];
/// The names of the terms of its width.
pub const WIDTH_TERMS: [&str; 7] =
    ["constant", "zeta", "wavelength", "time", "drift_squared", "cos_2_phase", "sin_2_phase"];

/// The units that bring the terms near 1. At this drift a star moves a pixel across scan in its exposure.
const ZETA_UNIT_RAD: f64 = 1e-3;
const DRIFT_UNIT_RAD_PER_LINE: f64 = 2e-10;
const WAVELENGTH_UNIT_NM: f64 = 12.0;
/// The term in time is level beyond this many times the reach of its data.
const MAX_TIME: f64 = 1.5;
const LEAST_SIGMA_PIXELS: f64 = 0.3;

/// A Gaussian core, and a Gaussian wing whose sizes are in standard deviations of the core.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProfileShape {
    /// The wing's share of the light.
    pub wing_share: f64,
    /// The wing's standard deviation.
    pub wing_width: f64,
    /// How far the wing lies towards higher columns.
    pub wing_offset: f64,
}

/// A profile at one place and moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spot {
    pub column: f64,
    pub sigma_pixels: f64,
}

impl ProfileShape {
    /// The share of the light that falls in the columns before `column`.
    pub(super) fn share_before(&self, spot: Spot, column: u16) -> f64 {
        let below = |sigmas: f64| 0.5 + 0.5 * erf(sigmas / SQRT_2);
        let sigmas = (f64::from(column) - 0.5 - spot.column) / spot.sigma_pixels;
        (1.0 - self.wing_share) * below(sigmas)
            + self.wing_share * below((sigmas - self.wing_offset) / self.wing_width)
    }
}

/// All that a spot depends on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Place {
    pub obmt: Obmt,
    pub wavelength_nm: f64,
    /// From the pivot.
    zeta_rad: f64,
    drift_rad_per_line: f64,
    solar_phase: f64,
}

impl Place {
    /// That of a star in one line, which may lie beyond the window that its track is of.
    pub fn new(
        (track, line): (&Track, f64),
        dispersion: &Dispersion,
        obmt: Obmt,
        solar_phase: f64,
    ) -> Self {
        let angles = track.at_line(line);
        Self {
            obmt,
            wavelength_nm: dispersion.wavelength_nm(angles),
            zeta_rad: angles.zeta - dispersion.pivot.zeta,
            drift_rad_per_line: track.step.zeta,
            solar_phase,
        }
    }

    /// The terms of the centre and of the width, in a profile whose data lie within `reach` of `reference`.
    pub fn terms(&self, reference: Obmt, reach: f64) -> [[f64; 7]; 2] {
        let zeta = self.zeta_rad / ZETA_UNIT_RAD;
        let wavelength = (self.wavelength_nm - CENTRE_NM) / WAVELENGTH_UNIT_NM;
        let time = ((self.obmt.0 - reference.0) / reach).clamp(-MAX_TIME, MAX_TIME);
        let drift = self.drift_rad_per_line / DRIFT_UNIT_RAD_PER_LINE;
        let (sin, cos) = (2.0 * TAU * self.solar_phase).sin_cos();
        [
            [1.0, zeta, zeta * zeta, wavelength, time, drift, drift * wavelength],
            [1.0, zeta, wavelength, time, drift * drift, cos, sin],
        ]
    }
}

/// The across-scan profile of one configuration through one epoch. Sizes are in pixels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AcrossScanProfile {
    /// The epoch.
    pub epoch: TrendingEpoch,
    /// The configuration.
    pub configuration: Configuration,
    /// The shape, which the CCDs of a telescope share.
    pub shape: ProfileShape,
    /// The middle of its data in time.
    pub reference: Obmt,
    /// The revolutions from there to their ends.
    pub reach: f64,
    /// The column of the core, as coefficients of [`CENTRE_TERMS`].
    pub centre: [f64; 7],
    /// The core's standard deviation, as coefficients of [`WIDTH_TERMS`].
    pub width: [f64; 7],
    /// How well the centre is predicted.
    pub centre_error: f64,
    /// How well the width is predicted.
    pub width_error: f64,
    /// The share of a star's light that a whole window usually takes in. The zero point is of that.
    pub usual_share: f64,
    /// The 2D windows that it was fitted to.
    pub windows: usize,
    /// The CCD's columns whose response is not 1, each with its response.
    pub responses: Vec<(u16, f64)>,
}

impl AcrossScanProfile {
    pub(crate) fn spot(&self, place: &Place) -> Spot {
        let [of_centre, of_width] = place.terms(self.reference, self.reach);
        Spot {
            column: sum_of_products(&of_centre, &self.centre),
            sigma_pixels: sum_of_products(&of_width, &self.width).max(LEAST_SIGMA_PIXELS),
        }
    }

    /// The counts of a spot in some columns, over those in a usual window.
    pub(crate) fn share(&self, spot: Spot, columns: &Range<u16>) -> f64 {
        let between =
            |first, end| self.shape.share_before(spot, end) - self.shape.share_before(spot, first);
        let odd = self.responses.iter().filter(|(column, _)| columns.contains(column));
        let gained: f64 =
            odd.map(|&(column, response)| (response - 1.0) * between(column, column + 1)).sum();
        (between(columns.start, columns.end) + gained) / self.usual_share
    }
}

pub(super) fn sum_of_products(terms: &[f64], coefficients: &[f64]) -> f64 {
    terms.iter().zip(coefficients).map(|(term, coefficient)| term * coefficient).sum()
}
