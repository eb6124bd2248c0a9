//! How many connections may be open, within the process's limit on open files.

use std::num::NonZeroU32;

use nix::sys::resource::{Resource, getrlimit, rlim_t, setrlimit};

use crate::error::{Error, Result};

const DEFAULT: rlim_t = 8192;
const OF_DASHBOARD: rlim_t = 128;
/// The soft limit is often 1024, for the sake of programs that use `select`.
const WANTED_FILES: rlim_t = 65_536;

/// The most gRPC connections that a coordinator keeps open. The dashboard has 128 of its own, or as
/// many as gRPC if that is less.
///
/// To make one raises the process's soft limit on open files. A quarter of that limit is left for
/// Postgres and the store.
#[derive(Clone, Copy, Debug)]
pub struct Connections(usize);

impl Connections {
    /// Fails if the process may not open enough files for `most`.
    pub fn at_most(most: NonZeroU32) -> Result<Self> {
        let most = rlim_t::from(most.get());
        let (needed, allowed) = (files_for(most), raise_file_limit(most));
        if allowed < needed {
            return Err(Error::Invalid(format!(
                "{most} connections need a limit of {needed} open files, and this process may \
                 have {allowed}; raise `ulimit -Hn` or LimitNOFILE, or lower --max-connections"
            )));
        }
        Ok(Self(most as usize))
    }

    pub(crate) fn of_grpc(self) -> usize {
        self.0
    }

    pub(crate) fn of_dashboard(self) -> usize {
        self.0.min(OF_DASHBOARD as usize)
    }
}

impl Default for Connections {
    /// 8192, or as many as the limit on open files allows.
    fn default() -> Self {
        let allowed = raise_file_limit(DEFAULT);
        let most = (1..=DEFAULT).rev().find(|&most| files_for(most) <= allowed).unwrap_or(1);
        if most < DEFAULT {
            tracing::info!(
                max_connections = most,
                "the limit of {allowed} open files bounds the connections; for more, raise \
                 `ulimit -Hn` or LimitNOFILE"
            );
        }
        Self(most as usize)
    }
}

fn files_for(connections: rlim_t) -> rlim_t {
    (4 * (connections + connections.min(OF_DASHBOARD))).div_ceil(3)
}

/// Gives the limit that holds afterwards.
fn raise_file_limit(connections: rlim_t) -> rlim_t {
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return rlim_t::MAX };
    let needed = files_for(connections);
    // macOS refuses a large value even where the hard limit is infinite.
    let tried = [needed.max(WANTED_FILES), needed].map(|files| files.min(hard));
    let is_set = |&files: &rlim_t| setrlimit(Resource::RLIMIT_NOFILE, files, hard).is_ok();
    tried.into_iter().filter(|&files| files > soft).find(is_set).unwrap_or(soft)
}
