//! The spectra that a command is given: which files, what is stated of each, and reading them.

mod flags;
mod gathering;
mod report;

use std::path::{Path, PathBuf};

pub use flags::InputFlags;
pub use gathering::files_under;
use rayon::prelude::*;
pub use report::Report;
use triplet_formats::FileError;
use triplet_formats::raw::RawDataset;
use triplet_formats::spectra::{self, Statement};
use triplet_proto::v1::ReducedTransit;

use crate::terminal;

/// Files are read this many at a time, which bounds the memory that they take.
const FILES_AT_ONCE: usize = 256;

pub struct Inputs {
    /// Each file of reduced spectra, with what the user has stated of it.
    files: Vec<(PathBuf, Statement)>,
    pub raw: Option<RawDataset>,
}

impl Inputs {
    /// A raw dataset alone.
    pub fn raw(folder: &Path) -> Result<Self, FileError> {
        Ok(Self { files: Vec::new(), raw: Some(RawDataset::open(folder)?) })
    }

    /// Reads the files in parallel and applies `work` to each spectrum. `take` gets the results in
    /// the order of the files, until it returns false. Files that fail are reported and passed over.
    pub fn process<T: Send>(
        &self,
        label: &str,
        work: impl Fn(ReducedTransit) -> anyhow::Result<T> + Sync,
        mut take: impl FnMut(T) -> bool,
    ) -> Report {
        let bar = terminal::progress(label, self.files.len());
        let mut report = Report::default();
        let process = |(path, stated): &(PathBuf, Statement)| {
            bar.inc(1);
            let file = spectra::read(path, stated)?;
            let results = file.transits.into_iter().map(&work).collect::<anyhow::Result<Vec<T>>>();
            Ok::<_, FileError>((
                results.map_err(|error| FileError::new(path, error))?,
                file.warnings,
            ))
        };
        'files: for files in self.files.chunks(FILES_AT_ONCE) {
            let outcomes: Vec<_> = files.par_iter().map(process).collect();
            for ((path, _), outcome) in files.iter().zip(outcomes) {
                match outcome {
                    Ok((results, warnings)) => {
                        report.success(path, warnings);
                        if !results.into_iter().all(&mut take) {
                            break 'files;
                        }
                    }
                    Err(error) => report.failure(&error),
                }
            }
        }
        report.sum_up_warnings();
        report
    }
}
