//! What a call holds from its admission until the last of its answer is sent.

use std::sync::{Arc, Mutex, PoisonError};

use axum::body::Body;
use axum::response::Response;
use http_body_util::BodyExt;
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::sync::CancellationToken;

use super::Scope;
use super::occupancy::InUse;

pub struct Pass {
    pub scope: Scope,
    /// Cancelled when the call's token is revoked.
    pub revoked: CancellationToken,
    /// Its place in its lane.
    pub(super) place: Option<OwnedSemaphorePermit>,
    pub(super) connection: Option<InUse>,
}

impl Pass {
    /// For a probe, which may see no dataset and keeps no connection from being closed.
    pub(super) fn of_stranger() -> Self {
        let scope = Scope::Only(Arc::default());
        Self { scope, revoked: CancellationToken::new(), place: None, connection: None }
    }

    /// Keeps the call's place until the last of `response` is sent. tower's own concurrency limit
    /// gives it up with the headers, and so would not count a stream.
    pub fn keep_for(self, response: Response) -> Response {
        let held = Arc::new(Mutex::new(Some((self.place, self.connection))));
        // A stream whose client reads nothing is not polled, so it cannot notice a revocation.
        let (ended, watched) = (self.revoked.child_token(), Arc::downgrade(&held));
        let end_when_dropped = ended.clone().drop_guard();
        tokio::spawn(async move {
            ended.cancelled().await;
            if let Some(held) = watched.upgrade() {
                held.lock().unwrap_or_else(PoisonError::into_inner).take();
            }
        });
        let kept = (held, end_when_dropped);
        response.map(|body| {
            Body::new(body.map_err(move |error| {
                let _kept = &kept;
                error
            }))
        })
    }
}
