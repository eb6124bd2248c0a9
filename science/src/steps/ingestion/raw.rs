//! Raw data as they arrive ("Input data" and "Auxiliary data").

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{Astrometry, Attitude, Ephemeris, Photometry, Series, Timeline};
use crate::instrument::{Ccd, Instrument, Window};
use crate::transit::GivenParameters;
use crate::units::Obmt;

/// What holds for a whole dataset.
#[derive(Clone, Debug, PartialEq)]
pub struct Mission {
    /// The instrument as measured on the ground.
    pub instrument: Instrument,
    /// The mission's events.
    pub timeline: Timeline,
    /// What the auxiliary catalogues say, by source id.
    pub stars: HashMap<i64, AuxiliaryStar>,
    /// The standards and the validation stars, by source id.
    pub known_velocities: HashMap<i64, KnownVelocity>,
}

/// A velocity that the results are verified against.
#[derive(Clone, Debug, PartialEq)]
pub struct KnownVelocity {
    /// Barycentric.
    pub km_s: f64,
    /// One standard deviation.
    pub error_km_s: f64,
    /// Where it is from.
    pub catalogue: String,
}

/// What the auxiliary catalogues say of one star.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AuxiliaryStar {
    /// Present for a radial-velocity standard.
    pub standard: Option<Standard>,
    /// The star's parameters, which pick its template under `dr2`.
    pub parameters: Option<GivenParameters>,
    /// Present for a photometric standard.
    pub reference_grvs_mag: Option<f64>,
}

/// A velocity that was measured from the ground.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Standard {
    /// Barycentric.
    pub km_s: f64,
    /// One standard deviation.
    pub error_km_s: f64,
}

/// One star's passage over the three CCDs of a row.
#[derive(Clone, Debug, PartialEq)]
pub struct RawTransit {
    /// The transit's id.
    pub transit_id: i64,
    /// The star's id.
    pub source_id: i64,
    /// The field of view, 1 or 2.
    pub fov: u8,
    /// The magnitude by which the spacecraft chose its windows.
    pub onboard_grvs_mag: f64,
    /// Whether another star's windows cut into these, leaving them not rectangular.
    pub is_overlapped: bool,
    /// In the order of the strips.
    pub windows: [Window; 3],
}

/// What the source list says of one star.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Source {
    /// Absent where the astrometric solution has none.
    pub astrometry: Option<Astrometry>,
    /// The magnitudes that give the external G_RVS.
    pub photometry: Photometry,
}

/// Some observations, with all that it takes to place them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RawBatch {
    /// Windows on stars.
    pub transits: Vec<RawTransit>,
    /// Windows on empty sky.
    pub virtual_objects: Vec<Window>,
    /// Windows read with the light held back.
    pub special_sequences: Vec<Window>,
    /// Each CCD's bursts of prescan samples, in ADU.
    pub prescans: HashMap<Ccd, Vec<(Obmt, Vec<u16>)>>,
    /// The attitude.
    pub attitude: Series<Attitude>,
    /// The orbit.
    pub ephemeris: Series<Ephemeris>,
    /// The barycentric correction in km/s, by field of view and row.
    pub corrections: HashMap<(u8, u8), Series<f64>>,
    /// By source id.
    pub sources: HashMap<i64, Source>,
}
