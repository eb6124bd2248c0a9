//! Why a task was not done, and whether it is worth another try.

use std::fmt::Display;

use tonic::{Code, Status};
use triplet_proto::InvalidMessage;
use triplet_proto::transport::DAMAGED_BLOB;

#[derive(Debug)]
pub struct Failure {
    pub cause: String,
    pub permanent: bool,
    /// Empty unless a blob is the cause.
    pub damaged_blob: String,
}

impl Failure {
    /// A task is a pure function, so one that fails on its inputs always will.
    pub fn permanent(cause: impl Display) -> Self {
        Self { cause: cause.to_string(), permanent: true, damaged_blob: String::new() }
    }
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        let permanent = matches!(
            status.code(),
            Code::DataLoss
                | Code::InvalidArgument
                | Code::ResourceExhausted
                | Code::FailedPrecondition
        );
        let blob = status.metadata().get(DAMAGED_BLOB).and_then(|blob| blob.to_str().ok());
        let damaged_blob = blob.unwrap_or_default().to_owned();
        Self { cause: status.message().to_owned(), permanent, damaged_blob }
    }
}

impl From<InvalidMessage> for Failure {
    fn from(error: InvalidMessage) -> Self {
        Self::permanent(error)
    }
}
