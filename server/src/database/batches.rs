//! Recording an uploaded batch, once for each idempotency key, and its dataset if that is new.

use sqlx::PgConnection;
use triplet_proto::v1::{BatchHeader, FileInPlace, UploadBatchResponse};
use triplet_proto::work::Product;

use crate::error::{Error, Result};

/// A batch whose content is in the store.
pub struct Batch {
    pub product: Product,
    pub blob: String,
    pub length: i64,
    pub transit_count: i64,
    pub traceparent: String,
    /// The file that it stands for, if that stays in place.
    pub file: Option<FileInPlace>,
}

pub async fn add(
    db: &mut PgConnection,
    BatchHeader { dataset, idempotency_key }: &BatchHeader,
    batch: &Batch,
) -> Result<UploadBatchResponse> {
    sqlx::query("INSERT INTO datasets (name) VALUES ($1) ON CONFLICT DO NOTHING")
        .bind(dataset)
        .execute(&mut *db)
        .await?;
    let inserted = sqlx::query(
        "INSERT INTO batches (dataset_id, idempotency_key, product, blob, length, transit_count, traceparent, location, file_bytes)
         SELECT dataset_id, $2, $3, $4, $5, $6, $7, $8, $9 FROM datasets WHERE name = $1
         ON CONFLICT DO NOTHING",
    )
    .bind(dataset)
    .bind(idempotency_key)
    .bind(batch.product.name())
    .bind(&batch.blob)
    .bind(batch.length)
    .bind(batch.transit_count)
    .bind(&batch.traceparent)
    .bind(batch.file.as_ref().map(|file| file.location.as_str()))
    .bind(batch.file.as_ref().map(|file| file.size_bytes.cast_signed()))
    .execute(&mut *db)
    .await?;
    let (batch_id, blob): (i64, String) = sqlx::query_as(
        "UPDATE batches SET offered_at = CASE WHEN blob = $3 THEN now() ELSE offered_at END
         FROM datasets WHERE datasets.dataset_id = batches.dataset_id AND name = $1 AND idempotency_key = $2
         RETURNING batch_id, blob",
    )
    .bind(dataset)
    .bind(idempotency_key)
    .bind(&batch.blob)
    .fetch_one(db)
    .await?;
    if blob != batch.blob {
        return Err(Error::Conflict(format!(
            "dataset {dataset:?} holds other content under the key {idempotency_key:?}; \
             a batch never changes, so give this one a key of its own"
        )));
    }
    Ok(UploadBatchResponse {
        batch_id,
        transit_count: batch.transit_count,
        already_stored: inserted.rows_affected() == 0,
    })
}

/// Whether any batch has this blob, which no task can then write again.
pub async fn has_blob(db: &mut PgConnection, blob: &str) -> Result<bool> {
    let query = sqlx::query_scalar("SELECT EXISTS (SELECT FROM batches WHERE blob = $1)");
    Ok(query.bind(blob).fetch_one(db).await?)
}
