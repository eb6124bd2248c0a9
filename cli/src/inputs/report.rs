//! Telling the user how the files fared.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::ensure;
use triplet_formats::FileError;

use crate::audience::Audience;
use crate::terminal::counted;

/// A warning that many files share is given for this many, and counted for the rest.
const REPEATS_SHOWN: usize = 3;
/// The most messages of one file that are kept to know their repeats by.
const MAX_REMEMBERED: usize = 1000;

/// Every input has failed, and the audience has been told why.
#[derive(Debug, thiserror::Error)]
#[error("no spectrum could be read")]
pub struct NothingRead;

/// How the files of a job have fared.
pub struct Report {
    audience: Audience,
    files: usize,
    spectra: usize,
    failed: BTreeSet<PathBuf>,
    /// Each warning, with the number of files that drew it.
    warnings: BTreeMap<String, usize>,
    /// The file in hand, and what has been said of it, which its other fibres need not repeat.
    said: (PathBuf, BTreeSet<String>),
}

impl Report {
    pub(super) fn of(files: usize, audience: Audience) -> Self {
        let (failed, warnings, said) = Default::default();
        Self { audience, files, spectra: 0, failed, warnings, said }
    }

    /// Adds what became of a file, or of a piece of it.
    pub(super) fn add(
        &mut self,
        path: &Path,
        spectra: usize,
        warnings: Vec<String>,
        failures: &[FileError],
    ) {
        self.spectra += spectra;
        if self.said.0 != path || self.said.1.len() > MAX_REMEMBERED {
            self.said = (path.to_owned(), BTreeSet::new());
        }
        let said = &mut self.said.1;
        failures
            .iter()
            .filter(|it| said.insert(it.to_string()))
            .for_each(|it| self.audience.error(it));
        self.failed.extend(failures.first().map(|_| path.to_owned()));
        for warning in warnings.into_iter().filter(|it| said.insert(it.clone())) {
            let count = self.warnings.entry(warning.clone()).or_default();
            *count += 1;
            if *count <= REPEATS_SHOWN {
                self.audience.warning(FileError::new(path, warning));
            }
        }
    }

    pub(super) fn spectra_so_far(&self) -> String {
        spectra(self.spectra)
    }

    pub(super) fn sum_up_warnings(&self) {
        for (warning, count) in self.warnings.iter().filter(|&(_, &count)| count > REPEATS_SHOWN) {
            let others = counted(count - REPEATS_SHOWN, "more file");
            self.audience.warning(format_args!("{others}: {warning}"));
        }
    }

    /// Fails if there is nothing to go on with.
    pub fn require_any(&self) -> anyhow::Result<()> {
        ensure!(self.spectra > 0, NothingRead);
        Ok(())
    }

    /// Fails if any file did. This comes last, when the others have been dealt with.
    pub fn require_all(&self) -> anyhow::Result<()> {
        let all = counted(self.files, "file");
        ensure!(
            self.failed.is_empty(),
            "{} of {all} could not be read, or not all of it, and that was left out",
            self.failed.len()
        );
        Ok(())
    }
}

pub(super) fn spectra(count: usize) -> String {
    format!("{count} {}", if count == 1 { "spectrum" } else { "spectra" })
}
