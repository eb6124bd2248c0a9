//! The spectra that a command is given: which files, what is stated of each, and reading them.

mod flags;
mod gathering;
mod naming;
mod report;

use std::path::{Path, PathBuf};

pub use flags::{InputFlags, ReadingFlags, one_of};
pub use gathering::files_under;
pub use naming::{Naming, Unnamed};
use rayon::prelude::*;
pub use report::Report;
use triplet_formats::FileError;
use triplet_formats::raw::RawDataset;
use triplet_formats::readers::{self, Correction, Observation, Overrides, Piece, Reading};
use triplet_science::Library;

use crate::terminal;

/// Pieces of files are read this many at a time, or so many bytes of them, which bounds their memory.
const PIECES_AT_ONCE: usize = 128;
const BYTES_AT_ONCE: usize = 16 << 20;

pub struct Inputs {
    /// Each file of reduced spectra, with what the user has stated of it.
    files: Vec<(PathBuf, Overrides)>,
    /// The barycentric correction that the flag gives in km/s, unless it is 0.
    flag_correction: Option<f64>,
    pub raw: Option<RawDataset>,
    /// The user's own templates.
    pub library: Option<Library>,
}

impl Inputs {
    /// A raw dataset alone.
    pub fn raw(folder: &Path) -> Result<Self, FileError> {
        let raw = Some(RawDataset::open(folder)?);
        Ok(Self { files: Vec::new(), flag_correction: None, raw, library: None })
    }

    /// Reads the files in parallel and applies `work` to each spectrum, with what the user has
    /// stated of it. `take` gets the results in the order of the files, until it returns false.
    /// Files that fail are reported and passed over.
    pub fn process<T: Send>(
        &self,
        label: &str,
        work: impl Fn(Observation, &Overrides) -> Result<T, FileError> + Sync,
        mut take: impl FnMut(T) -> bool,
    ) -> Report {
        let bar = terminal::progress(label, self.files.len());
        let mut report = Report::of(self.files.len());
        let process = |(index, piece): (usize, Piece)| {
            let stated = &self.files[index].1;
            let Reading { observations, warnings, mut failures, .. } = piece.observations(stated);
            let correctable = observations.iter().filter(|it| it.could_be_corrected).count();
            let outcomes: Vec<_> =
                observations.into_par_iter().map(|it| work(it, stated)).collect();
            let results: Vec<T> = outcomes
                .into_iter()
                .filter_map(|it| it.map_err(|error| failures.push(error)).ok())
                .collect();
            (index, results, correctable, warnings, failures)
        };
        let (mut corrected_alike, mut uncorrected) = (0, 0);
        let mut work_off = |pieces: &mut Vec<(usize, Piece)>| {
            let outcomes: Vec<_> = pieces.par_drain(..).map(process).collect();
            outcomes.into_iter().all(|(index, results, correctable, warnings, failures)| {
                bar.set_position(index as u64);
                let (path, stated) = &self.files[index];
                report.add(path, results.len(), warnings, &failures);
                uncorrected += correctable;
                if stated.correction == self.flag_correction.map(Correction::KmPerSec) {
                    corrected_alike += results.len();
                }
                results.into_iter().all(&mut take)
            })
        };
        let (mut pieces, mut goes_on) = (Vec::new(), true);
        for (index, (path, stated)) in self.files.iter().enumerate() {
            readers::split_with(path, stated, |piece| {
                pieces.push((index, piece));
                let is_enough = pieces.len() >= PIECES_AT_ONCE
                    || pieces.iter().map(|it| it.1.bytes()).sum::<usize>() >= BYTES_AT_ONCE;
                goes_on = goes_on && (!is_enough || work_off(&mut pieces));
                goes_on
            });
            if !goes_on {
                break;
            }
        }
        if goes_on {
            work_off(&mut pieces);
        }
        report.sum_up_warnings();
        if let (Some(km_s), 2..) = (self.flag_correction, corrected_alike) {
            terminal::warning(format_args!(
                "the same barycentric correction, {km_s} km/s, is added to {corrected_alike} \
                 spectra, though it changes with the time and the star; give auto, the name of \
                 its header card, or a --list with a value for each"
            ));
        }
        if uncorrected > 0 {
            terminal::note(format_args!(
                "note: --barycentric-correction auto would give the barycentric velocity of {}",
                if uncorrected == 1 {
                    "1 spectrum".to_owned()
                } else {
                    format!("{uncorrected} spectra")
                },
            ));
        }
        report
    }
}
