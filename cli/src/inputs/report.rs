//! Telling the user how the files fared.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::ensure;
use triplet_formats::FileError;

use crate::terminal::{self, counted};

/// A warning that many files share is given for this many, and counted for the rest.
const REPEATS_SHOWN: usize = 3;

#[derive(Default)]
pub struct Report {
    read: usize,
    failed: usize,
    warnings: BTreeMap<String, usize>,
}

impl Report {
    pub(super) fn success(&mut self, path: &Path, warnings: Vec<String>) {
        self.read += 1;
        for warning in warnings {
            let count = self.warnings.entry(warning.clone()).or_default();
            *count += 1;
            if *count <= REPEATS_SHOWN {
                terminal::warning(FileError::new(path, warning));
            }
        }
    }

    pub(super) fn failure(&mut self, error: &FileError) {
        self.failed += 1;
        terminal::error(error);
    }

    pub(super) fn sum_up_warnings(&self) {
        for (warning, count) in self.warnings.iter().filter(|&(_, &count)| count > REPEATS_SHOWN) {
            let others = counted(count - REPEATS_SHOWN, "more file");
            terminal::warning(format_args!("{others}: {warning}"));
        }
    }

    /// Fails if there is nothing to go on with.
    pub fn require_any(&self) -> anyhow::Result<()> {
        ensure!(self.read > 0, "no spectrum could be read");
        Ok(())
    }

    /// Fails if any file did. This comes last, when the others have been dealt with.
    pub fn require_all(&self) -> anyhow::Result<()> {
        let all = counted(self.read + self.failed, "file");
        ensure!(
            self.failed == 0,
            "{} of {all} could not be read, and had to be left out",
            self.failed
        );
        Ok(())
    }
}
