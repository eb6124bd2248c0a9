//! Settling the unit and the medium of a file's wavelengths. Nothing is guessed in silence.

use triplet_science::instrument::Band;
use triplet_science::spectra::Medium;

use super::Unit;
use super::found::{Found, Sourced, USER};
use super::samples::{Sample, Span};
use crate::error::Parsed;
use crate::table::Name;

/// Where the user can state a medium that a file does not. A message that asks for one names it.
#[derive(Clone, Copy)]
pub(super) enum MediumHint {
    Flag,
    LibraryIndex,
    /// The command has no other way.
    FileItself,
}

impl MediumHint {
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
    if is_negated(name) || name.has(&["from"]) {
        return None;
    }
    match (name.has(&["air", "awav", "waveair"]), name.has(&["vac", "vacuum", "wavevac"])) {
        (true, false) => Some(Medium::Air),
        (false, true) => Some(Medium::Vacuum),
        _ => None,
    }
}

/// Whether words hold one that may turn their sense around.
pub(super) fn is_negated(words: &Name) -> bool {
    words.has(&["not", "no", "non", "never", "without", "before", "unconverted", "uncorrected"])
}

/// The wavelength, in nm, of a wavenumber in the band, whose size shows whether it is counted by
/// the metre, the centimetre or the micron.
pub(super) fn nm_of_wavenumber(wavenumber: f64) -> f64 {
    match wavenumber {
        ..30.0 => 1e3 / wavenumber,
        ..2e5 => 1e7 / wavenumber,
        _ => 1e9 / wavenumber,
    }
}

/// The wavelength whose logarithm this is. In Angstroms or nm, a natural logarithm of an optical
/// wavelength lies above 5, and a decimal one below.
pub(super) fn of_logarithm(logarithm: f64) -> f64 {
    if logarithm > 5.0 { logarithm.exp() } else { 10_f64.powf(logarithm) }
}

/// The unit that is `stated`, or else the only one in which the spectrum reaches the band.
pub(super) fn unit(samples: &[Sample], stated: Option<Unit>, band: Band) -> Parsed<Unit> {
    let Some(span @ Span { least, most }) = Span::of_samples(samples) else {
        return Err("there are no positive wavelengths; check the columns".to_owned());
    };
    let reaches_band = |unit: &Unit| span.share_in(*unit, band) > 0.0;
    let possible: Vec<Unit> = Unit::all().filter(reaches_band).collect();
    let range = || format!("the wavelengths run from {} to {}", least as f32, most as f32);
    match (stated, possible.as_slice()) {
        (Some(unit), _) if possible.contains(&unit) => Ok(unit),
        (None, &[unit]) => Ok(unit),
        (Some(stated), [other, ..]) => Err(format!(
            "{} {}, outside the band {band}; if they are in {other}, pass --unit {other}",
            range(),
            stated.name(),
            other = other.name(),
        )),
        (_, []) => Err(format!(
            "{}, outside the band {band} in any unit; give a whole spectrum that covers it, \
             or measure another band with --band and --library",
            range(),
        )),
        (None, _) => Err(format!("{}, which fits more than one unit; pass --unit", range())),
    }
}

/// The user wins, then the file, then what is usual for its kind.
pub(super) fn medium(found: &mut Found, user: Option<Medium>, hint: MediumHint) -> Parsed<Medium> {
    let word = |medium| if medium == Medium::Air { "air" } else { "vacuum" };
    let taken = match (user, found.said.medium.take(), &found.said.usual_medium) {
        (Some(user), file, _) => {
            found.warnings.extend(file.filter(|file| file.value != user).map(|file| {
                let (asked, said) = (word(user), word(file.value));
                format!("taken as {asked} as you asked, though the file says {said}")
            }));
            Sourced::new(user, USER)
        }
        (None, Some(file), _) => {
            found.warnings.extend(file.doubt.clone());
            file
        }
        (None, None, Some(Sourced { value, source, .. })) => {
            found.warnings.push(format!(
                "taken as {} wavelengths, since {source}; air and vacuum differ by 82 km/s, so {} \
                 to be sure",
                word(*value),
                hint.advice(),
            ));
            Sourced::new(*value, format!("a guess, since {source}"))
        }
        (None, None, None) => {
            return Err(format!(
                "cannot tell air from vacuum wavelengths (they differ by 82 km/s); {}",
                hint.advice()
            ));
        }
    };
    Ok(found.said.medium.insert(taken).value)
}
