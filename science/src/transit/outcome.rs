//! The reasons that a transit is left out, and the warnings that its velocity may carry.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use crate::spectra::SpectrumError;

/// Why a transit has no part in its star's velocity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Rejection {
    /// The star's external magnitude is too faint.
    TooFaint,
    /// Another star's windows cut into these, and the two could not be separated.
    Overlapped,
    /// The star has no astrometry.
    NoAstrometry,
    /// The transit lies in a bad interval.
    BadInterval,
    /// The attitude has a gap at that time.
    NoAttitude,
    /// The ephemeris has a gap at that time.
    NoEphemeris,
    /// The barycentric correction has a gap at that time.
    NoBarycentricCorrection,
    /// The prescans have a gap at that time.
    NoPrescan,
    /// A sample is saturated.
    Saturated,
    /// The window covers a bad column.
    BadColumn,
    /// The straylight is too strong.
    HighBackground,
    /// The total flux is negative once the background is taken out.
    NegativeFlux,
    /// The transit's CCD has no bias model, no scatter map or no wavelength solution.
    Uncalibrated,
    /// The standards of those hours depart from their known velocities.
    SuspectCalibration,
    /// Too little of the band has usable samples.
    OutsideBand,
    /// The samples are too far apart to show the lines.
    CoarseSampling,
    /// The spectrum holds no positive flux.
    NoFlux,
    /// The arrays do not describe a spectrum.
    Malformed,
    /// None of the three methods found a peak.
    NoValidMethod,
    /// This transit was submitted before.
    Resubmitted,
    /// A brighter transit of the star lies within a second.
    Duplicate,
    /// The spectrum shows two stars.
    DoubleLined,
    /// Other transits of the star are in a better frame, and this one cannot be moved there.
    MixedFrame,
    /// The transit's correlation peak could be chance.
    WeakPeak,
    /// The transit shows emission, and most of the star's transits do not.
    Emission,
    /// Triplet failed on it, which is a bug.
    InternalError,
    /// The transit's file says that the fibre lay on the sky, or was not in use.
    NoStar,
    /// Its windows hold another star's light, which could not be taken out.
    Contaminated,
    /// The transit is flagged, and its velocity lies far from all of the star's that are not.
    FlaggedOutlier,
}

impl From<SpectrumError> for Rejection {
    fn from(error: SpectrumError) -> Self {
        match error {
            SpectrumError::Malformed(_) => Self::Malformed,
            SpectrumError::OutsideBand(_) => Self::OutsideBand,
            SpectrumError::CoarseSampling(_) => Self::CoarseSampling,
            SpectrumError::NoFlux => Self::NoFlux,
        }
    }
}

/// A warning about a velocity.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Flag {
    /// The CCDs disagree in two methods, or two methods failed.
    Ambiguous,
    /// The spectrum shows two stars.
    DoubleLined,
    /// Lines are in emission.
    Emission,
    /// The best match lies at the end of the velocities searched.
    SearchEdge,
    /// The template does not describe the spectrum, or the match could be chance.
    PoorFit,
    /// The spectrum covers only part of the band, as a file that was cut short does.
    PartialBand,
    /// The band does not hold the Ca II triplet, so the checks for emission in it were not made.
    NoCalciumChecks,
    /// The band holds strong lines of the Earth's atmosphere, which are not modelled.
    Telluric,
    /// The template is a spectrum of unknown parameters, and the velocity is relative to that.
    RelativeToTemplate,
    /// No template explains the spectrum, or the best is of a kind that the models get wrong.
    OutsideLibrary,
    /// Emission fills the cores of Ca II, so the velocity was measured without them.
    CoreEmission,
    /// No template suits, so the velocity was measured against the star's own mean spectrum.
    OwnSpectrum,
    /// The lines of two stars never part in any transit, so both velocities may swing too far or too little.
    BlendedLines,
    /// The windows hold light that is not the star's, and the velocity may be a neighbour's.
    Contaminated,
}

/// The flags of one transit or source.
pub type Flags = BTreeSet<Flag>;
