//! Adding batches to a dataset. A blob is written before its row, so a batch that Postgres knows is never
//! without its content.

use std::panic::resume_unwind;
use std::pin::pin;
use std::sync::Arc;

use futures::{Stream, StreamExt};
use sqlx::{Postgres, Transaction};
use tokio::task::JoinError;
use tokio_util::task::AbortOnDropHandle;
use tracing::{Instrument, Span};
use triplet_proto::trace;
use triplet_proto::v1::upload_batch_request::Part;
use triplet_proto::v1::{BatchHeader, UploadBatchResponse};

use super::Coordinator;
use crate::database::{self, batches, unused};
use crate::error::{Error, Result};
use crate::upload::Upload;

/// So many batches of one client are checked and written at once. Each holds a connection.
const WRITTEN_AT_ONCE: usize = 4;

/// A batch whose blob is in the store, where the lock of its transaction keeps it from `collect`.
struct Written {
    db: Transaction<'static, Postgres>,
    batch: batches::Batch,
    is_keeper: bool,
}

impl Coordinator {
    /// Adds `batches` to `dataset` in their order, as `UploadBatch` would, for a client in the same
    /// process. Each is known by its content. Neither the name nor any token is checked.
    pub async fn add_batches(
        self: &Arc<Self>,
        dataset: &str,
        batches: impl Stream<Item = Part>,
    ) -> Result<()> {
        let write = |part: Part| {
            let coordinator = Arc::clone(self);
            let writing = async move { coordinator.write_batch(vec![part]).await };
            AbortOnDropHandle::new(tokio::spawn(writing.in_current_span()))
        };
        let mut in_order = pin!(batches.map(write).buffered(WRITTEN_AT_ONCE));
        while let Some(written) = in_order.next().await {
            let written = written.map_err(ended_early)??;
            let batches::Batch { product, blob, .. } = &written.batch;
            let idempotency_key = format!("{}-{blob}", product.name());
            let header = BatchHeader { dataset: dataset.to_owned(), idempotency_key };
            self.record_batch(&header, written).await?;
        }
        Ok(())
    }

    /// Adds the one batch that `parts` make up.
    pub(crate) async fn add_batch(
        &self,
        header: &BatchHeader,
        parts: Vec<Part>,
    ) -> Result<UploadBatchResponse> {
        self.record_batch(header, self.write_batch(parts).await?).await
    }

    async fn write_batch(&self, parts: Vec<Part>) -> Result<Written> {
        let checking = tokio::task::spawn_blocking(move || Upload::of(parts));
        let Upload { product, blob, transit_count, file } =
            checking.await.map_err(ended_early)??;
        let mut db = self.pool.begin().await?;
        database::share_store(&mut db).await?;
        if unused::is_condemned(&mut db, blob.name()).await? {
            return Err(Error::Busy(
                "`collect` is deleting an earlier copy of this batch".to_owned(),
            ));
        }
        let (is_keeper, length) = (self.is_keeper(&mut db).await?, blob.content().len() as i64);
        let blob = self.store.write_blob(blob).await?;
        let traceparent = trace::parent(&Span::current());
        let batch = batches::Batch { product, blob, length, transit_count, traceparent, file };
        Ok(Written { db, batch, is_keeper })
    }

    async fn record_batch(
        &self,
        header: &BatchHeader,
        Written { mut db, batch, is_keeper }: Written,
    ) -> Result<UploadBatchResponse> {
        let added = batches::add(&mut db, header, &batch).await?;
        db.commit().await?;
        if is_keeper && !added.already_stored {
            self.note_last_batch().await?;
        }
        self.metrics.uploaded(if added.already_stored { 0 } else { batch.transit_count });
        Ok(added)
    }
}

/// A task is cancelled only as the runtime shuts down. A panic goes on in the task that waited.
fn ended_early(error: JoinError) -> Error {
    match error.try_into_panic() {
        Ok(panic) => resume_unwind(panic),
        Err(_) => Error::Busy("the coordinator is stopping".to_owned()),
    }
}
