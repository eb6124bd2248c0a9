//! A transit after FullExtraction: its spectra, ready for single-transit analysis.

use serde::{Deserialize, Serialize};

use super::{Rejection, Transit};
use crate::spectra::Spectrum;

/// A transit ready for single-transit analysis, or with the reason why it never will be.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CalibratedTransit {
    /// Which transit it is.
    pub transit: Transit,
    /// The transit's spectra.
    pub extraction: Result<Extraction, Rejection>,
}

/// The usable spectra of a transit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Extraction {
    /// The spectra of one to three CCDs.
    pub spectra: Vec<Spectrum>,
    /// The template that suits this transit alone.
    pub vote: TemplateVote,
    /// A reduced spectrum again, with the narrow lines that the spectrograph's resolution would lose.
    pub sharper: Option<Spectrum>,
}

impl Extraction {
    /// The spectra at their highest resolution, which the weighted fits take.
    pub(crate) fn sharpest(&self) -> &[Spectrum] {
        self.sharper.as_ref().map_or(&self.spectra, std::slice::from_ref)
    }
}

/// The template that suits one transit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TemplateVote {
    /// The template's index in the library.
    pub node: usize,
    /// The height of its correlation peak; none if it follows from given parameters.
    pub correlation: Option<f64>,
}
