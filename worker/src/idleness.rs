//! Telling when a worker has had nothing to do for long enough.

use std::time::Duration;

use tokio::sync::watch;

/// Counts the tasks in hand.
#[derive(Default)]
pub struct Activity(watch::Sender<usize>);

impl Activity {
    pub async fn during(&self, task: impl Future<Output = ()>) {
        self.0.send_modify(|count| *count += 1);
        task.await;
        self.0.send_modify(|count| *count -= 1);
    }

    pub async fn idle_for(&self, time: Duration) {
        let mut count = self.0.subscribe();
        while tokio::time::timeout(time, count.changed()).await.is_ok() || *count.borrow() > 0 {}
    }
}
