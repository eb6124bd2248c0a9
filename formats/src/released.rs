//! The readers as version 0.1.0 offers them, whose spectra are the protocol's messages.
//! [`readers::read`], [`readers::split_with`] and [`file_list::entries`] take their place.
//!
//! They are both hidden and deprecated, since `cargo-semver-checks` goes on guarding what is both.

use std::path::{Path, PathBuf};

use triplet_proto::v1::{AtmosphericParameters, Frame, ReducedTransit};
use triplet_science::instrument::Band;
use triplet_science::spectra::Medium;
use triplet_science::transit::GivenParameters;
use triplet_science::units::{self, Obmt};

use crate::error::FileError;
use crate::file_list;
use crate::readers::{self, Correction, Overrides, Piece, Reading, Unit};

#[doc(hidden)]
#[deprecated(note = "use `readers`")]
pub mod spectra {
    pub use super::{SpectrumFile, Statement, read_uncut, split};
    pub use crate::readers::{Piece, Unit, is_no_spectrum};
}

#[doc(hidden)]
#[deprecated(note = "use `file_list`")]
pub mod list {
    pub use super::{List, read_list as read};
}

/// What a user or a file states about a spectrum.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Statement {
    /// The star's id.
    pub source_id: Option<i64>,
    /// The star's name.
    pub designation: Option<String>,
    /// The time of the observation.
    pub obmt: Option<Obmt>,
    /// Air or vacuum.
    pub medium: Option<Medium>,
    /// The unit of the wavelengths.
    pub unit: Option<Unit>,
    /// The frame of the wavelengths.
    pub frame: Option<Frame>,
    /// In km/s.
    pub barycentric_correction: Option<f64>,
    /// The card or column that holds that, if it is not given.
    pub correction_card: Option<String>,
    /// Wavelength over the width of an unresolved line.
    pub resolving_power: Option<f64>,
    /// They pick the template.
    pub parameters: Option<AtmosphericParameters>,
}

impl Statement {
    /// This statement, with `other` filling in where it is silent.
    #[must_use]
    pub fn or(&self, other: &Self) -> Self {
        Self {
            barycentric_correction: self.barycentric_correction.or(other.barycentric_correction),
            correction_card: self.correction_card.clone().or_else(|| other.correction_card.clone()),
            ..Overrides::from(self).or(&other.into()).into()
        }
    }
}

impl From<&Statement> for Overrides {
    fn from(stated: &Statement) -> Self {
        let by_card = || stated.correction_card.as_deref().map(Correction::named);
        let given = |it: AtmosphericParameters| GivenParameters {
            teff: it.teff,
            logg: it.logg,
            fe_h: it.fe_h,
        };
        Self {
            source_id: stated.source_id,
            designation: stated.designation.clone(),
            obmt: stated.obmt,
            medium: stated.medium,
            unit: stated.unit,
            frame: stated.frame.map(|frame| match frame {
                Frame::Unspecified | Frame::Observed => units::Frame::Observed,
                Frame::Barycentric => units::Frame::Barycentric,
                Frame::Rest => units::Frame::Rest,
            }),
            correction: stated.barycentric_correction.map(Correction::KmPerSec).or_else(by_card),
            resolving_power: stated.resolving_power,
            parameters: stated.parameters.map(given),
            ..Self::default()
        }
    }
}

impl From<Overrides> for Statement {
    fn from(user: Overrides) -> Self {
        let (barycentric_correction, correction_card) = match user.correction {
            Some(Correction::KmPerSec(km_s)) => (Some(km_s), None),
            Some(Correction::Card(name)) => (None, Some(name)),
            Some(Correction::Auto) => (None, Some("auto".to_owned())),
            None => (None, None),
        };
        Self {
            source_id: user.source_id,
            designation: user.designation,
            obmt: user.obmt,
            medium: user.medium,
            unit: user.unit,
            frame: user.frame.map(Into::into),
            barycentric_correction,
            correction_card,
            resolving_power: user.resolving_power,
            parameters: user.parameters.map(crate::messages::parameters),
        }
    }
}

/// The spectra of a file, or of a piece of one.
#[derive(Debug, Default)]
pub struct SpectrumFile {
    /// In vacuum nm. Each has something to measure.
    pub transits: Vec<ReducedTransit>,
    /// What had to be assumed.
    pub warnings: Vec<String>,
    /// What could not be read.
    pub failures: Vec<FileError>,
}

impl From<Reading> for SpectrumFile {
    fn from(Reading { observations, warnings, failures }: Reading) -> Self {
        let mut file = Self { transits: Vec::new(), warnings, failures };
        for observation in observations.into_iter().filter(|it| !it.holds_no_star) {
            let checked = observation.spectrum.check_in(Band::RVS);
            let checked = checked.map_err(|error| FileError::new(observation.file.as_ref(), error));
            match checked.and_then(|()| observation.try_into()) {
                Ok(transit) => file.transits.push(transit),
                Err(failure) => file.failures.push(failure),
            }
        }
        file
    }
}

/// Reads all the spectra in a file, with what lies beyond the band. It fails if any does.
pub fn read_uncut(path: &Path, stated: &Statement) -> Result<SpectrumFile, FileError> {
    let mut file = SpectrumFile::from(readers::read(path, &stated.into())?);
    file.failures.pop().map_or(Ok(file), Err)
}

/// Hands the pieces of a file to `take`, until that returns false.
pub fn split(path: &Path, take: impl FnMut(Piece) -> bool) {
    readers::split_with(path, &Overrides::default(), take);
}

impl Piece {
    /// Reads its spectra, cut to the band. What the user has `stated` wins over what the file states.
    #[doc(hidden)]
    #[deprecated(note = "use `Piece::observations`")]
    pub fn read(self, stated: &Statement) -> SpectrumFile {
        self.observations(&stated.into()).into()
    }
}

/// The rows of a list, and what the user should know of how it was read.
pub struct List {
    /// Each file, with what the list says of it.
    pub entries: Vec<(PathBuf, Statement)>,
    /// Columns that were ignored, and times whose origin was assumed.
    pub warnings: Vec<String>,
}

/// Reads a list. A relative path is sought beside the list, and then in the working folder.
pub fn read_list(path: &Path) -> Result<List, FileError> {
    let file_list::Entries { files, warnings } = file_list::entries(path)?;
    Ok(List {
        entries: files.into_iter().map(|(file, user)| (file, user.into())).collect(),
        warnings,
    })
}
