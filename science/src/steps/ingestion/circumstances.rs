//! What ingestion knows of a transit beyond the paper: its date, its windows' shapes and its neighbours.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::instrument::{Outline, Track};

/// A catalogue's star can light a window from this far along scan, and from this far across.
pub const NEIGHBOUR_REACH_ARCSEC: [f64; 2] = [75.0, 4.0];

/// The optional columns of a batch.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Supplement {
    /// For each transit in turn, the shapes of its three windows if the dataset gives them.
    pub outlines: Vec<Option<[Outline; 3]>>,
    /// G_RVS from Gaia's own G and RP, by source id.
    pub gaia_grvs_mags: HashMap<i64, f64>,
}

/// What else ingestion knows of a transit.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Circumstances {
    /// The Julian date, in TDB, at which its light passed the barycentre.
    pub bjd_tdb: Option<f64>,
    /// The shapes of its windows, if others cut into them.
    pub outlines: Option<[Outline; 3]>,
    /// The catalogue's stars whose light may reach them.
    pub neighbours: Vec<Neighbour>,
}

/// A star that lies beside a transit's own, in the same field of view.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Neighbour {
    /// The star's id.
    pub source_id: i64,
    /// The star's magnitude, from the source list.
    pub grvs_mag: f64,
    /// Its path while each of the transit's three windows is observed.
    pub tracks: Vec<Track>,
}
