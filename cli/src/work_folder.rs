//! The temporary folder of a run. Its name follows from the output's, so a run that was killed or
//! interrupted finds its finished work when it is started again.

use std::fs::{self, DirBuilder};
use std::io::ErrorKind;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use nix::unistd::geteuid;
use triplet_proto::digest;

/// Makes the folder for `output`, or finds it.
pub fn of(output: &Path) -> anyhow::Result<PathBuf> {
    // It is never synced to disk, so it is not to be trusted after the machine has restarted.
    let boot = fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    let (user, output) = (geteuid().as_raw(), output.canonicalize().unwrap_or(output.to_owned()));
    let key =
        digest(&[&boot, &user.to_le_bytes()[..], output.as_os_str().as_encoded_bytes()].concat());
    let folder = std::env::temp_dir().join(format!("triplet-run-{}", &key[..16]));
    let found = match DirBuilder::new().mode(0o700).create(&folder) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
        _ => folder.symlink_metadata(),
    };
    let found = found.context("cannot make a temporary folder; set TMPDIR")?;
    ensure!(
        found.is_dir() && found.uid() == user && found.mode() & 0o022 == 0,
        "{}: is not a folder of your own; set TMPDIR, or pass --data-dir",
        folder.display(),
    );
    Ok(folder)
}
