//! The parts that tasks wrote, and those that were uploaded.

use prost::Message;
use sqlx::PgConnection;
use triplet_proto::v1::Part;
use triplet_proto::work::Product;

use crate::error::Result;
use crate::graph::Held;

pub async fn add(db: &mut PgConnection, task_id: i64, parts: &[Part]) -> Result<()> {
    let (products, records): (Vec<String>, Vec<Vec<u8>>) =
        parts.iter().map(|part| (part.work_product().name(), part.encode_to_vec())).unzip();
    sqlx::query("INSERT INTO parts SELECT $1, * FROM unnest($2::text[], $3::bytea[], $4::text[])")
        .bind(task_id)
        .bind(products)
        .bind(records)
        .bind(parts.iter().map(|part| part.blob.as_str()).collect::<Vec<_>>())
        .execute(db)
        .await?;
    Ok(())
}

/// All that a run has of one product. Their order does not depend on when they came.
pub async fn held(db: &mut PgConnection, run_id: i64, product: Product) -> Result<Vec<Held>> {
    let uploaded: Vec<(String, i64, i64, i64)> = sqlx::query_as(
        "SELECT blob, length, transit_count, origin_run_id FROM batches JOIN run_batches USING (batch_id)
         WHERE run_id = $1 AND product = $2",
    )
    .bind(run_id)
    .bind(product.name())
    .fetch_all(&mut *db)
    .await?;
    let written: Vec<(Vec<u8>, i64)> = sqlx::query_as(
        "SELECT record, origin_run_id FROM parts JOIN run_tasks USING (task_id)
         WHERE run_id = $1 AND product = $2",
    )
    .bind(run_id)
    .bind(product.name())
    .fetch_all(db)
    .await?;
    let uploaded = uploaded.into_iter().map(|(blob, length, count, origin_run_id)| {
        let (product, length, checksum) = (product.into(), length as u64, blob.clone());
        Ok(Held {
            part: Part { product, key: 0, count, blob, offset: 0, length, checksum },
            origin_run_id,
        })
    });
    let written = written.into_iter().map(|(record, origin_run_id)| {
        Ok(Held { part: Part::decode(record.as_slice())?, origin_run_id })
    });
    let mut held = uploaded.chain(written).collect::<Result<Vec<_>>>()?;
    held.sort_by(|Held { part: a, .. }, Held { part: b, .. }| {
        (a.key, &a.blob, a.offset).cmp(&(b.key, &b.blob, b.offset))
    });
    Ok(held)
}

/// All that a run has of one product, without the origins of the parts.
pub async fn of_run(db: &mut PgConnection, run_id: i64, product: Product) -> Result<Vec<Part>> {
    Ok(held(db, run_id, product).await?.into_iter().map(|it| it.part).collect())
}
