//! Firing schedules.
//!
//! A schedule has one time at which it is next due. A firing starts its run and moves that time past
//! the present in one transaction, so it happens once, whatever was missed and whoever else looks.

use chrono::{DateTime, Utc};
use croner::Cron;
use sqlx::{Connection, PgConnection};
use triplet_proto::v1::Schedule;
use triplet_science::Recipe;

use super::Coordinator;
use crate::database::snapshots::{self, NewRun};
use crate::database::{self, schedules};
use crate::error::{Error, Result};

/// What became of a schedule that was due.
pub enum Firing {
    /// It started this run, or could not.
    Fired(Result<i64>),
    /// It stays due until this run has ended.
    WaitsFor(i64),
}

impl Coordinator {
    pub(crate) async fn put_schedule(&self, schedule: &Schedule) -> Result<Schedule> {
        let mut db = self.pool.acquire().await?;
        let next_at = next_after(&schedule.cron, schedules::now(&mut db).await?)?;
        schedules::put(&mut db, schedule, next_at).await?;
        schedules::get(&mut db, &schedule.name).await
    }

    pub(crate) async fn trigger_schedule(&self, name: &str) -> Result<Firing> {
        let mut db = self.pool.begin().await?;
        schedules::make_due(&mut db, name).await?;
        let firing = self.fire(&mut db, name).await?;
        self.commit(db).await?;
        Ok(firing)
    }

    pub(crate) async fn fire_due_schedules(&self) -> Result<()> {
        let mut db = self.pool.begin().await?;
        let mut has_fired = false;
        for name in schedules::claim_due(&mut db).await? {
            has_fired |= matches!(self.fire(&mut db, &name).await?, Firing::Fired(_));
        }
        if has_fired { self.commit(db).await } else { Ok(db.rollback().await?) }
    }

    async fn fire(&self, db: &mut PgConnection, name: &str) -> Result<Firing> {
        let Schedule { dataset, cron, recipe_toml, .. } = schedules::get(db, name).await?;
        database::lock_runs(db).await?;
        if let Some(run_id) = snapshots::daily_under_way(db, &dataset).await? {
            return Ok(Firing::WaitsFor(run_id));
        }
        let mut savepoint = db.begin().await?;
        let started = match Recipe::parse(&recipe_toml) {
            Ok(recipe) => {
                let new = NewRun {
                    dataset: &dataset,
                    recipe: &recipe,
                    is_daily: true,
                    schedule: name,
                    retries: None,
                };
                self.start_in(&mut savepoint, &new).await
            }
            Err(error) => Err(error.into()),
        };
        match started {
            Ok(_) => savepoint.commit().await?,
            // The firing stays due.
            Err(error @ (Error::Database(_) | Error::Queue(_))) => return Err(error),
            Err(ref error) => {
                tracing::warn!(schedule = name, cause = %error, "a firing started no run");
                savepoint.rollback().await?;
            }
        }
        let next_at = next_after(&cron, schedules::now(db).await?).ok();
        schedules::fired(db, name, &started, next_at).await?;
        Ok(Firing::Fired(started))
    }
}

fn next_after(cron: &str, time: DateTime<Utc>) -> Result<DateTime<Utc>> {
    let invalid = |cause: &dyn std::fmt::Display| {
        Error::Invalid(format!(
            "the cron expression {cron:?} {cause}; give minute, hour, day, month and weekday in UTC, as in \"30 2 * * *\""
        ))
    };
    let parsed: Cron =
        cron.parse().map_err(|error| invalid(&format_args!("cannot be read ({error})")))?;
    parsed.find_next_occurrence(&time, false).map_err(|_| invalid(&"never fires"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cron_counts_weekdays_as_posix_does_and_an_impossible_date_is_refused() {
        let monday = "2026-12-21T02:30:00Z".parse().unwrap();
        let next = |cron| next_after(cron, monday).map(|time| time.to_string());
        assert_eq!(next("30 2 * * *").unwrap(), "2026-12-22 02:30:00 UTC");
        assert_eq!(next("0 6 * * 0").unwrap(), "2026-12-27 06:00:00 UTC");
        assert_eq!(next("*/5 * * * * *").unwrap(), "2026-12-21 02:30:05 UTC");
        assert!(next("0 0 31 2 *").unwrap_err().to_string().contains("never fires"));
        assert!(next("at dawn").unwrap_err().to_string().contains("cannot be read"));
    }
}
