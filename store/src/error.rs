//! What can go wrong in the store, and the gRPC status that tells a caller so.

use tonic::Status;
use tonic::metadata::MetadataValue;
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
         and otherwise `triplet retry` computes it again"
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
    /// The disk or the server failed.
    #[error("the store: {0}")]
    Backend(#[from] object_store::Error),
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        let message = error.to_string();
        match error {
            StoreError::Invalid(_) => Self::invalid_argument(message),
            StoreError::Newer { .. } => Self::failed_precondition(message),
            StoreError::Backend(_) => Self::unavailable(message),
            StoreError::Damaged { blob, .. } => {
                let mut status = Self::data_loss(message);
                if let Ok(blob) = MetadataValue::try_from(blob) {
                    status.metadata_mut().insert(DAMAGED_BLOB, blob);
                }
                status
            }
        }
    }
}
