//! Who the cluster runs as. Postgres refuses root, so root hands it to an unprivileged user.
//!
//! That user may be unable to reach the folder by its path, as under `/root`. So Postgres inherits
//! the folder as file descriptor 8, and names it through `/proc`.

use std::fs::File;
use std::io;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::unistd::{User, geteuid};

/// The folder arrives as standard output, which takes no unsafe code, and is moved from there.
const TAKE_FOLDER: &str = "exec 8<&1 1>&2";

pub struct Account {
    /// User and group, where they are not our own.
    ids: Option<(u32, u32)>,
    data: PathBuf,
    handle: File,
}

impl Account {
    /// The account for the cluster in `data`, which `handle` holds open.
    pub fn of(data: &Path, handle: File) -> io::Result<Self> {
        if !geteuid().is_root() {
            return Ok(Self { ids: None, data: data.to_owned(), handle });
        }
        let metadata = handle.metadata()?;
        let ids =
            if metadata.uid() == 0 { unprivileged()? } else { (metadata.uid(), metadata.gid()) };
        let path = if cfg!(target_os = "linux") { Path::new("/proc/self/fd/8") } else { data };
        let account = Self { ids: Some(ids), data: path.to_owned(), handle };
        account.give(data)?;
        Ok(account)
    }

    pub fn give(&self, path: &Path) -> io::Result<()> {
        self.ids.map_or(Ok(()), |(user, group)| chown(path, Some(user), Some(group)))
    }

    /// A shell that runs `script` with `program -D <the cluster>` as its arguments. It has its own
    /// process group, so Ctrl-C reaches Triplet first.
    pub fn shell(&self, script: &str, program: &Path, log: &Path) -> io::Result<Command> {
        let mut command = clean_command(Path::new("/bin/sh"), log)?;
        command.arg("-c").arg(format!("{TAKE_FOLDER}\n{script}")).arg("triplet-postgres");
        command.arg(program).arg("-D").arg(&self.data);
        command.stdout(self.handle.try_clone()?);
        command.current_dir("/").process_group(0);
        if let Some((user, group)) = self.ids {
            command.uid(user).gid(group);
        }
        Ok(command)
    }
}

/// A command that none of the user's `PG*` variables reach, and whose messages go to `log`.
pub fn clean_command(program: &Path, log: &Path) -> io::Result<Command> {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", "/usr/bin:/bin").env("LC_ALL", "C");
    command.envs(std::env::var_os("LD_LIBRARY_PATH").map(|path| ("LD_LIBRARY_PATH", path)));
    command.stderr(File::options().create(true).append(true).open(log)?);
    Ok(command)
}

fn unprivileged() -> io::Result<(u32, u32)> {
    let user = ["postgres", "nobody"].into_iter().find_map(|name| User::from_name(name).ok()?);
    user.map(|user| (user.uid.as_raw(), user.gid.as_raw())).ok_or_else(|| {
        io::Error::other("Postgres cannot run as root, and there is no user postgres or nobody")
    })
}
