//! Which of a listener's connections are in use, and which to close when another needs its room.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio_util::sync::{CancellationToken, DropGuard};

/// How long a new connection may take to make its first call before it is the first to go.
const INTRODUCTION: Duration = Duration::from_secs(2);

#[derive(Clone, Default)]
pub struct Occupancy(Arc<Mutex<HashMap<u64, Entry>>>);

struct Entry {
    calls_under_way: usize,
    /// Whether any call of its has been admitted. Probes and refused calls do not count.
    is_known: bool,
    idle_since: Instant,
    _close_when_dropped: DropGuard,
}

/// The order in which idle connections are closed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Stranger,
    Known,
    Newcomer,
}

/// A request's handle on the connection that it came by.
#[derive(Clone)]
pub struct Link {
    occupancy: Occupancy,
    id: u64,
}

/// Keeps a connection from being closed.
pub struct InUse(Link);

impl Occupancy {
    /// `closed` is cancelled when the connection has to go.
    pub fn add(&self, id: u64, closed: CancellationToken) -> Link {
        let entry = Entry {
            calls_under_way: 0,
            is_known: false,
            idle_since: Instant::now(),
            _close_when_dropped: closed.drop_guard(),
        };
        self.entries().insert(id, entry);
        Link { occupancy: self.clone(), id }
    }

    /// Closes the connection that will be missed least. False if every one has a call under way.
    pub fn close_one(&self) -> bool {
        let (mut entries, now) = (self.entries(), Instant::now());
        let idle = entries.iter().filter(|(_, entry)| entry.calls_under_way == 0);
        let first = idle.min_by_key(|(_, entry)| (entry.standing(now), entry.idle_since));
        let id = first.map(|(&id, _)| id);
        id.is_some_and(|id| entries.remove(&id).is_some())
    }

    fn entries(&self) -> MutexGuard<'_, HashMap<u64, Entry>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Entry {
    fn standing(&self, now: Instant) -> Standing {
        if self.is_known {
            Standing::Known
        } else if now < self.idle_since + INTRODUCTION {
            Standing::Newcomer
        } else {
            Standing::Stranger
        }
    }
}

impl Link {
    pub(super) fn begin_call(&self) -> InUse {
        if let Some(entry) = self.occupancy.entries().get_mut(&self.id) {
            entry.calls_under_way += 1;
            entry.is_known = true;
        }
        InUse(self.clone())
    }

    pub(super) fn remove(&self) {
        self.occupancy.entries().remove(&self.id);
    }
}

impl Drop for InUse {
    fn drop(&mut self) {
        if let Some(entry) = self.0.occupancy.entries().get_mut(&self.0.id) {
            entry.calls_under_way -= 1;
            entry.idle_since = Instant::now();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strangers_go_first_then_the_longest_idle_then_newcomers_and_a_call_under_way_never() {
        let occupancy = Occupancy::default();
        let closed: [_; 5] = std::array::from_fn(|_| CancellationToken::new());
        let [busy, _newcomer, lately_used, long_idle, stranger] =
            std::array::from_fn(|id| occupancy.add(id as u64, closed[id].clone()));
        let _call = busy.begin_call();
        drop((lately_used.begin_call(), long_idle.begin_call()));
        let hour = Duration::from_secs(3600);
        occupancy.entries().get_mut(&1).unwrap().idle_since += hour;
        occupancy.entries().get_mut(&lately_used.id).unwrap().idle_since += 2 * hour;
        occupancy.entries().get_mut(&stranger.id).unwrap().idle_since -= INTRODUCTION;

        for left in (1..5).rev() {
            assert!(occupancy.close_one());
            assert!(closed.iter().enumerate().all(|(id, it)| it.is_cancelled() == (id >= left)));
        }
        assert!(!occupancy.close_one());
    }
}
