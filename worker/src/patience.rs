//! Waiting out a fault of the network, the coordinator or the store. It is not the task's fault, so
//! it costs the task neither its work nor an attempt.

use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;
use tonic::Status;
use triplet_proto::transport::is_passing;

pub const FIRST_RETRY: Duration = Duration::from_millis(100);
pub const LONGEST_RETRY: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(300);
const PATIENCE_WHEN_STOPPING: Duration = Duration::from_secs(10);

/// Makes `call` until it gets an answer that will stand, or patience ends.
pub async fn persist<T, Call: Future<Output = Result<T, Status>>>(
    stop: &CancellationToken,
    call: impl Fn() -> Call,
) -> Result<T, Status> {
    let (began, mut retry) = (Instant::now(), FIRST_RETRY);
    loop {
        let outcome = call().await;
        let patience = if stop.is_cancelled() { PATIENCE_WHEN_STOPPING } else { PATIENCE };
        match outcome {
            Err(status) if is_passing(&status) && began.elapsed() < patience => {
                if retry == FIRST_RETRY {
                    tracing::warn!(cause = status.message(), "a call failed, and is made again");
                }
                tokio::time::sleep(retry).await;
                retry = LONGEST_RETRY.min(2 * retry);
            }
            outcome => return outcome,
        }
    }
}
