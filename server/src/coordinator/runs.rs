//! Starting, cancelling and retrying runs.

use prost::Message;
use sqlx::PgConnection;
use tracing::{Instrument, Span};
use triplet_proto::trace;
use triplet_proto::v1::{Run, RunSelector, RunState};
use triplet_proto::work::Product;
use triplet_science::Recipe;

use super::{Coordinator, lineage};
use crate::database::snapshots::{self, NewRun};
use crate::database::{self, parts, runs};
use crate::error::{Error, Result};

impl Coordinator {
    pub(crate) async fn run(&self, selector: &RunSelector) -> Result<Run> {
        runs::get(&mut *self.pool.acquire().await?, selector).await
    }

    pub(crate) async fn run_by_id(&self, run_id: i64) -> Result<Run> {
        self.run(&RunSelector { run_id: Some(run_id), dataset: None }).await
    }

    /// The run, if it has results.
    pub(crate) async fn succeeded_run(&self, selector: &RunSelector) -> Result<Run> {
        let run = self.run(selector).await?;
        let (run_id, failure) = (run.run_id, &run.failure);
        Err(Error::NotReady(match run.state() {
            RunState::Succeeded => return Ok(run),
            RunState::Failed => format!("run {run_id} failed in {failure}"),
            RunState::Cancelled => {
                format!("run {run_id} was cancelled; `triplet retry` takes it up again")
            }
            _ => format!("run {run_id} is still under way; `triplet status --wait` waits for it"),
        }))
    }

    /// An `idempotency_key` that is not empty starts one run, however often it comes.
    pub(crate) async fn start_run(&self, new: &NewRun<'_>, idempotency_key: &str) -> Result<Run> {
        let mut db = self.pool.begin().await?;
        database::lock_runs(&mut db).await?;
        let run_id = match snapshots::started_with(&mut db, new.dataset, idempotency_key).await? {
            Some(run_id) => run_id,
            None => self.start_in(&mut db, new).await?,
        };
        snapshots::record_key(&mut db, run_id, idempotency_key).await?;
        self.commit(db).await?;
        self.run_by_id(run_id).await
    }

    /// A run that has ended never changes, so its retry is a new one.
    pub(crate) async fn retry_run(&self, run: &Run) -> Result<Run> {
        if !matches!(run.state(), RunState::Failed | RunState::Cancelled) {
            return Err(Error::NotReady(format!(
                "run {} has neither failed nor been cancelled; `triplet reprocess` runs its dataset again",
                run.run_id,
            )));
        }
        if let Some(later) = runs::successor(&mut *self.pool.acquire().await?, run.run_id).await? {
            return Err(Error::NotReady(format!(
                "run {later} has newer data than run {}, whose retry would take its place as the latest; \
                 `triplet reprocess` runs all that the dataset holds",
                run.run_id,
            )));
        }
        let (dataset, recipe) = (&run.dataset, &Recipe::parse(&run.recipe_toml)?);
        let (is_daily, retries) = (run.provisional, Some(run.run_id));
        self.start_run(&NewRun { dataset, recipe, is_daily, schedule: "", retries }, "").await
    }

    pub(crate) async fn cancel_run(&self, run_id: i64) -> Result<Run> {
        let mut db = self.pool.begin().await?;
        if runs::cancel(&mut db, run_id).await? {
            tracing::info!(run_id, "run cancelled");
        }
        self.commit(db).await?;
        let run = self.run_by_id(run_id).await?;
        match run.state() {
            RunState::Cancelled => Ok(run),
            state => Err(Error::NotReady(format!("run {run_id} has {} already", state.name()))),
        }
    }

    pub(super) async fn start_in(&self, db: &mut PgConnection, new: &NewRun<'_>) -> Result<i64> {
        let span = tracing::info_span!("plan", dataset = new.dataset, daily = new.is_daily);
        self.take_snapshot(db, new).instrument(span).await
    }

    /// The planner takes the run from there.
    async fn take_snapshot(&self, db: &mut PgConnection, new: &NewRun<'_>) -> Result<i64> {
        let dataset = new.dataset;
        database::lock_runs(db).await?;
        if new.is_daily
            && let Some(other) = snapshots::daily_under_way(db, dataset).await?
        {
            return Err(Error::NotReady(format!(
                "daily run {other} of dataset {dataset:?} is still under way; wait for it, or cancel it"
            )));
        }
        let span = Span::current();
        let run_id =
            snapshots::take(db, new, &self.settings.code_version, &trace::parent(&span)).await?;
        if parts::of_run(db, run_id, Product::Mission).await?.is_empty()
            && snapshots::has_raw_batches(db, run_id).await?
        {
            return Err(Error::NotReady(format!(
                "dataset {dataset:?} has raw batches but no Mission; upload one"
            )));
        }
        if new.is_daily
            && let Some(parent_run_id) = snapshots::best_parent(db, run_id).await?
            && self.keeps_the_past(db, run_id, parent_run_id).await?
        {
            snapshots::descend(db, run_id, parent_run_id).await?;
        }
        snapshots::upload_traces(db, run_id).await?.iter().for_each(|it| trace::link(&span, it));
        tracing::info!(run_id, recipe = new.recipe.name, "run started");
        Ok(run_id)
    }

    /// Whether the mission's tables still say what the parent's work rests on.
    async fn keeps_the_past(
        &self,
        db: &mut PgConnection,
        run_id: i64,
        parent_run_id: i64,
    ) -> Result<bool> {
        let (runs, mut is_kept) = ([run_id, parent_run_id], true);
        if let Some([now, before]) = self.changed(db, runs, Product::Mission).await? {
            let until = snapshots::last_obmt(db, parent_run_id).await?.unwrap_or(f64::INFINITY);
            is_kept &= lineage::only_adds(now, before, until);
        }
        if let Some([now, before]) = self.changed(db, runs, Product::ReferenceSpectra).await? {
            is_kept &= lineage::only_adds_references(now, before);
        }
        if !is_kept {
            tracing::warn!(
                run_id,
                "the mission's tables have changed for earlier data, so all is processed again"
            );
        }
        Ok(is_kept)
    }

    /// An uploaded table as each of two runs has it, if both have one and they differ.
    async fn changed<T: Message + Default>(
        &self,
        db: &mut PgConnection,
        [run_id, parent_run_id]: [i64; 2],
        product: Product,
    ) -> Result<Option<[T; 2]>> {
        let now = parts::of_run(db, run_id, product).await?.pop();
        let before = parts::of_run(db, parent_run_id, product).await?.pop();
        let Some((now, before)) = now.zip(before).filter(|(now, before)| now != before) else {
            return Ok(None);
        };
        let (now, before) = (self.store.read(&now).await?, self.store.read(&before).await?);
        Ok(Some([T::decode(now)?, T::decode(before)?]))
    }
}
