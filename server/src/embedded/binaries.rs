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

/// The folder of `initdb` and `postgres`: of the cluster's major `version`, or else the newest.
pub fn find(version: Option<&str>) -> Result<PathBuf> {
    let suits = |major: u32| version.map_or(major >= OLDEST_MAJOR, |own| own == major.to_string());
    let installed = candidates().filter_map(|folder| Some((major_version(&folder)?, folder)));
    if let Some((_, folder)) = installed.filter(|&(major, _)| suits(major)).max() {
        return Ok(folder);
    }
    match version {
        Some(version) if !suits(fetch::MAJOR) => Err(EmbeddedError(format!(
            "the data folder was made by Postgres {version}, which is not on this machine; \
             install it, and put its programs on PATH"
        ))),
        _ => fetch::fetch(),
    }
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
