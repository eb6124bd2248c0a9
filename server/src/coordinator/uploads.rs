//! Adding a batch to a dataset. Its blob is written first, so a batch that Postgres knows is never
//! without its content.

use tracing::Span;
use triplet_proto::trace;
use triplet_proto::v1::{BatchHeader, UploadBatchResponse};

use super::Coordinator;
use crate::checked_batch::CheckedBatch;
use crate::database::{self, batches, unused};
use crate::error::{Error, Result};

impl Coordinator {
    /// Does what the call `UploadBatch` does, for a client in the same process. Neither the names in the
    /// `header` nor any token is checked.
    pub async fn add_batch(
        &self,
        header: &BatchHeader,
        CheckedBatch { product, blob, transit_count, file }: CheckedBatch,
    ) -> Result<UploadBatchResponse> {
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
        let added = batches::add(&mut db, header, &batch).await?;
        db.commit().await?;
        if is_keeper && !added.already_stored {
            self.note_last_batch().await?;
        }
        self.metrics.uploaded(if added.already_stored { 0 } else { transit_count });
        Ok(added)
    }
}
