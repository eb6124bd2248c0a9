//! From the pieces of a file to its observations.

use std::path::Path;

use super::found::Found;
use super::pieces::{self, Piece};
use super::sink::Content;
use super::wavelength::MediumHint;
use super::{MAX_SAMPLES, Overrides, Reading, Selection, gaia, layouts, settling};
use crate::error::{FileError, Parsed};

/// The most bad spectra that are reported of a small file, which is read at once.
const MAX_FAILURES: usize = 1000;

/// Reads all the spectra in a file, with what lies beyond the band. It fails if any does.
pub fn read(path: &Path, user: &Overrides) -> Result<Reading, FileError> {
    read_all(path, user, MediumHint::FileItself)
}

/// Reads all the spectra of a file that is in memory. Messages call it `name`.
pub fn read_bytes(mut bytes: &[u8], name: &str, user: &Overrides) -> Reading {
    let mut reading = Reading::default();
    let mut take = gatherer(name.as_ref(), &mut reading, user, MediumHint::Flag);
    pieces::cut(&mut bytes, name, &user.selection, &mut take);
    drop(take);
    reading
}

/// Reads a file that a library's index lists. The flags do not describe those.
pub(crate) fn read_template(path: &Path, user: &Overrides) -> Result<Reading, FileError> {
    read_all(path, user, MediumHint::LibraryIndex)
}

/// Reads a spectrum that is a library on its own. The flags may describe it.
pub(crate) fn read_lone_template(path: &Path, user: &Overrides) -> Result<Reading, FileError> {
    read_all(path, user, MediumHint::Flag)
}

fn read_all(path: &Path, user: &Overrides, hint: MediumHint) -> Result<Reading, FileError> {
    let mut reading = Reading::default();
    pieces::open(path, &user.selection, &mut gatherer(path, &mut reading, user, hint));
    reading.failures.pop().map_or(Ok(reading), Err)
}

impl Piece {
    /// Reads its spectra, cut to the band. What the `user` states wins over what the file does.
    pub fn observations(self, user: &Overrides) -> Reading {
        let mut reading = Reading::default();
        self.read_into(&mut reading, user, MediumHint::Flag);
        for observation in &mut reading.observations {
            let segments = &mut observation.spectrum.segments;
            *segments = segments
                .iter()
                .map(|it| it.near(user.selection.band))
                .filter(|it| !it.flux.is_empty())
                .collect();
        }
        reading
    }

    /// Its spectra as the file has them. A small file is opened only by [`Self::read_into`].
    pub(super) fn found(self, selection: &Selection) -> Vec<Parsed<Found>> {
        let found = self.content.and_then(|content| match content {
            Content::File(_) | Content::Summary(_) => Ok(Vec::new()),
            Content::Text(bytes, lines_left_out) => {
                layouts::read_text(&bytes, lines_left_out, selection)
            }
            Content::Table(sheet) => layouts::read_table(&sheet, selection),
            Content::Spectrum(found) => Ok(vec![Ok(*found)]),
            Content::SpectrumInMemory(spectrum) => Ok(vec![spectrum.found(selection.band)]),
            Content::TableInMemory(table) => layouts::read_table(&table.sheet()?, selection),
        });
        found.unwrap_or_else(|problem| vec![Err(problem)])
    }

    fn read_into(self, reading: &mut Reading, user: &Overrides, hint: MediumHint) {
        if let Ok(Content::File(path)) = &self.content {
            return pieces::open(path, &user.selection, &mut gatherer(path, reading, user, hint));
        }
        let (name, is_member) = (self.name.clone(), self.is_member);
        let found = self.found(&user.selection);
        let are_several = found.len() > 1;
        for found in found {
            let place = found.as_ref().ok().filter(|_| are_several).map(|it| it.place.clone());
            let settled = found.and_then(|mut found| {
                let settled = settling::settle(&mut found, &name, user, hint);
                found.add_warnings_to(&mut reading.warnings);
                settled
            });
            match settled {
                Ok(observation) => reading.observations.push(observation),
                // A download of all of a star's products holds others too.
                Err(problem) if is_member && gaia::is_not_rvs(&problem) => {
                    let member = name.rsplit('/').next().unwrap_or_default();
                    reading.warnings.push(format!("{member} is passed over: {problem}"));
                }
                Err(problem) => {
                    let place = place.map(|place| format!("{place}: ")).unwrap_or_default();
                    reading.failures.push(FileError::new(name.as_ref(), place + &problem));
                }
            }
        }
        reading.warnings.dedup();
        reading.failures.dedup_by(|a, b| a.problem == b.problem && a.path == b.path);
    }
}

/// Takes the pieces of a file that is read at once, until they are more than its size can explain.
fn gatherer<'a>(
    path: &'a Path,
    reading: &'a mut Reading,
    user: &'a Overrides,
    hint: MediumHint,
) -> impl FnMut(Piece) -> bool {
    let mut samples = 0;
    move |piece| {
        let before = reading.observations.len();
        piece.read_into(reading, user, hint);
        let segments = reading.observations[before..].iter().flat_map(|it| &it.spectrum.segments);
        samples += segments.map(|it| it.flux.len()).sum::<usize>();
        let is_too_much = samples > MAX_SAMPLES || reading.failures.len() > MAX_FAILURES;
        if is_too_much {
            let problem = "it unpacks to too much for its size; unpack it";
            reading.failures.push(FileError::new(path, problem));
        }
        !is_too_much
    }
}
