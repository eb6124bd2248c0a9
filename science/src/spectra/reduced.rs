//! A spectrum that another pipeline has reduced, as it arrives.

use std::ops::{Range, RangeInclusive};

use super::runs;
use crate::instrument::Band;

/// The resolving powers that may be stated for a spectrum.
pub const RESOLVING_POWER_RANGE: RangeInclusive<f64> = 1000.0..=10_000_000.0;
/// Whatever is stated, no resolution element is taken to be narrower than this many samples.
pub const MIN_SAMPLES_PER_ELEMENT: f64 = 1.5;

/// A spectrum must have this much in the band to be measured.
pub(crate) const MIN_SPECTRUM_NM: f64 = 4.0;
pub(crate) const COARSEST_STEP_NM: f64 = 0.3;
/// Samples this far outside the band still reach its edge pixels when they are smoothed.
const MARGIN_NM: f64 = 0.2;

/// Samples that share a flux scale: an echelle order, or a whole spectrum.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Segment {
    /// Vacuum wavelengths, strictly ascending.
    pub wavelength_nm: Vec<f64>,
    /// Fluxes on any scale. NaN marks a missing sample, and so does an exact zero.
    pub flux: Vec<f64>,
    /// The standard deviation of each flux. Without it, the noise is estimated from the flux.
    pub flux_error: Option<Vec<f64>>,
}

/// A spectrum with a wavelength scale, from the Gaia archive or any spectrograph.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReducedSpectrum {
    /// The orders or arms, which may overlap, and reach beyond the band.
    pub segments: Vec<Segment>,
    /// The resolving power. When absent, it is the spectrograph's unless the sampling plainly says otherwise.
    pub resolving_power: Option<f64>,
}

/// Why a spectrum cannot be measured.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SpectrumError {
    /// The arrays do not describe a spectrum.
    #[error("{0}")]
    Malformed(&'static str),
    /// Too little of the band has usable samples.
    #[error(
        "only {0:.1} nm of the band has usable samples, and {MIN_SPECTRUM_NM} nm are needed; check \
         that the spectrum is whole and covers the band, which is 846-870 nm unless another is set"
    )]
    OutsideBand(f64),
    /// The samples are too far apart to show the lines.
    #[error(
        "this is not an RVS spectrum or one like it: its samples are {0:.2} nm apart, too far to \
         show its lines; give a spectrum sampled every {COARSEST_STEP_NM} nm or finer"
    )]
    CoarseSampling(f64),
    /// The flux is not positive.
    #[error("the flux is mostly negative or zero; give the flux with its continuum left in")]
    NoFlux,
}

impl Segment {
    /// The samples in `band`, and those just outside it that smoothing takes in.
    #[must_use]
    pub fn near(&self, band: Band) -> Self {
        self.within(band.widened(MARGIN_NM))
    }

    /// The samples in `band`.
    pub(crate) fn within(&self, band: Band) -> Self {
        self.select(&Vec::from_iter(self.wavelength_nm.iter().map(|&nm| band.contains(nm))))
    }

    /// The samples that `keep` marks.
    pub(crate) fn select(&self, keep: &[bool]) -> Self {
        let kept: Vec<_> = runs(keep.iter().copied()).collect();
        let pick = |values: &Vec<f64>| {
            let within =
                |run: &Range<usize>| run.start.min(values.len())..run.end.min(values.len());
            kept.iter().map(|run| &values[within(run)]).collect::<Vec<_>>().concat()
        };
        Self {
            wavelength_nm: pick(&self.wavelength_nm),
            flux: pick(&self.flux),
            flux_error: self.flux_error.as_ref().map(pick),
        }
    }

    /// The distances between neighbouring samples.
    pub(crate) fn steps_nm(&self) -> impl Iterator<Item = f64> {
        self.wavelength_nm.windows(2).map(|pair| pair[1] - pair[0])
    }
}

impl ReducedSpectrum {
    /// Checks that the arrays fit together, without looking at the flux.
    pub fn check_shape(&self) -> Result<(), SpectrumError> {
        let malformed = |cause| Err(SpectrumError::Malformed(cause));
        if self.resolving_power.is_some_and(|power| !RESOLVING_POWER_RANGE.contains(&power)) {
            return malformed("the resolving power must lie between 1000 and 10 000 000");
        }
        for segment in &self.segments {
            let count = segment.wavelength_nm.len();
            if segment.flux.len() != count
                || segment.flux_error.as_ref().is_some_and(|errors| errors.len() != count)
            {
                return malformed("wavelengths, fluxes and errors must be equal in number");
            }
            if !segment.wavelength_nm.iter().all(|nm| nm.is_finite())
                || !segment.steps_nm().all(|step| step > 0.0)
            {
                return malformed("wavelengths must be finite and strictly ascending in a segment");
            }
        }
        Ok(())
    }
}
