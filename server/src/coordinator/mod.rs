//! What the coordinator does, one transaction a method.
//!
//! Locks are always taken in one order: the store's, the schedules', the runs'; or else a task's row in
//! the queue, the rows of tasks, a run's row.

mod clearing;
mod leases;
mod lineage;
mod outcomes;
mod ownership;
mod runs;
mod schedules;
mod sightings;
mod uploads;

use std::time::Duration;

use bytes::Bytes;
use sqlx::{PgPool, Postgres, Transaction};
use tokio::sync::{Semaphore, watch};
use triplet_proto::v1::Part;
use triplet_store::{Store, StoreError};

pub(crate) use self::schedules::Firing;
use self::sightings::Sightings;
use crate::database::{self, Database, Queue, tasks};
use crate::error::Result;
use crate::metrics::Metrics;

/// How soon a change is noticed that another coordinator made, or that time alone brings.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// Workers get half the connections, and clients and the planner the rest.
const DISPATCHERS: usize = 8;
const LOOKOUTS: usize = 2;

/// How to set a coordinator up.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Where Postgres is.
    pub database_url: String,
    /// The folder or the `s3://` URL that holds the blobs.
    pub store: String,
    /// Whether blobs must reach the disk before they are acknowledged.
    pub durable: bool,
    /// Recorded in runs, and required of workers.
    pub code_version: String,
    /// How long a silent worker keeps its task.
    pub lease_seconds: u32,
}

/// A coordinator that is connected to its database and store.
pub struct Coordinator {
    pub(crate) settings: Settings,
    pub(crate) pool: PgPool,
    /// Connections for heartbeats and probes.
    pub(crate) pulse: PgPool,
    pub(crate) store: Store,
    pub(crate) metrics: Metrics,
    pub(crate) queue: Queue,
    store_owner: String,
    /// Workers' calls take turns here, which also bounds the rows that are in memory.
    dispatchers: Semaphore,
    /// Idle workers watch the queue in turn, so that a change wakes few and not all.
    lookouts: Semaphore,
    sightings: Sightings,
    changes: watch::Sender<()>,
}

/// Wakes whoever waits for work, or for a run to move.
pub(crate) struct Changes(watch::Receiver<()>);

impl Changes {
    /// Returns when something may have changed since the last call.
    pub async fn next(&mut self) {
        let _ = tokio::time::timeout(POLL_INTERVAL, self.0.changed()).await;
    }
}

impl Coordinator {
    /// Connects, and brings the schema up to date. Metrics go to OpenTelemetry's global meter.
    pub async fn open(settings: Settings) -> Result<Self> {
        let store = Store::open(&settings.store, settings.durable)?;
        let Database { pool, pulse, queue } = database::open(&settings.database_url).await?;
        let store_owner = ownership::claim(&store, &settings.store, &pool).await?;
        let coordinator = Self {
            settings,
            pool,
            pulse,
            store: store.owned_by(&store_owner),
            metrics: Metrics::new(),
            queue,
            store_owner,
            dispatchers: Semaphore::new(DISPATCHERS),
            lookouts: Semaphore::new(LOOKOUTS),
            sightings: Sightings::new(),
            changes: watch::Sender::new(()),
        };
        coordinator.settle_keeper(false).await?;
        Ok(coordinator)
    }

    pub(crate) fn changes(&self) -> Changes {
        Changes(self.changes.subscribe())
    }

    /// Reads a task's output for a client. If it is damaged, the next run does that task again.
    pub(crate) async fn read_output(&self, part: &Part) -> Result<Bytes> {
        let content = self.store.read(part).await;
        if let Some(blob) = content.as_ref().err().and_then(StoreError::blob) {
            tasks::retire_writers(&mut *self.pool.acquire().await?, blob).await?;
        }
        Ok(content?)
    }

    pub(crate) async fn refresh_gauges(&self) -> Result<()> {
        self.metrics.gauges.refresh(&self.pool, self.settings.lease_seconds).await
    }

    /// Commits, and wakes whoever waits for a change.
    pub(crate) async fn commit(&self, db: Transaction<'_, Postgres>) -> Result<()> {
        db.commit().await?;
        self.changes.send_replace(());
        Ok(())
    }
}
