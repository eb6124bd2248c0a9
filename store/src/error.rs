//! What can go wrong in the store, and the gRPC status that tells a caller so.

use tonic::metadata::MetadataValue;
use tonic::{Code, Status};
use triplet_proto::transport::DAMAGED_BLOB;

/// A failure of the store.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The location or the name is not one that a store can have.
    #[error("{0}")]
    Invalid(String),
    /// A blob is not what was written.
    #[error(
        "blob {blob} in the store {fault}; if it was uploaded, submit its data again, \
         and otherwise `triplet retry` or `triplet reprocess` computes it again"
    )]
    Damaged {
        /// Its name.
        blob: String,
        /// What is wrong with it.
        fault: &'static str,
    },
    /// A later Triplet wrote a blob.
    #[error(
        "blob {blob} is of format version {version}, which needs a newer Triplet than this one"
    )]
    Newer {
        /// Its name.
        blob: String,
        /// Its format version.
        version: u8,
    },
    /// Another folder, or an empty one, has taken the store's place.
    #[error(
        "the store no longer bears this database's file `owner`, as when its disk is unmounted; \
         put it back"
    )]
    Swapped,
    /// The disk or the server failed.
    #[error("the store: {0}")]
    Backend(#[from] object_store::Error),
}

impl StoreError {
    /// The blob that cannot be used. A version that seems newer may be damage too.
    pub fn blob(&self) -> Option<&str> {
        match self {
            Self::Damaged { blob, .. } | Self::Newer { blob, .. } => Some(blob),
            _ => None,
        }
    }
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        let code = match error {
            StoreError::Invalid(_) => Code::InvalidArgument,
            StoreError::Damaged { .. } => Code::DataLoss,
            StoreError::Newer { .. } => Code::FailedPrecondition,
            StoreError::Backend(_) | StoreError::Swapped => Code::Unavailable,
        };
        let mut status = Self::new(code, error.to_string());
        if let Some(Ok(blob)) = error.blob().map(MetadataValue::try_from) {
            status.metadata_mut().insert(DAMAGED_BLOB, blob);
        }
        status
    }
}
