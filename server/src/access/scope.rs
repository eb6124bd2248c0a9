//! The datasets that a caller may see and change, and the runs and schedules that are theirs.

use std::sync::Arc;

use sqlx::PgPool;
use triplet_proto::v1::{Role, Run, RunSelector, Schedule, Token};

use crate::database::{runs, schedules, tokens};
use crate::error::{Error, Result};

/// The guards put one in every request. It has no default, so none is ever assumed.
#[derive(Clone)]
pub enum Scope {
    All,
    Only(Arc<[String]>),
}

impl Scope {
    pub fn of(token: &Token) -> Self {
        if token.datasets.is_empty() { Self::All } else { Self::Only(token.datasets[..].into()) }
    }

    /// A worker is handed any dataset's tasks, and an admin can make other tokens.
    pub fn can_limit(role: Role) -> bool {
        matches!(role, Role::Read | Role::Submit)
    }

    pub fn is_limited(&self) -> bool {
        matches!(self, Self::Only(_))
    }

    pub fn holds(&self, dataset: &str) -> bool {
        match self {
            Self::All => true,
            Self::Only(names) => names.iter().any(|name| name == dataset),
        }
    }

    /// The refusal is the same whether or not there is such a dataset.
    pub fn check(&self, dataset: &str) -> Result<()> {
        match self {
            Self::Only(names) if !self.holds(dataset) => Err(Error::Forbidden(format!(
                "the token is limited to the datasets {names:?}; name one of those with \
                 --dataset, or ask for a token that holds for {dataset:?}"
            ))),
            _ => Ok(()),
        }
    }

    /// A selector that can pick no run of another dataset. The latest run is the latest of these
    /// datasets, and another's is answered as one that is not there.
    pub async fn narrow(&self, pool: &PgPool, selector: RunSelector) -> Result<RunSelector> {
        let Some(run_ids) = self.run_ids(pool, &selector, 1).await? else { return Ok(selector) };
        let Some(&run_id) = run_ids.first() else {
            let id = selector.run_id.map(|id| format!(" {id}")).unwrap_or_default();
            let of = selector
                .dataset
                .map_or("the token's datasets".to_owned(), |name| format!("dataset {name:?}"));
            return Err(Error::NotFound(format!(
                "there is no run{id} of {of}; `triplet status` lists the runs"
            )));
        };
        Ok(RunSelector { run_id: Some(run_id), ..selector })
    }

    /// The latest runs, of one dataset if it is named.
    pub async fn runs(
        &self,
        pool: &PgPool,
        dataset: Option<String>,
        limit: i64,
    ) -> Result<Vec<Run>> {
        let selector = RunSelector { run_id: None, dataset };
        let run_ids = self.run_ids(pool, &selector, limit).await?;
        let mut db = pool.acquire().await?;
        let Some(run_ids) = run_ids else { return runs::list(&mut db, &selector, limit).await };
        let mut found = Vec::new();
        for run_id in run_ids {
            let selector = RunSelector { run_id: Some(run_id), dataset: None };
            found.extend(runs::list(&mut db, &selector, 1).await?);
        }
        Ok(found)
    }

    pub async fn schedules(&self, pool: &PgPool) -> Result<Vec<Schedule>> {
        let mut all = schedules::list(&mut *pool.acquire().await?, None).await?;
        all.retain(|schedule| self.holds(&schedule.dataset));
        Ok(all)
    }

    /// Another dataset's schedule is answered as one that is not there.
    pub async fn check_schedule(&self, pool: &PgPool, name: &str) -> Result<()> {
        if self.is_limited() && !self.schedules(pool).await?.iter().any(|it| it.name == name) {
            return Err(Error::NotFound(format!(
                "there is no schedule {name:?} of the token's datasets; `triplet schedule list` \
                 lists them"
            )));
        }
        Ok(())
    }

    /// `None` if there is no limit to apply.
    async fn run_ids(
        &self,
        pool: &PgPool,
        selector: &RunSelector,
        limit: i64,
    ) -> Result<Option<Vec<i64>>> {
        let Self::Only(names) = self else { return Ok(None) };
        let datasets = match &selector.dataset {
            Some(named) => self.check(named).map(|()| std::slice::from_ref(named))?,
            None => &names[..],
        };
        Ok(Some(tokens::latest_runs_of(pool, datasets, selector.run_id, limit).await?))
    }
}
