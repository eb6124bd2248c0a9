//! What can go wrong in the coordinator, and the gRPC status that tells a caller so.

use tonic::Status;
use tonic::metadata::MetadataValue;
use triplet_proto::transport::RETRY_AFTER;
use triplet_store::StoreError;

/// How long a caller that is refused as [`Error::Busy`] is asked to wait.
const BUSY_WAIT_MS: &str = "200";

/// A failure of the coordinator, or a request that it refuses.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request breaks a rule of the protocol.
    #[error("{0}")]
    Invalid(String),
    /// The request names something that is not there.
    #[error("{0}")]
    NotFound(String),
    /// An idempotency key was used before, for other content.
    #[error("{0}")]
    Conflict(String),
    /// The request is sound, but cannot be met as things stand.
    #[error("{0}")]
    NotReady(String),
    /// The request has no token, or one that is not known.
    #[error("{0}")]
    Unauthenticated(&'static str),
    /// The request's token lacks the role.
    #[error("{0}")]
    Forbidden(String),
    /// The request is too large.
    #[error("{0}")]
    TooLarge(String),
    /// There are too many requests just now.
    #[error("{0}; try again shortly")]
    Busy(String),
    /// The task has gone to another worker, or is finished.
    #[error("the lease has ended")]
    LeaseEnded,
    /// Something that was stored has changed.
    #[error("{0}")]
    Damaged(String),
    /// Postgres failed.
    #[error("Postgres: {0}")]
    Database(#[from] sqlx::Error),
    /// The schema cannot be brought up to date.
    #[error("the database cannot be migrated: {0}")]
    Migration(sqlx::migrate::MigrateError),
    /// The queue failed.
    #[error("the queue: {0}")]
    Queue(#[from] pgmq::PgmqError),
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The listener failed.
    #[error("gRPC: {0}")]
    Transport(#[from] tonic::transport::Error),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl From<sqlx::migrate::MigrateError> for Error {
    fn from(error: sqlx::migrate::MigrateError) -> Self {
        match error {
            sqlx::migrate::MigrateError::VersionMissing(version) => Self::NotReady(format!(
                "the database has schema version {version}, which needs a newer Triplet than this \
                 one; to go back, restore a backup"
            )),
            error => Self::Migration(error),
        }
    }
}

impl From<prost::DecodeError> for Error {
    fn from(error: prost::DecodeError) -> Self {
        Self::Damaged(format!("a stored record cannot be decoded: {error}"))
    }
}

impl From<triplet_proto::InvalidMessage> for Error {
    fn from(error: triplet_proto::InvalidMessage) -> Self {
        Self::Invalid(error.0)
    }
}

impl From<triplet_science::recipe::RecipeError> for Error {
    fn from(error: triplet_science::recipe::RecipeError) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Invalid(_) => Self::invalid_argument(message),
            Error::NotFound(_) => Self::not_found(message),
            Error::Conflict(_) => Self::already_exists(message),
            Error::NotReady(_) => Self::failed_precondition(message),
            Error::LeaseEnded => Self::aborted(message),
            Error::Unauthenticated(_) => Self::unauthenticated(message),
            Error::Forbidden(_) => Self::permission_denied(message),
            Error::TooLarge(_) => Self::resource_exhausted(message),
            Error::Busy(_) => {
                let mut status = Self::resource_exhausted(message);
                status.metadata_mut().insert(RETRY_AFTER, MetadataValue::from_static(BUSY_WAIT_MS));
                status
            }
            Error::Damaged(_) => Self::data_loss(message),
            Error::Store(error)
                if !matches!(error, StoreError::Backend(_) | StoreError::Swapped) =>
            {
                error.into()
            }
            _ => {
                tracing::error!("{message}");
                Self::unavailable(message)
            }
        }
    }
}
