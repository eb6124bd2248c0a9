//! The parts that tasks wrote, and those that were uploaded.

use prost::Message;
use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::Part;
use triplet_proto::work::{Product, Stage};

use super::results::{Cursor, Page};
use crate::error::Result;

/// A page of parts comes from this many tasks.
const PAGE_TASKS: i64 = 256;

/// A part of a run, and the run that first had it.
#[derive(Clone)]
pub struct Held {
    pub part: Part,
    pub origin_run_id: i64,
}

/// Records what a task of this stage wrote.
pub async fn add(db: &mut PgConnection, task_id: i64, stage: Stage, parts: &[Part]) -> Result<()> {
    let name = if stage == Stage::Merge { merged_name } else { Product::name };
    let numbers = |of: fn(&Part) -> i64| Vec::from_iter(parts.iter().map(of));
    sqlx::query(
        "INSERT INTO parts (task_id, product, record, blob, key, item_count, length) SELECT $1, *
         FROM unnest($2::text[], $3::bytea[], $4::text[], $5::bigint[], $6::bigint[], $7::bigint[])",
    )
    .bind(task_id)
    .bind(Vec::from_iter(parts.iter().map(|part| name(part.work_product()))))
    .bind(Vec::from_iter(parts.iter().map(Part::encode_to_vec)))
    .bind(Vec::from_iter(parts.iter().map(|part| part.blob.as_str())))
    .bind(numbers(|part| part.key))
    .bind(numbers(|part| part.count))
    .bind(numbers(|part| part.length.cast_signed()))
    .execute(db)
    .await?;
    Ok(())
}

/// What a merge's parts are listed under, since they hold again what other parts hold.
pub(super) fn merged_name(product: Product) -> String {
    format!("merged {}", product.name())
}

pub(super) fn uploaded(product: Product, blob: String, length: i64) -> Part {
    let (product, length) = (product.into(), length.cast_unsigned());
    Part { product, checksum: blob.clone(), blob, length, ..Part::default() }
}

/// The blobs that a task wrote, if it has been done before.
pub async fn blobs_of(db: &mut PgConnection, task_id: i64) -> Result<Vec<String>> {
    let query = sqlx::query_scalar("SELECT DISTINCT blob FROM parts WHERE task_id = $1");
    Ok(query.bind(task_id).fetch_all(db).await?)
}

/// All that a run has of a product of few parts, such as a table or a calibration.
pub async fn of_run(db: &mut PgConnection, run_id: i64, product: Product) -> Result<Vec<Part>> {
    let batches: Vec<(String, i64)> = sqlx::query_as(
        "SELECT blob, length FROM batches JOIN run_batches USING (batch_id) WHERE run_id = $1 AND product = $2",
    )
    .bind(run_id)
    .bind(product.name())
    .fetch_all(&mut *db)
    .await?;
    let query = "SELECT record FROM parts JOIN run_tasks USING (task_id) WHERE run_id = $1 AND product = $2";
    let records = sqlx::query_scalar(query).bind(run_id).bind(product.name()).fetch_all(db).await?;
    let mut parts = decoded(records)?;
    parts.extend(batches.into_iter().map(|(blob, length)| uploaded(product, blob, length)));
    parts.sort_by(|a, b| (a.key, &a.blob, a.offset).cmp(&(b.key, &b.blob, b.offset)));
    Ok(parts)
}

/// The parts that a run has of one product and one key.
pub async fn of_key(
    db: &mut PgConnection,
    run_id: i64,
    product: Product,
    key: i64,
) -> Result<Vec<Part>> {
    let query = sqlx::query_scalar(
        "SELECT record FROM parts JOIN run_tasks USING (task_id) WHERE run_id = $1 AND product = $2 AND key = $3",
    );
    decoded(query.bind(run_id).bind(product.name()).bind(key).fetch_all(db).await?)
}

/// Some of the parts that a run's tasks wrote of one product. A page may be empty and not the last.
pub async fn page(
    pool: &PgPool,
    run_id: i64,
    product: Product,
    from: Cursor,
) -> Result<Page<Held>> {
    let rows: Vec<(i64, i64, Option<Vec<u8>>)> = sqlx::query_as(
        "SELECT page.task_id, origin_run_id, record
         FROM (SELECT * FROM run_tasks WHERE run_id = $1 AND task_id >= $2 ORDER BY task_id LIMIT $3) AS page
         LEFT JOIN parts ON parts.task_id = page.task_id AND product = $4 ORDER BY page.task_id",
    )
    .bind(run_id)
    .bind(from)
    .bind(PAGE_TASKS)
    .bind(product.name())
    .fetch_all(pool)
    .await?;
    let (next, mut held) = (rows.last().map(|row| row.0 + 1), Vec::new());
    for (_, origin_run_id, record) in rows {
        held.extend(
            decoded(Vec::from_iter(record))?.into_iter().map(|part| Held { part, origin_run_id }),
        );
    }
    Ok((held, next))
}

fn decoded(records: Vec<Vec<u8>>) -> Result<Vec<Part>> {
    records.iter().map(|record| Ok(Part::decode(record.as_slice())?)).collect()
}
