//! What a user says of a file, in flags or in a list. It wins over what the file says of itself.

use std::str::FromStr;

use triplet_science::barycentre::{Epoch, Site, SkyPosition};
use triplet_science::instrument::Band;
use triplet_science::spectra::Medium;
use triplet_science::transit::GivenParameters;
use triplet_science::units::{Frame, Obmt};

use super::Unit;

/// What a user states about a spectrum. Whatever is left out is taken from the file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Overrides {
    /// The star's id.
    pub source_id: Option<i64>,
    /// The star's name. Spectra that share it are of one star.
    pub designation: Option<String>,
    /// The time that orders a star's transits.
    pub obmt: Option<Obmt>,
    /// The middle of the exposure.
    pub time: Option<Epoch>,
    /// Where the star is on the sky.
    pub position: Option<SkyPosition>,
    /// Where the telescope stands.
    pub site: Option<Site>,
    /// Air or vacuum.
    pub medium: Option<Medium>,
    /// The unit of the wavelengths.
    pub unit: Option<Unit>,
    /// The frame of the wavelengths.
    pub frame: Option<Frame>,
    /// How the velocity is to be made barycentric.
    pub correction: Option<Correction>,
    /// Wavelength over the width of an unresolved line.
    pub resolving_power: Option<f64>,
    /// They pick the template.
    pub parameters: Option<GivenParameters>,
    /// Where in the file the spectrum is.
    pub selection: Selection,
}

impl Overrides {
    /// These overrides, with `other` filling in where they are silent.
    #[must_use]
    pub fn or(&self, other: &Self) -> Self {
        let star = if self.names_star() { self } else { other };
        let chooser = if self.selection == Selection::default() { other } else { self };
        Self {
            source_id: star.source_id,
            designation: star.designation.clone(),
            obmt: self.obmt.or(other.obmt),
            time: self.time.or(other.time),
            position: self.position.or(other.position),
            site: self.site.or(other.site),
            medium: self.medium.or(other.medium),
            unit: self.unit.or(other.unit),
            frame: self.frame.or(other.frame),
            correction: self.correction.clone().or_else(|| other.correction.clone()),
            resolving_power: self.resolving_power.or(other.resolving_power),
            parameters: self.parameters.or(other.parameters),
            selection: chooser.selection.clone(),
        }
    }

    pub(super) fn names_star(&self) -> bool {
        self.source_id.is_some() || self.designation.is_some()
    }
}

/// Where the barycentric correction comes from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Correction {
    /// This velocity.
    KmPerSec(f64),
    /// The card or column of this name.
    Card(String),
    /// None if the file is corrected already; else its pipeline's own card; else the time, the
    /// position and the site.
    Auto,
}

impl Correction {
    /// `auto`, or else the card of that name.
    pub fn named(name: &str) -> Self {
        if name.eq_ignore_ascii_case("auto") { Self::Auto } else { Self::Card(name.to_owned()) }
    }
}

/// Which part of a file holds the spectrum, where Triplet's own choice is not wanted.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The FITS HDU with the flux: its number, counted from 0, or its `EXTNAME`.
    pub hdu: Option<String>,
    /// The plane or row of an image: its number, counted from 1, or a word of its `BANDID`.
    pub plane: Option<String>,
    /// The columns of a table.
    pub columns: Option<ColumnChoice>,
    /// The wavelengths that are wanted. They decide the unit, and which arm or order speaks for all.
    pub band: Band,
}

impl Selection {
    /// Whether the user, and not the file's layout, says which arrays hold the spectrum.
    pub(super) fn names_arrays(&self) -> bool {
        self.hdu.is_some() || self.plane.is_some() || self.columns.is_some()
    }
}

/// The columns of a spectrum, each by its name or by its number, counted from 1.
///
/// ```
/// use triplet_formats::readers::ColumnChoice;
///
/// let by_place: ColumnChoice = "lambda,counts,sigma".parse().unwrap();
/// assert_eq!("flux=counts,wavelength=lambda,error=sigma".parse(), Ok(by_place));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ColumnChoice {
    pub(super) wavelength: String,
    pub(super) flux: String,
    /// Empty if there is none, as are the mask and the sky.
    pub(super) error: String,
    pub(super) mask: String,
    pub(super) sky: String,
}

impl FromStr for ColumnChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const ROLES: [&str; 5] = ["wavelength", "flux", "error", "mask", "sky"];
        let advice = || {
            "give WAVELENGTH,FLUX or WAVELENGTH,FLUX,ERROR, as names or as numbers counted from 1; \
             mask=NAME and sky=NAME may follow"
                .to_owned()
        };
        let mut columns: [String; 5] = Default::default();
        for (place, item) in text.split(',').enumerate() {
            let (role, column) = match item.split_once('=') {
                Some((role, column)) => {
                    let role = role.trim().to_lowercase();
                    (ROLES.iter().position(|it| role.len() > 2 && it.starts_with(&role)), column)
                }
                None => (Some(place).filter(|&place| place < 3), item),
            };
            let role = role.filter(|&role| columns[role].is_empty()).ok_or_else(advice)?;
            column.trim().clone_into(&mut columns[role]);
        }
        let [wavelength, flux, error, mask, sky] = columns;
        match wavelength.is_empty() || flux.is_empty() || wavelength == flux {
            true => Err(advice()),
            false => Ok(Self { wavelength, flux, error, mask, sky }),
        }
    }
}
