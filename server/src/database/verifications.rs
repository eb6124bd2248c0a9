//! What verification found: by task, and read by run.

use prost::Message;
use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::{Figure, Verification};

use crate::error::Result;

pub async fn add(db: &mut PgConnection, task_id: i64, verification: &Verification) -> Result<()> {
    let figures = || verification.figures.iter();
    let texts = |of: fn(&Figure) -> String| figures().map(of).collect::<Vec<_>>();
    sqlx::query(
        "WITH whole AS (INSERT INTO verifications VALUES ($1, $2, $3))
         INSERT INTO verification_figures SELECT $1, *
         FROM unnest($4::text[], $5::text[], $6::text[], $7::text[], $8::float8[], $9::float8[], $10::text[])",
    )
    .bind(task_id)
    .bind(verification.verdict().name())
    .bind(verification.encode_to_vec())
    .bind(texts(|it| it.workflow.clone()))
    .bind(texts(|it| it.name.clone()))
    .bind(texts(|it| it.by.clone()))
    .bind(texts(|it| it.group.replace('\0', " ")))
    .bind(figures().map(|it| it.position).collect::<Vec<_>>())
    .bind(figures().map(|it| it.value).collect::<Vec<_>>())
    .bind(texts(|it| it.verdict().name()))
    .execute(db)
    .await?;
    Ok(())
}

/// Empty for a run that had no transits.
pub async fn of_run(pool: &PgPool, run_id: i64) -> Result<Verification> {
    let query = "SELECT record FROM verifications JOIN run_tasks USING (task_id) WHERE run_id = $1";
    let record: Option<Vec<u8>> =
        sqlx::query_scalar(query).bind(run_id).fetch_optional(pool).await?;
    Ok(Verification::decode(record.unwrap_or_default().as_slice())?)
}
