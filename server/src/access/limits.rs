//! How many calls may be under way, and how fast they may come. Each lane has places of its own, so
//! slow clients can fill theirs and cost the workers and the admin nothing.

use std::sync::Arc;

use axum::body::Body;
use axum::response::Response;
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};
use http_body_util::BodyExt;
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

/// A call's place in its lane.
#[derive(Default)]
pub struct Place(Option<OwnedSemaphorePermit>);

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

    pub fn enter(&self, lane: Lane, caller: &String) -> Result<Place> {
        let (places, what) = match lane {
            Lane::Worker => return Ok(Place(None)),
            Lane::Client => (&self.clients, "calls"),
            Lane::Upload => (&self.uploads, "uploads"),
            Lane::Page => (&self.pages, "pages"),
            Lane::Admin => (&self.admins, "admin calls"),
        };
        self.rate.check_key(caller).map_err(|_| Error::Busy("calls come too fast".to_owned()))?;
        let permit = Arc::clone(places).try_acquire_owned();
        Ok(Place(Some(permit.map_err(|_| Error::Busy(format!("too many {what} are under way")))?)))
    }
}

impl Place {
    /// Keeps the place until the last of `response` is sent. tower's own concurrency limit gives it
    /// up with the headers, and so would not count a stream.
    pub fn keep_for(self, response: Response) -> Response {
        let Some(permit) = self.0 else { return response };
        response.map(|body| {
            Body::new(body.map_err(move |error| {
                let _held = &permit;
                error
            }))
        })
    }
}
