//! The clusters in a data folder, and the renames by which a new one takes the place of the old.
//!
//! A crash may come between any two steps. Up to the moment when `postgres` is renamed, the old
//! cluster is the one that counts; from then on it is the new one.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{EmbeddedError, POLL_INTERVAL, Result, unusable};

/// The cluster that is in use.
const CURRENT: &str = "postgres";
/// The cluster that an upgrade is filling.
const DRAFT: &str = "postgres.upgrading";
/// That cluster, once it is whole.
const WHOLE: &str = "postgres.upgraded";
/// It tells a first cluster that was never finished from one that holds data.
const MARKER: &str = "postgres.unfinished";

/// Long enough for the server of a Triplet that was killed to shut down.
const LOCK_PATIENCE: Duration = Duration::from_secs(5);

/// A data folder in which nobody else may start, make or rename a cluster while this value lives.
pub struct DataFolder {
    path: PathBuf,
    handle: File,
}

impl DataFolder {
    /// Takes a folder that exists, and finishes or clears away an upgrade that was broken off.
    pub fn take(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path).map_err(|error| unusable(path, &error))?;
        let folder = Self { handle: lock(&path)?, path };
        if folder.path.join(WHOLE).exists() && !folder.current().exists() {
            folder.rename(WHOLE, CURRENT).map_err(|error| folder.unusable(&error))?;
        }
        if let Err(error) = folder.discard_drafts() {
            tracing::warn!(cause = %error, "what an unfinished upgrade left cannot be removed");
        }
        Ok(folder)
    }

    pub fn current(&self) -> PathBuf {
        self.path.join(CURRENT)
    }

    pub fn draft(&self) -> PathBuf {
        self.path.join(DRAFT)
    }

    /// Where the cluster of Postgres `major` is kept after an upgrade.
    pub fn retired(&self, major: u32) -> PathBuf {
        self.path.join(format!("{CURRENT}-{major}"))
    }

    pub fn log(&self) -> PathBuf {
        self.path.join("postgres.log")
    }

    /// The major version that made the current cluster, if there is a whole one.
    pub fn major(&self) -> Result<Option<u32>> {
        let path = self.current().join("PG_VERSION");
        let text = match fs::read_to_string(&path) {
            _ if self.path.join(MARKER).exists() => return Ok(None),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|error| unusable(&path, &error))?,
        };
        text.trim().parse().map(Some).map_err(|_| {
            let path = path.display();
            EmbeddedError(format!("{path}: names no version of Postgres; restore it from a backup"))
        })
    }

    /// Empties the current cluster's folder of an earlier attempt, and marks it as unfinished.
    pub fn begin_first_cluster(&self) -> io::Result<()> {
        let marker = self.path.join(MARKER);
        let entries: Vec<PathBuf> = fs::read_dir(self.current())?
            .map(|entry| Ok(entry?.path()))
            .collect::<io::Result<_>>()?;
        if !entries.is_empty() && !marker.exists() {
            return Err(io::Error::other(
                "its folder `postgres` holds files that are not a cluster",
            ));
        }
        for path in entries {
            if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }?;
        }
        fs::write(marker, "")
    }

    /// A marker that came back after a loss of power would have the next start empty the cluster.
    pub fn finish_first_cluster(&self, durable: bool) -> io::Result<()> {
        fs::remove_file(self.path.join(MARKER))?;
        if durable { self.handle.sync_all() } else { Ok(()) }
    }

    /// Puts the draft, which is whole and stopped, in the place of the cluster of Postgres `major`.
    pub fn promote_draft(&self, major: u32) -> io::Result<()> {
        self.rename(DRAFT, WHOLE)?;
        self.rename(CURRENT, self.retired(major))?;
        self.rename(WHOLE, CURRENT)
    }

    /// Even a whole draft is stale while the old cluster is in place, since that may have been used.
    pub fn discard_drafts(&self) -> Result<()> {
        let draft = self.draft();
        let remove = || {
            if !draft.exists() {
                return Ok(());
            }
            let _server_has_gone = lock(&draft)?;
            fs::remove_dir_all(&draft).map_err(|error| unusable(&draft, &error))
        };
        remove()?;
        if self.path.join(WHOLE).exists() && self.current().exists() {
            // Half removed, it must not pass for whole.
            self.rename(WHOLE, DRAFT).map_err(|error| self.unusable(&error))?;
        }
        remove()
    }

    pub fn unusable(&self, error: &io::Error) -> EmbeddedError {
        unusable(&self.path, error)
    }

    fn rename(&self, from: &str, to: impl AsRef<Path>) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))?;
        self.handle.sync_all()
    }
}

/// Makes a cluster's folder, unless it exists.
pub fn make_private(data: &Path) -> io::Result<()> {
    fs::DirBuilder::new().recursive(true).mode(0o700).create(data)
}

/// A server inherits the lock on its cluster, which so stays taken until the server has gone too.
pub fn lock(folder: &Path) -> Result<File> {
    let handle = File::open(folder).map_err(|error| unusable(folder, &error))?;
    let deadline = Instant::now() + LOCK_PATIENCE;
    loop {
        match handle.try_lock() {
            Ok(()) => return Ok(handle),
            Err(TryLockError::Error(error)) => return Err(unusable(folder, &error)),
            Err(TryLockError::WouldBlock) if Instant::now() > deadline => {
                return Err(EmbeddedError(format!(
                    "{}: another Triplet is using this folder; stop it, or pass another --data-dir",
                    folder.display(),
                )));
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(POLL_INTERVAL),
        }
    }
}
