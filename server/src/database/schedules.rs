//! Schedules. Their times are the database's, so coordinators need not agree on the hour.

use chrono::{DateTime, Utc};
use sqlx::{PgConnection, Row};
use triplet_proto::v1::Schedule;

use crate::error::{Error, Result};

pub async fn now(db: &mut PgConnection) -> Result<DateTime<Utc>> {
    let query = sqlx::query_scalar("SELECT floor(extract(epoch FROM clock_timestamp()))::bigint");
    Ok(DateTime::from_timestamp(query.fetch_one(db).await?, 0).unwrap_or_default())
}

/// A firing that is due stays so.
pub async fn put(db: &mut PgConnection, schedule: &Schedule, next_at: DateTime<Utc>) -> Result<()> {
    sqlx::query(
        "INSERT INTO schedules (name, dataset, cron, recipe_name, recipe_toml, next_at)
         VALUES ($1, $2, $3, $4, $5, to_timestamp($6))
         ON CONFLICT (name) DO UPDATE SET dataset = $2, cron = $3, recipe_name = $4, recipe_toml = $5, failure = '',
             next_at = CASE WHEN schedules.next_at <= now() THEN schedules.next_at ELSE excluded.next_at END",
    )
    .bind(&schedule.name)
    .bind(&schedule.dataset)
    .bind(&schedule.cron)
    .bind(&schedule.recipe_name)
    .bind(&schedule.recipe_toml)
    .bind(next_at.timestamp() as f64)
    .execute(db)
    .await?;
    Ok(())
}

/// All of them, or the one that is named.
pub async fn list(db: &mut PgConnection, name: Option<&str>) -> Result<Vec<Schedule>> {
    let query = sqlx::query(
        r#"SELECT *, to_char(next_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS next
           FROM schedules WHERE $1::text IS NULL OR name = $1 ORDER BY name"#,
    );
    let rows = query.bind(name).fetch_all(db).await?;
    let schedules = rows.iter().map(|row| {
        Ok(Schedule {
            name: row.try_get("name")?,
            dataset: row.try_get("dataset")?,
            cron: row.try_get("cron")?,
            recipe_name: row.try_get("recipe_name")?,
            recipe_toml: row.try_get("recipe_toml")?,
            next_at: row.try_get::<Option<String>, _>("next")?.unwrap_or_default(),
            last_run_id: row.try_get("last_run_id")?,
            failure: row.try_get("failure")?,
        })
    });
    schedules.collect()
}

pub async fn get(db: &mut PgConnection, name: &str) -> Result<Schedule> {
    list(db, Some(name)).await?.pop().ok_or_else(|| unknown(name))
}

pub async fn delete(db: &mut PgConnection, name: &str) -> Result<()> {
    let deleted =
        sqlx::query("DELETE FROM schedules WHERE name = $1").bind(name).execute(db).await?;
    if deleted.rows_affected() > 0 { Ok(()) } else { Err(unknown(name)) }
}

/// Makes a schedule due, and locks it to the end of the transaction.
pub async fn make_due(db: &mut PgConnection, name: &str) -> Result<()> {
    let query = sqlx::query(
        "UPDATE schedules SET next_at = least(next_at, now()), failure = '' WHERE name = $1",
    );
    query.bind(name).execute(db).await?;
    Ok(())
}

/// Locks the schedules that are due, bar those that another coordinator is firing.
pub async fn claim_due(db: &mut PgConnection) -> Result<Vec<String>> {
    let query =
        "SELECT name FROM schedules WHERE next_at <= now() ORDER BY next_at FOR UPDATE SKIP LOCKED";
    Ok(sqlx::query_scalar(query).fetch_all(db).await?)
}

/// Records a firing: the run that it started, or why there is none.
pub async fn fired(
    db: &mut PgConnection,
    name: &str,
    started: &Result<i64>,
    next_at: Option<DateTime<Utc>>,
) -> Result<()> {
    sqlx::query(
        "UPDATE schedules SET last_run_id = coalesce($2, last_run_id), failure = $3,
                next_at = coalesce(to_timestamp($4), 'infinity') WHERE name = $1",
    )
    .bind(name)
    .bind(started.as_ref().ok())
    .bind(started.as_ref().err().map(Error::to_string).unwrap_or_default())
    .bind(next_at.map(|time| time.timestamp() as f64))
    .execute(db)
    .await?;
    Ok(())
}

fn unknown(name: &str) -> Error {
    Error::NotFound(format!("there is no schedule {name:?}; `triplet schedule list` lists them"))
}

/// Waits for the firings that are under way, and keeps others off to the end of the transaction.
pub async fn lock_all(db: &mut PgConnection) -> Result<()> {
    sqlx::query("LOCK TABLE schedules IN EXCLUSIVE MODE").execute(db).await?;
    Ok(())
}
