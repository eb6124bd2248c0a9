//! The processor time of a task, and the part of it that is not science.

use std::cell::Cell;
use std::time::Duration;

use nix::time::ClockId;

thread_local! {
    static CODING_SECONDS: Cell<f64> = const { Cell::new(0.0) };
}

/// The result of `work`, this thread's seconds in it, and those of them that went on [`coding`].
pub fn of<T>(work: impl FnOnce() -> T) -> (T, f64, f64) {
    let before = thread_seconds();
    CODING_SECONDS.set(0.0);
    let result = work();
    (result, thread_seconds() - before, CODING_SECONDS.get())
}

/// Counts `work` as decoding or encoding, which is the part of a task that is not science. Calls may nest.
pub fn coding<T>(work: impl FnOnce() -> T) -> T {
    let (so_far, before) = (CODING_SECONDS.get(), thread_seconds());
    let result = work();
    CODING_SECONDS.set(so_far + thread_seconds() - before);
    result
}

fn thread_seconds() -> f64 {
    ClockId::CLOCK_THREAD_CPUTIME_ID.now().map_or(0.0, |time| Duration::from(time).as_secs_f64())
}
