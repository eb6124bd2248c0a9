//! Reading spectra. A file is recognised by its content; each reader says what the file holds and
//! states, and this module settles the rest with what the user has stated.

mod columns;
mod fits_image;
mod gaia;
mod header;
mod multispec;
mod pieces;
mod segments;
mod settling;
mod tables;
mod wavelength;

use std::path::Path;

use pieces::Content;
pub use pieces::{Piece, split};
use triplet_proto::v1::{AtmosphericParameters, Frame, ReducedTransit};
use triplet_science::ingestion::{Medium, Segment};
use triplet_science::units::Obmt;
use wavelength::MediumMend;
pub use wavelength::Unit;

use crate::cards::Cards;
use crate::content;
use crate::error::{FileError, Parsed};

/// The most samples in a spectrum, and in all those that are read at once.
const MAX_SAMPLES: usize = 4_000_000;

/// The most bad spectra that are reported of a small file, which is read at once.
const MAX_FAILURES: usize = 1000;

/// Files that end so are passed over in a folder or an archive. Any other is read, and reported if it is bad.
const NOT_SPECTRA: [&str; 15] = [
    "md", "rst", "json", "toml", "yaml", "yml", "log", "py", "ipynb", "sh", "png", "jpg", "svg",
    "pdf", "html",
];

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
            correction_card: self.correction_card.clone().or_else(|| other.correction_card.clone()),
            resolving_power: self.resolving_power.or(other.resolving_power),
            parameters: self.parameters.or(other.parameters),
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

/// One spectrum as its file has it.
#[derive(Default)]
struct Found {
    /// Where it begins, if it is in a table.
    place: String,
    samples: Vec<segments::Sample>,
    stated: Statement,
    transit_id: Option<i64>,
    cards: Cards,
    /// The medium that files of its kind usually have, to be taken with a warning.
    usual_medium: Option<Medium>,
    /// Whether the file stops in the middle of a line.
    ends_abruptly: bool,
    warnings: Vec<String>,
}

/// Whether the name of a file in a folder or an archive shows that it holds something else.
pub fn is_no_spectrum(name: &str) -> bool {
    let name = name.to_lowercase();
    name.starts_with('.')
        || name.starts_with("readme")
        || name.rsplit_once('.').is_some_and(|it| NOT_SPECTRA.contains(&it.1))
}

/// Reads all the spectra in a file, with what lies beyond the band. It fails if any does.
pub fn read_uncut(path: &Path, stated: &Statement) -> Result<SpectrumFile, FileError> {
    read_all(path, stated, MediumMend::FileItself)
}

/// As [`read_uncut`], for a file that a library's index lists. The flags do not describe those.
pub(crate) fn read_template(path: &Path, stated: &Statement) -> Result<SpectrumFile, FileError> {
    read_all(path, stated, MediumMend::LibraryIndex)
}

fn read_all(path: &Path, stated: &Statement, mend: MediumMend) -> Result<SpectrumFile, FileError> {
    let piece = Piece {
        name: String::new(),
        is_member: false,
        content: Ok(Content::File(path.to_owned())),
    };
    let mut file = SpectrumFile::default();
    piece.read_into(&mut file, stated, mend);
    file.failures.pop().map_or(Ok(file), Err)
}

impl Piece {
    /// Reads its spectra, cut to the band. What the user has `stated` wins over what the file states.
    pub fn read(self, stated: &Statement) -> SpectrumFile {
        let mut file = SpectrumFile::default();
        self.read_into(&mut file, stated, MediumMend::Flag);
        for transit in &mut file.transits {
            let segments =
                transit.segments.drain(..).map(|segment| Segment::from(segment).near_band());
            transit.segments =
                segments.filter(|cut| !cut.flux.is_empty()).map(Into::into).collect();
        }
        file
    }

    fn read_into(self, file: &mut SpectrumFile, stated: &Statement, mend: MediumMend) {
        let Self { name, is_member, content } = self;
        let found = match content {
            Ok(Content::File(path)) => return read_whole(&path, file, stated, mend),
            Ok(Content::Text(bytes, lines_left_out)) => read_text(bytes, lines_left_out),
            Ok(Content::Table(sheet)) => tables::read(&sheet),
            Ok(Content::Image(found)) => Ok(vec![Ok(*found)]),
            Err(problem) => Err(problem),
        };
        let found = found.unwrap_or_else(|problem| vec![Err(problem)]);
        let are_several = found.len() > 1;
        for found in found {
            let place = found
                .as_ref()
                .ok()
                .filter(|_| are_several)
                .map(|it| format!("{}: ", it.place))
                .unwrap_or_default();
            let settled = found
                .and_then(|found| settling::settle(found, &name, stated, mend, &mut file.warnings));
            match settled {
                Ok(transit) => file.transits.push(transit),
                // A download of all of a star's products holds others too.
                Err(problem) if is_member && gaia::is_not_rvs(&problem) => {
                    file.warnings.push(format!(
                        "{} is passed over: {problem}",
                        name.rsplit('/').next().unwrap_or_default()
                    ));
                }
                Err(problem) => file.failures.push(FileError::new(name.as_ref(), place + &problem)),
            }
        }
        file.warnings.dedup();
        file.failures.dedup_by(|a, b| a.problem == b.problem && a.path == b.path);
    }
}

fn read_whole(path: &Path, file: &mut SpectrumFile, stated: &Statement, mend: MediumMend) {
    let mut samples = 0;
    pieces::open(path, &mut |piece| {
        let before = file.transits.len();
        piece.read_into(file, stated, mend);
        samples += file.transits[before..]
            .iter()
            .flat_map(|it| &it.segments)
            .map(|it| it.flux.len())
            .sum::<usize>();
        let is_too_much = samples > MAX_SAMPLES || file.failures.len() > MAX_FAILURES;
        file.failures.extend(
            is_too_much
                .then(|| FileError::new(path, "it unpacks to too much for its size; unpack it")),
        );
        !is_too_much
    });
}

fn read_text(bytes: Vec<u8>, lines_left_out: usize) -> Parsed<Vec<Parsed<Found>>> {
    let text = content::decode(&bytes)?;
    if text.lines().count() > MAX_SAMPLES {
        return Err(format!(
            "it has more than {MAX_SAMPLES} lines; split it, or cut it to the band"
        ));
    }
    let mut sheet = tables::sheet_of(&text).map_err(|problem| match lines_left_out {
        0 => problem,
        count => format!("in the part that begins {count} rows below the header, {problem}"),
    })?;
    sheet.table.skip_lines(lines_left_out);
    tables::read(&sheet)
}

#[cfg(test)]
mod tests;
