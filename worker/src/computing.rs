//! The threads that tasks are computed on.
//!
//! They are few and lasting because the allocator keeps freed memory for each thread. On whichever of
//! tokio's blocking threads was idle, a worker would hold its largest task many times over.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::sync::oneshot;
use tonic::Status;

use crate::failure::Failure;
use crate::processor_time;
use crate::products::Outputs;

pub struct ComputePool(Mutex<ThreadPool>);

impl ComputePool {
    pub fn new(threads: usize) -> Result<Self, Status> {
        Ok(Self(Mutex::new(start(threads)?)))
    }

    /// Starts new threads, in case a computation never ends. The old ones end with their work.
    pub fn renew(&self) -> Result<(), Status> {
        let mut pool = self.threads();
        *pool = start(pool.current_num_threads())?;
        Ok(())
    }

    /// The outputs of `work`, with the processor time that it took. A panic is a failure.
    pub async fn run(
        &self,
        work: impl FnOnce() -> Result<Outputs, Failure> + Send + 'static,
    ) -> Result<Outputs, Failure> {
        let (sender, receiver) = oneshot::channel();
        self.threads().spawn(move || {
            let timed = processor_time::of(|| catch_unwind(AssertUnwindSafe(work)));
            // Nobody listens if the lease was lost meanwhile.
            let _ = sender.send(timed);
        });
        let (outcome, seconds, coding_seconds) = receiver.await.map_err(Failure::permanent)?;
        let mut outputs = outcome.map_err(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Failure::permanent(format!("the task panicked: {cause}"))
        })??;
        (outputs.message.cpu_seconds, outputs.coding_seconds) = (seconds, coding_seconds);
        Ok(outputs)
    }

    fn threads(&self) -> MutexGuard<'_, ThreadPool> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn start(threads: usize) -> Result<ThreadPool, Status> {
    ThreadPoolBuilder::new().num_threads(threads).build().map_err(|error| {
        Status::resource_exhausted(format!(
            "cannot start {threads} threads ({error}); ask for fewer"
        ))
    })
}

/// Gives freed memory back to the system. Inputs are read on many threads, and each would keep its share.
pub fn release_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, and locks each arena that it works on.
    unsafe {
        nix::libc::malloc_trim(0);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn a_panic_fails_its_task_with_its_cause_and_the_thread_goes_on() {
        let pool = ComputePool::new(1).unwrap();
        let failure = pool.run(|| panic!("sample {} is missing", 7)).await.err().unwrap();
        assert!(failure.permanent && failure.cause.ends_with("sample 7 is missing"));
        assert!(pool.run(|| Ok(Outputs::default())).await.is_ok());
    }

    #[tokio::test]
    async fn a_renewed_pool_works_while_its_only_old_thread_is_stuck() {
        let (pool, (release, stuck)) = (ComputePool::new(1).unwrap(), std::sync::mpsc::channel());
        let hanging = pool.run(move || stuck.recv().map_err(Failure::permanent));
        assert!(tokio::time::timeout(Duration::from_millis(10), hanging).await.is_err());
        pool.renew().unwrap();
        assert!(pool.run(|| Ok(Outputs::default())).await.is_ok());
        assert!(release.send(Outputs::default()).is_ok());
    }
}
