//! The sections of a recipe that deal with binary stars. Both are ours.

use serde::{Deserialize, Serialize};

/// Fits to all the spectra of a star at once. They need `fit.enabled`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Binary {
    /// Whether a second star is sought in all transits together.
    pub joint_fit: bool,
    /// The significance from which that star is believed.
    pub min_sigma: f64,
    /// Whether a star that no template suits is measured against its own mean spectrum.
    pub own_spectrum: bool,
}

/// Orbits.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OrbitSettings {
    /// Whether a run solves the orbits of its variable stars.
    pub enabled: bool,
    /// Whether a solved binary's velocity in the catalogue is that of its centre of mass.
    pub systemic_velocity: bool,
    /// A star is taken as constant, with no search, if its scatter is more probable than this.
    pub constant_p_value: f64,
    /// The fewest epochs that are solved. Each instrument after the first needs one more.
    pub min_epochs: usize,
    /// The shortest period that is searched.
    pub shortest_period_days: f64,
    /// A period that is less probable than this is flagged `ambiguous_period`.
    pub min_confidence: f64,
}
