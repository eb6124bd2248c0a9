//! Moves runs along the work graph, in the background, a round at a time.
//!
//! A round is planned in pages and then waited for. All that the planner knows is in Postgres, and to
//! plan a round twice changes nothing, so any coordinator can take over from one that has died.

mod cutting;
mod planning;
mod sizes;
mod transitions;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;

use crate::coordinator::Coordinator;
use crate::database::rounds;
use crate::error::{Error, Result};

/// Each takes two connections. There is more than one, so that a small run need not wait for a large.
const RUNS_AT_ONCE: usize = 3;
/// Every task that ends is a reason to look again, so looking takes a tenth of the time at most.
const PAUSE_FACTOR: u32 = 10;
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
const RETRY_AFTER: Duration = Duration::from_secs(1);

/// Advances each run that waits for nothing. It returns only if Postgres fails.
pub async fn keep_planning(coordinator: &Arc<Coordinator>) -> Result<()> {
    let (mut advancing, mut run_ids) = (JoinSet::<Result<()>>::new(), HashMap::new());
    let mut changes = coordinator.changes();
    loop {
        while let Some(ended) = advancing.try_join_next_with_id() {
            let (id, outcome) = ended.map_err(|error| Error::Damaged(error.to_string()))?;
            run_ids.remove(&id);
            outcome?;
        }
        let asked_at = Instant::now();
        let due = rounds::due(&coordinator.pool).await?;
        let pause = LONGEST_PAUSE.min(PAUSE_FACTOR * asked_at.elapsed());
        for run_id in due {
            if run_ids.len() < RUNS_AT_ONCE && !run_ids.values().any(|&it| it == run_id) {
                let task = advancing.spawn(advance_or_fail(Arc::clone(coordinator), run_id));
                run_ids.insert(task.id(), run_id);
            }
        }
        tokio::time::sleep(pause).await;
        changes.next().await;
    }
}

async fn advance_or_fail(coordinator: Arc<Coordinator>, run_id: i64) -> Result<()> {
    match advance(&coordinator, run_id).await {
        // Such as a recipe that only another version can read.
        Err(error @ (Error::Invalid(_) | Error::Damaged(_))) => {
            tracing::error!(run_id, cause = %error, "a run cannot be planned");
            rounds::fail(&coordinator.pool, run_id, &error.to_string()).await
        }
        // The other runs go on meanwhile.
        Err(error) => {
            tracing::warn!(run_id, cause = %error, "a run will be planned again");
            tokio::time::sleep(RETRY_AFTER).await;
            Ok(())
        }
        Ok(()) => Ok(()),
    }
}

/// Goes on until the run has tasks to wait for, or has ended.
async fn advance(coordinator: &Coordinator, run_id: i64) -> Result<()> {
    loop {
        let mut db = coordinator.pool.begin().await?;
        let Some(position) = rounds::claim(&mut db, run_id).await? else { return Ok(()) };
        let has_moved = match position.is_planned {
            true => transitions::leave_round(&mut db, &position).await?,
            false => planning::plan_round(coordinator, &mut db, &position).await?,
        };
        if !has_moved {
            return Ok(());
        }
        coordinator.commit(db).await?;
        // Now that the workers have something to do.
        if !position.is_planned
            && let Err(error) = coordinator.sweep().await
        {
            tracing::warn!(cause = %error, "scratch cannot be deleted");
        }
    }
}
