//! Calibrations, by task, and the units that they are of.

use prost::Message;
use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::Calibrations;

use super::results::{Cursor, Page, START, page, records};
use crate::error::Result;

const PAGE_TASKS: i64 = 32;

pub async fn add(db: &mut PgConnection, task_id: i64, calibrations: &Calibrations) -> Result<()> {
    sqlx::query("INSERT INTO calibrations (task_id, record) VALUES ($1, $2)")
        .bind(task_id)
        .bind(calibrations.encode_to_vec())
        .execute(&mut *db)
        .await?;
    for solutions in calibrations.units.chunk_by(|a, b| a.unit_id == b.unit_id) {
        sqlx::query(
            "INSERT INTO calibration_units (unit_id, task_id, epoch, start_obmt, end_obmt, standards, flagged)
             VALUES ($1, $2, $3, $4, $5, $6, $7)",
        )
        .bind(solutions[0].unit_id)
        .bind(task_id)
        .bind(i64::from(solutions[0].epoch))
        .bind(solutions[0].start_obmt)
        .bind(solutions[0].end_obmt)
        .bind(solutions.iter().map(|it| i64::from(it.standards)).min())
        .bind(solutions.iter().filter(|it| !it.flag.is_empty()).count() as i64)
        .execute(&mut *db)
        .await?;
    }
    Ok(())
}

pub async fn of_run(pool: PgPool, run_id: i64, from: Cursor) -> Result<Page<Calibrations>> {
    let query = "SELECT task_id, task_id, record FROM calibrations JOIN run_tasks USING (task_id)
                 WHERE run_id = $1 AND task_id >= $2 ORDER BY task_id LIMIT $3";
    let (rows, next) = page(&pool, query, run_id, from, PAGE_TASKS).await?;
    Ok((records(&rows)?, next))
}

pub async fn all_of_run(pool: &PgPool, run_id: i64) -> Result<Calibrations> {
    let (mut parts, mut from) = (Vec::new(), Some(START));
    while let Some(cursor) = from {
        let (page, next) = of_run(pool.clone(), run_id, cursor).await?;
        parts.extend(page);
        from = next;
    }
    Ok(Calibrations::joined(parts))
}
