//! The spectra that a job is given: which files or arrays, what is stated of each, and reading them.

mod flags;
mod gathering;
mod in_place;
mod naming;
mod processing;
mod registered;
mod report;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
pub use flags::InputFlags;
pub(crate) use flags::{ReadingFlags, one_of};
pub(crate) use gathering::files_under;
pub(crate) use in_place::{Listing, ReadingWords};
pub use naming::{Naming, Unnamed};
use rayon::{ThreadPool, ThreadPoolBuilder};
pub(crate) use registered::read_registered;
pub use report::{NothingRead, Report};
use triplet_formats::FileError;
use triplet_formats::raw::RawDataset;
use triplet_formats::readers::{Overrides, Piece};
use triplet_science::Library;
use triplet_science::instrument::Band;

use crate::audience::Audience;

/// Spectra or tables that a program hands over as they are needed.
pub type Supply = Box<dyn Iterator<Item = Piece> + Send>;

/// All that a job is to read.
pub struct Inputs {
    /// Each file of reduced spectra, with what the user has stated of it.
    files: Vec<(PathBuf, Overrides)>,
    /// A piece for each of `files`, if those are only the names of what is in memory.
    supply: Option<Supply>,
    /// What the flags state of all the files.
    stated: Overrides,
    /// A raw dataset, which only a run can take.
    pub raw: Option<RawDataset>,
    /// The user's own templates.
    pub library: Option<Library>,
    /// Who hears of bad files, and of progress.
    pub audience: Audience,
    /// Spectra to work on at once, if not one for each core.
    pub threads: Option<NonZeroUsize>,
}

impl Inputs {
    fn none(stated: Overrides, audience: Audience) -> Self {
        let (files, supply, raw, library, threads) = Default::default();
        Self { files, supply, stated, raw, library, audience, threads }
    }

    /// A raw dataset alone.
    pub(crate) fn raw(folder: &Path) -> Result<Self, FileError> {
        let raw = Some(RawDataset::open(folder)?);
        Ok(Self { raw, ..Self::none(Overrides::default(), Audience::Terminal) })
    }

    /// Reads from `supply` in place of any files. It must give a piece for each of `names`.
    pub fn read_from_memory(&mut self, names: Vec<String>, supply: Supply) {
        self.files = names.into_iter().map(|name| (name.into(), self.stated.clone())).collect();
        self.supply = Some(supply);
    }

    /// States more of each file, or with one entry of them all. It wins over the flags and the list.
    pub fn amend(&mut self, entries: &[Overrides]) -> anyhow::Result<()> {
        ensure!(
            entries.len() == 1 || entries.len() == self.files.len(),
            "there are {} values for {} files; give one value, or one for each file",
            entries.len(),
            self.files.len(),
        );
        for ((_, stated), entry) in self.files.iter_mut().zip(entries.iter().cycle()) {
            *stated = entry.or(stated);
        }
        Ok(())
    }

    /// Has a raw dataset reduced with the calibrations that another run has exported, if a `folder` is given.
    pub fn with_calibrations(mut self, folder: Option<&Path>) -> anyhow::Result<Self> {
        if let Some(folder) = folder {
            let raw = self
                .raw
                .as_mut()
                .context("--calibrations is for raw windows, and no raw dataset is given")?;
            raw.adopt_calibrations(folder)?;
        }
        Ok(self)
    }

    /// The wavelengths to measure in.
    pub fn band(&self) -> Band {
        self.stated.selection.band
    }

    /// Fails if there is a raw dataset among them.
    pub fn require_reduced(&self) -> anyhow::Result<()> {
        ensure!(
            self.raw.is_none(),
            "a raw dataset must be calibrated as a whole; use `triplet run`"
        );
        Ok(())
    }

    /// Threads for one job. Rayon's shared ones would be missing in a process that has been forked.
    pub fn thread_pool(&self) -> anyhow::Result<ThreadPool> {
        Ok(ThreadPoolBuilder::new().num_threads(crate::or_every_core(self.threads)).build()?)
    }
}
