//! Why a task was not done, and whether it is worth another try.

use std::fmt::Display;

use tonic::{Code, Status};
use triplet_proto::InvalidMessage;

#[derive(Debug)]
pub struct Failure {
    pub cause: String,
    pub permanent: bool,
}

impl Failure {
    /// A task is a pure function, so one that fails on its inputs always will.
    pub fn permanent(cause: impl Display) -> Self {
        Self { cause: cause.to_string(), permanent: true }
    }
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        let permanent = matches!(
            status.code(),
            Code::DataLoss | Code::InvalidArgument | Code::ResourceExhausted | Code::OutOfRange
        );
        Self { cause: status.message().to_owned(), permanent }
    }
}

impl From<InvalidMessage> for Failure {
    fn from(error: InvalidMessage) -> Self {
        Self::permanent(error)
    }
}
