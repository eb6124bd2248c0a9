//! The workers that have called lately. Postgres hears of each only now and then, however many
//! threads it has.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const FORGOTTEN_EVERY: Duration = Duration::from_secs(5);

/// Since when, and their names.
pub struct Sightings(Mutex<(Instant, HashSet<String>)>);

impl Sightings {
    pub fn new() -> Self {
        Self(Mutex::new((Instant::now(), HashSet::new())))
    }

    /// Notes a worker, and tells whether it had not been seen lately.
    pub fn is_news(&self, worker: &str) -> bool {
        let mut seen = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if seen.0.elapsed() > FORGOTTEN_EVERY {
            *seen = (Instant::now(), HashSet::new());
        }
        seen.1.insert(worker.to_owned())
    }
}
