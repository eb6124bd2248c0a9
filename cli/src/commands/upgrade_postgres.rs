//! `triplet upgrade-postgres`: moves a data folder to a newer major version of Postgres.

use std::path::PathBuf;

use triplet_server::embedded::{self, Upgrade};

use super::serve::DATA_DIR;
use crate::terminal;

#[derive(clap::Args)]
pub struct Flags {
    /// The data folder, which no other Triplet may be using
    #[arg(long, value_name = "DIR", env = "TRIPLET_DATA_DIR", default_value = DATA_DIR)]
    data_dir: PathBuf,
    /// The major version, which is fetched if it is missing [default: the newest on this machine]
    #[arg(long, value_name = "MAJOR")]
    to: Option<u32>,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    let folder = flags.data_dir.display();
    terminal::note(match embedded::upgrade(&flags.data_dir, flags.to)? {
        Upgrade::Needless { major } if flags.to.is_some() => {
            format!("{folder}: is on Postgres {major} already")
        }
        Upgrade::Needless { major } => format!(
            "{folder}: is on Postgres {major}, and none that is newer is installed; \
             --to MAJOR fetches one"
        ),
        Upgrade::Done { from, to, old_cluster } => format!(
            "{folder}: moved from Postgres {from} to {to}; the old cluster is kept in {}, \
             which you may delete",
            old_cluster.display(),
        ),
    });
    Ok(())
}
