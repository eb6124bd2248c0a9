//! The queue from the thread that reads spectra to the task that uploads them. It is limited in bytes
//! as well as in length, since an echelle spectrum can be a hundred times the size of Gaia's.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

pub(super) struct Sender<T> {
    queue: mpsc::Sender<(T, OwnedSemaphorePermit)>,
    free_bytes: Arc<Semaphore>,
    most_bytes: usize,
}

pub(super) struct Receiver<T>(mpsc::Receiver<(T, OwnedSemaphorePermit)>);

pub(super) fn queue<T>(most_items: usize, most_bytes: u32) -> (Sender<T>, Receiver<T>) {
    let (queue, receiver) = mpsc::channel(most_items);
    let most_bytes = most_bytes as usize;
    let free_bytes = Arc::new(Semaphore::new(most_bytes));
    (Sender { queue, free_bytes, most_bytes }, Receiver(receiver))
}

impl<T> Sender<T> {
    /// Waits for room, and tells whether the item is still wanted. One that is larger than the whole
    /// queue waits until that is empty.
    pub async fn send(&self, item: T, bytes: usize) -> bool {
        let bytes = bytes.min(self.most_bytes) as u32;
        let Ok(room) = self.free_bytes.clone().acquire_many_owned(bytes).await else {
            return false;
        };
        self.queue.send((item, room)).await.is_ok()
    }
}

impl<T> Receiver<T> {
    /// The next item, or none once the sender is gone.
    pub async fn next(&mut self) -> Option<T> {
        self.0.recv().await.map(|(item, _room)| item)
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    #[test]
    fn a_spectrum_waits_until_its_bytes_have_room() {
        let (sender, mut receiver) = queue(10, 100);
        assert_eq!(sender.send("first", 60).now_or_never(), Some(true));
        assert_eq!(sender.send("second", 60).now_or_never(), None);
        assert_eq!(receiver.next().now_or_never(), Some(Some("first")));
        assert_eq!(sender.send("larger than the queue", 500).now_or_never(), Some(true));
    }

    #[test]
    fn reading_stops_when_the_upload_ends_with_a_full_queue() {
        let (sender, receiver) = queue(10, 100);
        assert_eq!(sender.send("first", 100).now_or_never(), Some(true));
        drop(receiver);
        assert_eq!(sender.send("second", 100).now_or_never(), Some(false));
    }
}
