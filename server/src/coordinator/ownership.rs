//! Whether the store is this database's, and whether this database knows all that it holds.
//!
//! A backup bears the same owner id as its original, and lacks the later batches. So the store also
//! names its keeper: the very database that writes to it, and the last batch that this holds.

use sqlx::{PgConnection, PgPool};
use triplet_store::Store;

use super::Coordinator;
use crate::database::{self, datasets};
use crate::error::{Error, Result};

/// The keeper of a store that a restored or moved database has used.
const DISPUTED: &str = "disputed";

/// Makes sure that the store is this database's, and gives the id that says so.
pub async fn claim(store: &Store, location: &str, pool: &PgPool) -> Result<String> {
    let (id, has_batches) = datasets::store_owner(pool).await?;
    match store.owner().await? {
        Some(owner) if owner == id => {}
        None if !has_batches => store.claim(&id).await?,
        None => {
            return Err(Error::NotReady(format!(
                "the store {location} is not the one that holds this database's batches; \
                 give that one, or restore it whole"
            )));
        }
        Some(_) => {
            return Err(Error::NotReady(format!(
                "the store {location} belongs to another database; give each its own"
            )));
        }
    }
    Ok(id)
}

impl Coordinator {
    /// Whether this database is the store's keeper, as it is of one that has none. If it is not, the
    /// store says so from now on, since this database may yet hold as many batches as the other.
    pub(super) async fn is_keeper(&self, db: &mut PgConnection) -> Result<bool> {
        let Some(keeper) = self.store.keeper().await? else { return Ok(true) };
        let (database, last_batch_id) = datasets::identity(db).await?;
        let is_keeper = keeper.split_once(' ').is_some_and(|(named, batch_id)| {
            named == database && batch_id.parse().is_ok_and(|id: i64| id <= last_batch_id)
        });
        if !is_keeper && keeper != DISPUTED {
            self.store.set_keeper(DISPUTED).await?;
        }
        Ok(is_keeper)
    }

    /// Names this database as the keeper. No batch may be pending in `db`, since a crash could take it back.
    pub(super) async fn become_keeper(&self, db: &mut PgConnection) -> Result<()> {
        let (database, last_batch_id) = datasets::identity(db).await?;
        Ok(self.store.set_keeper(&format!("{database} {last_batch_id}")).await?)
    }

    /// Names it again after an upload. The lock keeps that batch from being deleted meanwhile.
    pub(super) async fn note_last_batch(&self) -> Result<()> {
        let mut db = self.pool.begin().await?;
        database::share_store(&mut db).await?;
        self.become_keeper(&mut db).await?;
        Ok(db.commit().await?)
    }

    /// Checks the keeper, or becomes it: if the operator says so, or if the store has none.
    pub(super) async fn settle_keeper(&self, takes_over: bool) -> Result<()> {
        if takes_over || self.store.keeper().await?.is_none() {
            return self.note_last_batch().await;
        }
        let mut db = self.pool.begin().await?;
        database::share_store(&mut db).await?;
        self.is_keeper(&mut db).await?;
        Ok(db.commit().await?)
    }
}
