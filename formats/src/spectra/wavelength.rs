//! Settling the unit and the medium of a file's wavelengths. Nothing is guessed in silence.

use triplet_science::ingestion::Medium;
use triplet_science::instrument::BAND_NM;

use super::segments::Sample;
use crate::error::Parsed;
use crate::table::Name;

/// A unit of wavelength.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// 1e-9 m.
    Nanometre,
    /// 1e-10 m.
    Angstrom,
    /// 1e-6 m.
    Micron,
    /// The FITS standard's default.
    Metre,
}

/// Each unit's size in nm, and its spellings; the first is Triplet's.
const UNITS: [(Unit, f64, &[&str]); 4] = [
    (Unit::Nanometre, 1.0, &["nm", "nanometer", "nanometers", "nanometre", "nanometres"]),
    (Unit::Angstrom, 0.1, &["angstrom", "angstroms", "aa", "ang", "å", "ångström"]),
    (Unit::Micron, 1e3, &["micron", "microns", "um", "µm", "μm", "micrometer", "micrometers"]),
    (Unit::Metre, 1e9, &["m", "metre", "metres", "meter", "meters"]),
];

impl Unit {
    pub(super) fn in_nm(self) -> f64 {
        UNITS[self as usize].1
    }

    /// The unit that a column's name or a header card mentions.
    pub(super) fn mentioned_in(name: &Name) -> Option<Self> {
        UNITS.iter().find(|(_, _, spellings)| name.has(spellings)).map(|&(unit, _, _)| unit)
    }

    fn name(self) -> &'static str {
        UNITS[self as usize].2[0]
    }
}

/// Where the user can state a medium that a file does not. A message that asks for one names it.
#[derive(Clone, Copy)]
pub(super) enum MediumMend {
    Flag,
    LibraryIndex,
    /// The command has no other way.
    FileItself,
}

impl MediumMend {
    fn advice(self) -> &'static str {
        match self {
            Self::Flag => "pass --medium air or --medium vacuum",
            Self::LibraryIndex => "give the index a column called medium",
            Self::FileItself => {
                "put air or vac in the wavelength column's name, or add a VACUUM card"
            }
        }
    }
}

/// The medium that a column's name, its description or a header card mentions. Words such as those
/// of "not converted to vacuum" and "converted from air" may mean the other, and so settle nothing.
pub(super) fn medium_mentioned_in(name: &Name) -> Option<Medium> {
    if name.has(&[
        "not",
        "no",
        "non",
        "never",
        "without",
        "before",
        "from",
        "unconverted",
        "uncorrected",
    ]) {
        return None;
    }
    match (name.has(&["air", "awav", "waveair"]), name.has(&["vac", "vacuum", "wavevac"])) {
        (true, false) => Some(Medium::Air),
        (false, true) => Some(Medium::Vacuum),
        _ => None,
    }
}

/// The unit that is `stated`, or else the only one in which the spectrum reaches the band.
pub(super) fn unit(samples: &[Sample], stated: Option<Unit>) -> Parsed<Unit> {
    let wavelengths = samples.iter().map(|sample| sample.wavelength).filter(|&value| value > 0.0);
    let least = wavelengths.clone().fold(f64::INFINITY, f64::min);
    let most = wavelengths.fold(0.0, f64::max);
    if least > most {
        return Err("there are no positive wavelengths; check the columns".to_owned());
    }
    let reaches_band = |unit: &Unit| {
        least * unit.in_nm() < *BAND_NM.end() && most * unit.in_nm() > *BAND_NM.start()
    };
    let possible: Vec<Unit> = UNITS.iter().map(|&(unit, _, _)| unit).filter(reaches_band).collect();
    let range = || format!("the wavelengths run from {} to {}", least as f32, most as f32);
    match (stated, possible.as_slice()) {
        (Some(unit), _) if possible.contains(&unit) => Ok(unit),
        (None, &[unit]) => Ok(unit),
        (Some(stated), [other, ..]) => Err(format!(
            "{} {}, outside the band 846-870 nm; if they are in {other}, pass --unit {other}",
            range(),
            stated.name(),
            other = other.name(),
        )),
        (_, []) => Err(format!(
            "{}, outside the band 846-870 nm in any unit; give a whole spectrum that covers the \
             Ca II triplet",
            range(),
        )),
        (None, _) => Err(format!("{}, which fits more than one unit; pass --unit", range())),
    }
}

/// The user wins, then the file, then what is usual for its kind.
pub(super) fn medium(
    user: Option<Medium>,
    file: Option<Medium>,
    usual: Option<Medium>,
    mend: MediumMend,
    warnings: &mut Vec<String>,
) -> Parsed<Medium> {
    let word = |medium| if medium == Medium::Air { "air" } else { "vacuum" };
    match (user, file, usual) {
        (Some(user), Some(file), _) if user != file => {
            let (asked, found) = (word(user), word(file));
            warnings.push(format!("taken as {asked} as you asked, though the file says {found}"));
            Ok(user)
        }
        (Some(medium), _, _) | (None, Some(medium), _) => Ok(medium),
        (None, None, Some(usual)) => {
            warnings.push(format!(
                "taken as {} wavelengths, since the header does not say; air and vacuum differ by \
                 82 km/s, so {} to be sure",
                word(usual),
                mend.advice(),
            ));
            Ok(usual)
        }
        (None, None, None) => Err(format!(
            "cannot tell air from vacuum wavelengths (they differ by 82 km/s); {}",
            mend.advice()
        )),
    }
}
