//! What the readers give: spectra in vacuum nm, each with what is known of its star and exposure.

use triplet_science::barycentre::SkyPosition;
use triplet_science::spectra::{Medium, ReducedSpectrum};
use triplet_science::transit::GivenParameters;
use triplet_science::units::{Frame, Obmt};

use crate::error::FileError;

/// One spectrum of one star.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The file, and its member if it is an archive.
    pub file: String,
    /// The star's id, from the user or from a survey that has ids.
    pub source_id: Option<i64>,
    /// A name that tells the star from all others, from the user or from a table's column.
    pub designation: Option<String>,
    /// What the header calls the star. Observers use such names again for other stars.
    pub object: Option<String>,
    /// The fibre, slit or extension, if the file holds several spectra.
    pub label: Option<String>,
    /// Gaia's id of the transit.
    pub transit_id: Option<i64>,
    /// The time as a list or Gaia gives it.
    pub obmt: Option<Obmt>,
    /// The Julian date, in TDB, at which the light of mid-exposure passed the barycentre.
    pub bjd_tdb: Option<f64>,
    /// Where the star is on the sky, if that is beyond doubt.
    pub position: Option<SkyPosition>,
    /// The medium that the file's wavelengths were in.
    pub medium: Medium,
    /// The frame of the wavelengths.
    pub frame: Frame,
    /// What makes the measured velocity barycentric.
    pub barycentric_correction_km_s: Option<f64>,
    /// Whether no correction was asked for, though [`Auto`](super::Correction::Auto) would find one.
    pub could_be_corrected: bool,
    /// Whether the file says that the fibre lay on the sky, or was not in use.
    pub holds_no_star: bool,
    /// Whether it is a fibre or a transit of Gaia's, which keeps its row even if it cannot be measured.
    pub is_one_of_many: bool,
    /// In vacuum nm. It has something to measure, unless it is one of many.
    pub spectrum: ReducedSpectrum,
    /// They pick the template.
    pub parameters: Option<GivenParameters>,
}

impl Observation {
    /// The best name that it has, to show beside its velocity.
    pub fn name(&self) -> Option<&str> {
        self.designation.as_deref().or(self.object.as_deref()).or(self.label.as_deref())
    }
}

/// The spectra of a file, or of a piece of one.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Reading {
    /// In the file's order.
    pub observations: Vec<Observation>,
    /// What had to be assumed.
    pub warnings: Vec<String>,
    /// What could not be read.
    pub failures: Vec<FileError>,
}
