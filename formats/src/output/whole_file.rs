//! A file that appears whole or not at all.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::FileError;

/// Written beside its destination under another name. Dropping it leaves nothing behind.
pub struct WholeFile {
    path: PathBuf,
    draft: BufWriter<NamedTempFile>,
}

impl WholeFile {
    /// Starts the file, making its folder if need be. An older file stays until [`Self::commit`].
    pub fn create(path: &Path) -> Result<Self, FileError> {
        let folder =
            path.parent().filter(|folder| folder != &Path::new("")).unwrap_or(Path::new("."));
        let mut builder = tempfile::Builder::new();
        builder.prefix(".triplet-");
        // A temporary file is private by default; a result should be as open as the umask allows.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let draft = std::fs::create_dir_all(folder).and_then(|()| builder.tempfile_in(folder));
        let draft = draft.map_err(|error| Self::unwritable(path, &error))?;
        Ok(Self { path: path.to_owned(), draft: BufWriter::new(draft) })
    }

    /// Writes a small file at once.
    pub fn write(path: &Path, content: &[u8]) -> Result<(), FileError> {
        let mut file = Self::create(path)?;
        file.write_all(content).map_err(|error| Self::unwritable(path, &error))?;
        file.commit()
    }

    /// Puts the file in its place.
    pub fn commit(self) -> Result<(), FileError> {
        let finish = |draft: BufWriter<NamedTempFile>| -> io::Result<()> {
            let draft = draft.into_inner()?;
            draft.as_file().sync_all()?;
            draft.persist(&self.path)?;
            Ok(())
        };
        finish(self.draft).map_err(|error| Self::unwritable(&self.path, &error))
    }

    /// The error for a failure to write `path`.
    pub fn unwritable(path: &Path, error: &io::Error) -> FileError {
        FileError::new(path, format!("cannot be written ({error}); choose another place with -o"))
    }
}

impl Write for WholeFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.draft.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.draft.flush()
    }
}
