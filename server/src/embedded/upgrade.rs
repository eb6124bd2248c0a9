//! Moving a data folder to a newer major version of Postgres, by dump and restore.
//!
//! `pg_upgrade` needs both clusters to agree on data checksums, whose default changed in Postgres 18,
//! and needs paths that root's unprivileged Postgres may be unable to follow. A dump needs neither.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::account::{self, Account};
use super::folder::{self, DataFolder};
use super::{Cluster, EmbeddedError, Result, binaries, failed, initialise};

/// What [`upgrade`] has done.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Upgrade {
    /// Nothing, since the folder is new enough.
    Needless {
        /// The folder's major version.
        major: u32,
    },
    /// The folder has a new cluster.
    Done {
        /// The major version that it had.
        from: u32,
        /// The major version that it has.
        to: u32,
        /// Where the old cluster is kept.
        old_cluster: PathBuf,
    },
}

/// Moves the cluster in `folder/postgres` to the major version `to`, or else to the newest on this
/// machine. Whenever it fails or is killed, the folder still opens with all its data.
pub fn upgrade(folder: &Path, to: Option<u32>) -> Result<Upgrade> {
    let name = folder.display();
    let no_cluster =
        || EmbeddedError(format!("{name}: holds no database; pass the --data-dir that does"));
    if !folder.is_dir() {
        return Err(no_cluster());
    }
    let folder = DataFolder::take(folder)?;
    let from = folder.major()?.ok_or_else(no_cluster)?;
    let held = folder::lock(&folder.current())?;
    let (to, programs) = match to {
        Some(to) if to < from => {
            return Err(EmbeddedError(format!(
                "{name}: is of Postgres {from}, and cannot go back to {to}; pass a later --to"
            )));
        }
        Some(to) => (to, binaries::of_major(to).map_err(|error| error.about(&name))?),
        None => binaries::newest()?,
    };
    if to <= from {
        return Ok(Upgrade::Needless { major: from });
    }
    let old_cluster = folder.retired(from);
    if old_cluster.symlink_metadata().is_ok() {
        return Err(EmbeddedError(format!(
            "{}: the old cluster is to be kept under this name, which is taken; move that away",
            old_cluster.display(),
        )));
    }

    folder.discard_drafts()?;
    if let Err(EmbeddedError(cause)) = fill_draft(&folder, &held, from, &programs) {
        // The next start tries again to remove it, and warns.
        let _ = folder.discard_drafts();
        return Err(EmbeddedError(format!(
            "{name}: stays on Postgres {from}, with all its data; correct this, and upgrade \
             again: {cause}"
        )));
    }
    folder.promote_draft(from).map_err(|error| {
        EmbeddedError(format!(
            "{name}: its clusters cannot be renamed ({error}); nothing is lost, so correct that, \
             and upgrade again"
        ))
    })?;
    Ok(Upgrade::Done { from, to, old_cluster })
}

/// Copies the current cluster, which `held` locks, into a new one made by `programs`, and stops both.
fn fill_draft(folder: &DataFolder, held: &File, from: u32, programs: &Path) -> Result<()> {
    let (current, draft, log) = (folder.current(), folder.draft(), folder.log());
    let in_folder = |error: io::Error| folder.unusable(&error);
    let old_programs = binaries::of_major(from)?;
    let owner = held.try_clone().and_then(|it| Account::of(&current, it)).map_err(in_folder)?;
    folder::make_private(&draft).and_then(|()| owner.give(&draft)).map_err(in_folder)?;
    let old = Cluster::launch(&current, owner, old_programs, true, &log)?;

    let account = Account::of(&draft, folder::lock(&draft)?).map_err(in_folder)?;
    initialise(&account, programs, true, &log)?;
    let new = Cluster::launch(&draft, account, programs.to_owned(), true, &log)?;
    // In the servers' log, the cause of a failure would be buried under its consequences.
    let messages = log.with_file_name("postgres-upgrade.log");
    File::create(&messages).map_err(in_folder)?;
    match copy(&old, &new, programs, &messages) {
        Ok(true) => fs::remove_file(&messages).map_err(in_folder),
        Ok(false) => Err(failed("the database could not be copied", &messages)),
        Err(error) => Err(EmbeddedError(format!(
            "{}: cannot run pg_dump, pg_restore and vacuumdb ({error}); install Postgres's clients",
            programs.display(),
        ))),
    }
}

/// Whether every step succeeded. The dump goes through a pipe, and so takes no room.
fn copy(old: &Cluster, new: &Cluster, programs: &Path, log: &Path) -> io::Result<bool> {
    let client = |program: &str, cluster: &Cluster, flags: &[&str]| -> io::Result<Command> {
        let mut command = account::clean_command(&programs.join(program), log)?;
        command.args(flags).arg("--dbname").arg(cluster.url());
        command.stdin(Stdio::null()).stdout(Stdio::null());
        Ok(command)
    };
    let (reader, writer) = io::pipe()?;
    let mut dump =
        client("pg_dump", old, &["--format=custom", "--compress=0"])?.stdout(writer).spawn()?;
    let restored = client("pg_restore", new, &["--exit-on-error"])
        .and_then(|mut restore| restore.stdin(reader).status());
    let dumped = dump.wait()?;
    // A dump holds none of the statistics that queries are planned by.
    Ok(restored?.success()
        && dumped.success()
        && client("vacuumdb", new, &["--analyze-only", "--quiet"])?.status()?.success())
}
