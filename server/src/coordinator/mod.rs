//! What the coordinator does, one transaction a method.
//!
//! Locks are always taken in one order: a task's row in the queue or a schedule's row, then the
//! planning lock.

mod leases;
mod lineage;
mod runs;
mod schedules;

use std::time::Duration;

use bytes::Bytes;
use sqlx::{PgPool, Postgres, Transaction};
use tokio::sync::watch;
use tracing::Span;
use triplet_proto::trace;
use triplet_proto::v1::{BatchHeader, Product, UploadBatchResponse};

pub(crate) use self::schedules::Firing;
use crate::database::{self, Queue, batches};
use crate::error::Result;
use crate::metrics::Metrics;
use crate::store::Store;

/// How soon a change is noticed that another coordinator made, or that time alone brings.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// How to set a coordinator up.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Where Postgres is.
    pub database_url: String,
    /// The folder that holds the blobs.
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
    pub(crate) store: Store,
    pub(crate) metrics: Metrics,
    queue: Queue,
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
        let (pool, queue) = database::open(&settings.database_url).await?;
        Ok(Self {
            settings,
            pool,
            store,
            metrics: Metrics::new(),
            queue,
            changes: watch::Sender::new(()),
        })
    }

    pub(crate) fn changes(&self) -> Changes {
        Changes(self.changes.subscribe())
    }

    /// The blob is written first, so a batch that Postgres knows is never without its content.
    pub(crate) async fn add_batch(
        &self,
        header: &BatchHeader,
        product: Product,
        content: Bytes,
        transit_count: i64,
    ) -> Result<UploadBatchResponse> {
        let length = content.len() as i64;
        let blob = self.store.write(content).await?;
        let traceparent = trace::parent(&Span::current());
        let batch = batches::Batch { product, blob, length, transit_count, traceparent };
        let added = batches::add(&mut *self.pool.acquire().await?, header, &batch).await?;
        self.metrics.uploaded(if added.already_stored { 0 } else { transit_count });
        Ok(added)
    }

    pub(crate) async fn refresh_gauges(&self) -> Result<()> {
        self.metrics.gauges.refresh(&self.pool, self.settings.lease_seconds).await
    }

    async fn commit(&self, db: Transaction<'_, Postgres>) -> Result<()> {
        db.commit().await?;
        self.changes.send_replace(());
        Ok(())
    }
}
