//! The threads that tasks are computed on.
//!
//! They are few and lasting because the allocator keeps freed memory for each thread. On whichever of
//! tokio's blocking threads was idle, a worker would hold its largest task many times over.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use nix::time::ClockId;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::oneshot;
use tonic::Status;

use crate::failure::Failure;
use crate::products::Outputs;

pub struct ComputePool(ThreadPool);

impl ComputePool {
    pub fn new(threads: usize) -> Result<Self, Status> {
        let pool = ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
            Status::resource_exhausted(format!(
                "cannot start {threads} threads ({error}); ask for fewer"
            ))
        })?;
        Ok(Self(pool))
    }

    /// The outputs of `work`, with the processor time that it took. A panic is a failure.
    pub async fn run(
        &self,
        work: impl FnOnce() -> Result<Outputs, Failure> + Send + 'static,
    ) -> Result<Outputs, Failure> {
        let (sender, receiver) = oneshot::channel();
        self.0.spawn(move || {
            let before = thread_seconds();
            let outcome = catch_unwind(AssertUnwindSafe(work));
            // Nobody listens if the lease was lost meanwhile.
            let _ = sender.send((outcome, thread_seconds() - before));
        });
        let (outcome, seconds) = receiver.await.map_err(Failure::permanent)?;
        let mut outputs = outcome.map_err(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Failure::permanent(format!("the task panicked: {cause}"))
        })??;
        outputs.message.cpu_seconds = seconds;
        Ok(outputs)
    }
}

/// Gives freed memory back to the system. Inputs are read on many threads, and each would keep its share.
pub fn release_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and locks each arena that it works on.
    unsafe {
        nix::libc::malloc_trim(0);
    }
}

fn thread_seconds() -> f64 {
    ClockId::CLOCK_THREAD_CPUTIME_ID.now().map_or(0.0, |time| Duration::from(time).as_secs_f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_fails_its_task_with_its_cause_and_the_thread_goes_on() {
        let pool = ComputePool::new(1).unwrap();
        let failure = pool.run(|| panic!("sample {} is missing", 7)).await.err().unwrap();
        assert!(failure.permanent && failure.cause.ends_with("sample 7 is missing"));
        assert!(pool.run(|| Ok(Outputs::default())).await.is_ok());
    }
}
