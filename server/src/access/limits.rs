//! How many calls may be under way, and how fast they may come. Each lane has places of its own, so
//! slow clients can fill theirs and cost the workers and the admin nothing.

use std::sync::Arc;

use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Access;
use crate::error::{Error, Result};

/// An upload is held in memory until it has been checked.
const MAX_UPLOADS: usize = 8;
const MAX_PAGES: usize = 32;
const MAX_ADMIN_CALLS: usize = 8;

#[derive(Clone, Copy)]
pub enum Lane {
    Client,
    Upload,
    Page,
    Admin,
    Worker,
}

pub struct Limits {
    clients: Arc<Semaphore>,
    uploads: Arc<Semaphore>,
    pages: Arc<Semaphore>,
    admins: Arc<Semaphore>,
    rate: DefaultKeyedRateLimiter<String>,
}

impl Limits {
    pub fn new(access: &Access) -> Self {
        let lane =
            |most: usize| Arc::new(Semaphore::new(most.min(access.max_calls.get() as usize)));
        Self {
            clients: lane(usize::MAX),
            uploads: lane(MAX_UPLOADS),
            pages: lane(MAX_PAGES),
            admins: lane(MAX_ADMIN_CALLS),
            rate: RateLimiter::keyed(Quota::per_second(access.max_rate)),
        }
    }

    /// Gives the call's place, if its lane counts them.
    pub fn enter(&self, lane: Lane, caller: &String) -> Result<Option<OwnedSemaphorePermit>> {
        let (places, what) = match lane {
            Lane::Worker => return Ok(None),
            Lane::Client => (&self.clients, "calls"),
            Lane::Upload => (&self.uploads, "uploads"),
            Lane::Page => (&self.pages, "pages"),
            Lane::Admin => (&self.admins, "admin calls"),
        };
        self.rate.check_key(caller).map_err(|_| Error::Busy("calls come too fast".to_owned()))?;
        let permit = Arc::clone(places).try_acquire_owned();
        Ok(Some(permit.map_err(|_| Error::Busy(format!("too many {what} are under way")))?))
    }
}
