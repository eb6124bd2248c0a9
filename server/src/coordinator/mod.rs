//! What the coordinator does, one transaction a method.
//!
//! Locks are always taken in one order: the store's, then a task's row in the queue or a schedule's
//! row, then the planning lock.

mod clearing;
mod leases;
mod lineage;
mod runs;
mod schedules;

use std::time::Duration;

use bytes::Bytes;
use sqlx::{PgPool, Postgres, Transaction};
use tokio::sync::{Mutex, watch};
use tracing::Span;
use triplet_proto::trace;
use triplet_proto::v1::{BatchHeader, Part, UploadBatchResponse};
use triplet_proto::work::Product;
use triplet_store::{Store, StoreError};

pub(crate) use self::schedules::Firing;
use crate::database::{self, Queue, batches, datasets, tasks};
use crate::error::{Error, Result};
use crate::metrics::Metrics;

/// How soon a change is noticed that another coordinator made, or that time alone brings.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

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
    pub(crate) store: Store,
    pub(crate) metrics: Metrics,
    store_owner: String,
    queue: Queue,
    /// Idle workers watch the queue in turn, so that a change wakes one and not all.
    lookout: Mutex<()>,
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
        let store_owner = claim(&store, &settings.store, &pool).await?;
        Ok(Self {
            store_owner,
            lookout: Mutex::new(()),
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
        let mut db = self.pool.begin().await?;
        database::share_store(&mut db).await?;
        let blob = self.store.write(content).await?;
        let traceparent = trace::parent(&Span::current());
        let batch = batches::Batch { product, blob, length, transit_count, traceparent };
        let added = batches::add(&mut db, header, &batch).await?;
        db.commit().await?;
        self.metrics.uploaded(if added.already_stored { 0 } else { transit_count });
        Ok(added)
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

    async fn commit(&self, db: Transaction<'_, Postgres>) -> Result<()> {
        db.commit().await?;
        self.changes.send_replace(());
        Ok(())
    }
}

/// Makes sure that the store is this database's, and gives the id that says so.
async fn claim(store: &Store, location: &str, pool: &PgPool) -> Result<String> {
    let (id, has_batches) = datasets::store_owner(pool).await?;
    match store.owner().await? {
        Some(owner) if owner == id => {}
        None if !has_batches => store.claim(&id).await?,
        None => {
            return Err(Error::NotReady(format!(
                "the store {location} is not the one that holds this database's batches; \
                 give that one, or restore it whole"
            )));
        }
        Some(_) => {
            return Err(Error::NotReady(format!(
                "the store {location} belongs to another database; give each its own"
            )));
        }
    }
    Ok(id)
}
