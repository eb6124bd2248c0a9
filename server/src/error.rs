//! What can go wrong in the coordinator, and the gRPC status that tells a caller so.

use tonic::Status;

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
    #[error("the database cannot be migrated ({0}); is it of a newer Triplet than this one?")]
    Migration(#[from] sqlx::migrate::MigrateError),
    /// The queue failed.
    #[error("the queue: {0}")]
    Queue(#[from] pgmq::PgmqError),
    /// The store failed.
    #[error("the store: {0}")]
    Store(#[from] object_store::Error),
    /// The listener failed.
    #[error("gRPC: {0}")]
    Transport(#[from] tonic::transport::Error),
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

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
            Error::Damaged(_) | Error::Store(object_store::Error::NotFound { .. }) => {
                Self::data_loss(message)
            }
            _ => {
                tracing::error!("{message}");
                Self::unavailable(message)
            }
        }
    }
}
