//! What to simulate.

use std::collections::BTreeSet;
use std::ops::Range;

use strum::{EnumString, IntoStaticStr, VariantArray, VariantNames};

/// A mission.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumString, VariantNames)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Preset {
    /// Ten units of ecliptic-pole scanning, parted by a decontamination.
    Demo,
    /// A sample of the units of the 22 months of DR2.
    Dr2,
    /// The demo's mission, with stars to G_RVS 15.25 that are seen about 40 times.
    Deep,
    /// The units of DR4's 66 months in which one small field is seen, half of whose stars are binaries.
    Binaries,
    /// The demo's mission, with stars so close that two windows in five overlap.
    Crowded,
}

/// Something that the real sky or instrument does, and that can be switched off.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    EnumString,
    IntoStaticStr,
    VariantArray,
    VariantNames,
)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Effect {
    /// Stars rotate.
    Rotation,
    /// Some are single-lined or double-lined binaries.
    Binaries,
    /// Some have Ca II in emission.
    Emission,
    /// The catalogue of standards has errors, and some of its stars are wrong or variable.
    CatalogueErrors,
    /// The attitude is wrong by 0.3 km/s in each transit.
    AttitudeNoise,
    /// There are bad intervals, a gap in the barycentric correction and stars without astrometry.
    Gaps,
    /// The first guess of the dispersion law is 30 km/s wrong.
    FirstGuessError,
    /// The dispersion law drifts, and jumps at breakpoints.
    DispersionDrift,
    /// So does the LSF.
    LineSpreadDrift,
    /// So does the throughput.
    ThroughputDrift,
    /// There is straylight.
    Straylight,
    /// It too drifts and jumps.
    StraylightDrift,
    /// The brightest stars get 2D windows.
    #[strum(serialize = "2d_windows")]
    TwoDimensionalWindows,
    /// Some windows are 5 pixels wide.
    Truncation,
    /// Some hold a second star.
    Overlaps,
    /// Some bright stars are detected twice.
    Duplicates,
    /// There is a uniform bias, which wanders.
    Bias,
    /// The bias depends on the readout.
    BiasNonUniformity,
    /// The gain is not 1.
    Gain,
    /// There is dark current.
    DarkCurrent,
    /// Counts are Poisson draws.
    PhotonNoise,
    /// Reading adds noise.
    ReadNoise,
    /// Cosmic rays hit.
    CosmicRays,
    /// Some stars are bright enough to saturate.
    Saturation,
    /// Some columns are hot.
    BadColumns,
    /// Orbits are eccentric.
    Eccentricity,
    /// Light takes up to eight minutes between the spacecraft and the barycentre.
    LightTime,
    /// Traps hold back some charge. Only the preset `crowded` has this and the next.
    ChargeTraps,
    /// Some columns respond less than the others.
    ColumnResponse,
}

/// A real star's spectrum at rest.
#[derive(Clone, Debug)]
pub struct TruthSpectrum {
    /// Two or more pairs of vacuum nm and flux, ascending and finite.
    pub samples: Vec<(f64, f64)>,
}

/// All that decides a simulation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The mission.
    pub preset: Preset,
    /// The number of stars, standards among them.
    pub stars: usize,
    /// Standards are added until each wavelength solution has so many of their transits.
    pub standards: usize,
    /// The seed of all random numbers; one seed always gives one dataset.
    pub seed: u64,
    /// The effects that are on.
    pub effects: BTreeSet<Effect>,
    /// If there are any, every star is one of these.
    pub truth_spectra: Vec<TruthSpectrum>,
    /// Undeclared jumps of every wavelength scale: the OBMT, and the size in km/s.
    pub jumps: Vec<(f64, f64)>,
    /// Undeclared stretches of OBMT in which the attitude is bad, and its scatter there in km/s.
    pub bad_attitude: Vec<(Range<f64>, f64)>,
}

/// The settings cannot give a mission that can be calibrated.
#[derive(Debug, thiserror::Error)]
#[error("this preset needs from {least} to {MAX_STARS} stars, so that each unit has its standards")]
pub struct SettingsError {
    least: usize,
}

const MAX_STARS: usize = 10_000_000;

impl Settings {
    /// A preset as it comes, with all its effects on.
    pub fn new(preset: Preset, seed: u64) -> Self {
        let stars = match preset {
            Preset::Demo | Preset::Crowded => 1750,
            Preset::Dr2 => 7200,
            Preset::Deep => 1400,
            Preset::Binaries => 3000,
        };
        let belongs = |it: &Effect| {
            preset == Preset::Crowded || ![Effect::ChargeTraps, Effect::ColumnResponse].contains(it)
        };
        Self {
            preset,
            stars,
            standards: if preset == Preset::Crowded { 40 } else { 64 },
            seed,
            effects: <Effect as VariantArray>::VARIANTS.iter().copied().filter(belongs).collect(),
            truth_spectra: Vec::new(),
            jumps: Vec::new(),
            bad_attitude: Vec::new(),
        }
    }

    pub(crate) fn check(&self) -> Result<(), SettingsError> {
        let least = match self.preset {
            Preset::Dr2 => 200,
            Preset::Binaries => 1000,
            Preset::Demo | Preset::Deep | Preset::Crowded => 50,
        };
        (least..=MAX_STARS).contains(&self.stars).then_some(()).ok_or(SettingsError { least })
    }

    pub(crate) fn has(&self, effect: Effect) -> bool {
        self.effects.contains(&effect)
    }

    /// `value` if `effect` is on, and otherwise 0.
    pub(crate) fn with(&self, effect: Effect, value: f64) -> f64 {
        if self.has(effect) { value } else { 0.0 }
    }
}
