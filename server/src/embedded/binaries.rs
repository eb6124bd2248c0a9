//! Finding Postgres on the machine, or else fetching it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::unistd::geteuid;

use super::{EmbeddedError, OLDEST_MAJOR, Result, fetch};

/// Folders under which packages keep a `<prefix><version>/bin` that is not on PATH.
const PACKAGE_FOLDERS: [(&str, &str); 4] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
];

/// The newest major version on the machine, and the folder of its `initdb` and `postgres`.
pub fn newest() -> Result<(u32, PathBuf)> {
    if let Some(found) = installed().filter(|&(major, _)| major >= OLDEST_MAJOR).max() {
        return Ok(found);
    }
    fetch::fetch(fetch::MAJOR).map(|folder| (fetch::MAJOR, folder)).map_err(|cause| {
        EmbeddedError(format!(
            "there is no Postgres on this machine, and none could be fetched ({cause}); \
             install Postgres {OLDEST_MAJOR} or later"
        ))
    })
}

/// The folder of the programs of one major version.
pub fn of_major(major: u32) -> Result<PathBuf> {
    if let Some((_, folder)) = installed().filter(|&(found, _)| found == major).max() {
        return Ok(folder);
    }
    fetch::fetch(major).map_err(|cause| {
        EmbeddedError(format!(
            "Postgres {major} is needed, but is not on this machine and could not be fetched \
             ({cause}); install it, and put its programs on PATH"
        ))
    })
}

fn installed() -> impl Iterator<Item = (u32, PathBuf)> {
    candidates().filter_map(|folder| Some((major_version(&folder)?, folder)))
}

fn candidates() -> impl Iterator<Item = PathBuf> {
    let on_path: Vec<PathBuf> =
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
    let packaged = PACKAGE_FOLDERS.into_iter().flat_map(|(folder, prefix)| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries
            .filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
            .map(|entry| entry.path().join("bin"))
    });
    let usable = |folder: &PathBuf| folder.is_absolute() && folder.join("initdb").is_file();
    on_path.into_iter().chain(packaged).filter(usable).filter(|folder| is_reachable(folder))
}

/// Root's Postgres runs as another user, who cannot use programs under a closed folder.
fn is_reachable(folder: &Path) -> bool {
    let is_open =
        |path: &Path| path.metadata().is_ok_and(|it| it.permissions().mode() & 0o001 != 0);
    !geteuid().is_root() || folder.ancestors().all(is_open)
}

/// From a line such as `postgres (PostgreSQL) 15.18 (Debian 15.18-0)`.
fn major_version(folder: &Path) -> Option<u32> {
    let output = Command::new(folder.join("postgres")).arg("--version").output().ok()?;
    let version = str::from_utf8(&output.stdout).ok()?.split_whitespace().nth(2)?;
    version.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}
