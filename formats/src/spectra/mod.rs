//! Reading spectra. A file is recognised by its content; each reader says what the file holds and
//! states, and this module settles the rest with what the user has stated.

mod fits_image;
mod segments;
mod text_table;
mod wavelength;

use std::path::Path;

use triplet_proto::v1::{AtmosphericParameters, Frame, ReducedTransit, Transit};
use triplet_science::ingestion::{Medium, ReducedSpectrum, Segment};
use triplet_science::instrument::BAND_NM;
use triplet_science::units::Obmt;
pub use wavelength::Unit;

use crate::content;
use crate::error::{FileError, Parsed};
use crate::fits::is_fits;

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
    /// Wavelength over the width of an unresolved line.
    pub resolving_power: Option<f64>,
    /// They pick the template.
    pub parameters: Option<AtmosphericParameters>,
}

impl Statement {
    /// This statement, with `other` filling in where it is silent.
    #[must_use]
    pub fn or(&self, other: &Self) -> Self {
        let star =
            if self.source_id.is_some() || self.designation.is_some() { self } else { other };
        Self {
            source_id: star.source_id,
            designation: star.designation.clone(),
            obmt: self.obmt.or(other.obmt),
            medium: self.medium.or(other.medium),
            unit: self.unit.or(other.unit),
            frame: self.frame.or(other.frame),
            barycentric_correction: self.barycentric_correction.or(other.barycentric_correction),
            resolving_power: self.resolving_power.or(other.resolving_power),
            parameters: self.parameters.or(other.parameters),
        }
    }
}

/// The spectra of one file.
#[derive(Debug, Default)]
pub struct SpectrumFile {
    /// In vacuum nm. Each has something to measure.
    pub transits: Vec<ReducedTransit>,
    /// What had to be assumed.
    pub warnings: Vec<String>,
}

/// One spectrum as its file has it.
#[derive(Default)]
struct Found {
    samples: Vec<segments::Sample>,
    has_errors: bool,
    stated: Statement,
    /// The medium that files of its kind usually have, to be taken with a warning.
    usual_medium: Option<Medium>,
    /// Whether the file stops in the middle of a line.
    ends_abruptly: bool,
    warnings: Vec<String>,
}

/// Reads the spectra in a file, cut to the band. What the user has `stated` wins over what the file states.
pub fn read(path: &Path, stated: &Statement) -> Result<SpectrumFile, FileError> {
    let mut file = read_uncut(path, stated)?;
    for transit in &mut file.transits {
        let segments = transit.segments.drain(..).map(|segment| Segment::from(segment).near_band());
        transit.segments = segments.filter(|cut| !cut.flux.is_empty()).map(Into::into).collect();
    }
    Ok(file)
}

/// The same, with what lies beyond the band.
pub fn read_uncut(path: &Path, stated: &Statement) -> Result<SpectrumFile, FileError> {
    content::read(path)
        .and_then(|bytes| parse(&bytes, &path.to_string_lossy(), stated))
        .map_err(|problem| FileError::new(path, problem))
}

fn parse(bytes: &[u8], name: &str, stated: &Statement) -> Parsed<SpectrumFile> {
    const READABLE: &str = "save the spectrum as CSV with wavelength and flux columns";
    let found = if is_fits(bytes) {
        vec![fits_image::read(bytes)?]
    } else if bytes.starts_with(b"PK\x03\x04") {
        return Err(format!("this is a zip archive or a workbook; unpack it, or {READABLE}"));
    } else if bytes.trim_ascii_start().starts_with(b"<") {
        return Err(format!("this is XML or HTML, which Triplet does not read; {READABLE}"));
    } else {
        text_table::read(&content::decode(bytes)?)?
    };
    let mut file = SpectrumFile::default();
    for found in found {
        let transit = settle(found, name, stated, &mut file.warnings)?;
        file.transits.push(transit);
    }
    file.warnings.dedup();
    Ok(file)
}

fn settle(
    mut found: Found,
    name: &str,
    user: &Statement,
    warnings: &mut Vec<String>,
) -> Parsed<ReducedTransit> {
    warnings.append(&mut found.warnings);
    let stated = user.or(&found.stated);
    let unit = wavelength::unit(&found.samples, stated.unit)?;
    let medium =
        wavelength::medium(user.medium, found.stated.medium, found.usual_medium, warnings)?;
    let last_nm = found.samples.last().map_or(0.0, |sample| sample.wavelength * unit.in_nm());
    if found.ends_abruptly && (BAND_NM.start() + 0.5..BAND_NM.end() - 0.5).contains(&last_nm) {
        return Err(format!(
            "the file stops without a line end at {last_nm:.1} nm, inside the band, so it looks \
             truncated; copy it again or, if it is whole, end its last line"
        ));
    }
    let frame = stated.frame.unwrap_or(Frame::Observed);
    if frame != Frame::Observed && stated.barycentric_correction.is_some_and(|km_s| km_s != 0.0) {
        let frame = frame.name();
        warnings
            .push(format!("a barycentric correction is added to a spectrum in the {frame} frame"));
    }

    let to_vacuum_nm = |wavelength: f64| medium.to_vacuum_nm(wavelength * unit.in_nm());
    let spectrum = ReducedSpectrum {
        segments: segments::assemble(found.samples, found.has_errors, to_vacuum_nm)?,
        resolving_power: stated.resolving_power,
    };
    spectrum.check().map_err(|error| error.to_string())?;
    let transit = Transit {
        source_id: stated.source_id,
        designation: stated.designation.unwrap_or_default(),
        file: name.to_owned(),
        obmt: stated.obmt.map(|obmt| obmt.0),
        medium: triplet_proto::v1::Medium::from(medium).into(),
        frame: frame.into(),
        barycentric_correction: stated.barycentric_correction,
        ..Transit::default()
    };
    transit.check().map_err(|error| error.to_string())?;
    stated.parameters.map(|given| given.given()).transpose().map_err(|error| error.to_string())?;
    Ok(ReducedTransit {
        transit: Some(transit),
        segments: spectrum.segments.into_iter().map(Into::into).collect(),
        resolving_power: spectrum.resolving_power,
        parameters: stated.parameters,
    })
}

#[cfg(test)]
mod tests;
