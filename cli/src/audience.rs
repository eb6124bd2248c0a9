//! Who hears of a job's warnings and progress: the terminal, or a program that has called it.

use std::fmt::Display;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use indicatif::{ProgressBar, WeakProgressBar};
use tokio_util::sync::CancellationToken;

use crate::signals::Interrupted;
use crate::terminal;

/// Who hears of a job.
#[derive(Clone)]
pub enum Audience {
    /// The user, on standard error.
    Terminal,
    /// A program, which looks into its inbox from time to time.
    Program(Arc<Inbox>),
}

/// What a job has to say, beside its result.
pub enum Remark {
    /// Nothing is wrong.
    Note(String),
    /// Something had to be assumed, or a result may be wrong.
    Warning(String),
    /// An input was left out, and the job goes on with the others.
    Error(String),
}

/// The remarks and the progress that wait for a program.
#[derive(Default)]
pub struct Inbox {
    remarks: Mutex<Vec<Remark>>,
    bars: Mutex<Vec<WeakProgressBar>>,
    /// The program cancels it when it no longer wants the result.
    pub stop: CancellationToken,
}

impl Audience {
    /// Tells of something that is no fault.
    pub fn note(&self, message: impl Display) {
        self.tell(Remark::Note(message.to_string()));
    }

    /// Tells of an assumption, or of a doubt.
    pub fn warning(&self, message: impl Display) {
        self.tell(Remark::Warning(message.to_string()));
    }

    /// Tells of an input that is left out.
    pub fn error(&self, message: impl Display) {
        self.tell(Remark::Error(message.to_string()));
    }

    fn tell(&self, remark: Remark) {
        match (self, remark) {
            (Self::Program(inbox), remark) => locked(&inbox.remarks).push(remark),
            (Self::Terminal, Remark::Note(message)) => terminal::note(message),
            (Self::Terminal, Remark::Warning(message)) => terminal::warning(message),
            (Self::Terminal, Remark::Error(message)) => terminal::error(message),
        }
    }

    /// A bar of so many steps, which lasts until it is dropped.
    pub fn progress(&self, label: &str, length: usize) -> ProgressBar {
        let Self::Program(inbox) = self else { return terminal::progress(label, length) };
        let bar = ProgressBar::hidden().with_prefix(label.to_owned());
        bar.set_length(length as u64);
        locked(&inbox.bars).push(bar.downgrade());
        bar
    }

    /// Whether the result is no longer wanted. On a terminal, Ctrl-C ends the process instead.
    pub fn has_left(&self) -> bool {
        matches!(self, Self::Program(inbox) if inbox.stop.is_cancelled())
    }

    /// Ends when the result is no longer wanted.
    pub async fn leaving(&self) {
        match self {
            Self::Terminal => std::future::pending().await,
            Self::Program(inbox) => inbox.stop.cancelled().await,
        }
    }

    /// Fails if the result is no longer wanted.
    pub fn require_present(&self) -> anyhow::Result<()> {
        if self.has_left() { Err(Interrupted.into()) } else { Ok(()) }
    }
}

impl Inbox {
    /// The remarks since the last call.
    pub fn take_remarks(&self) -> Vec<Remark> {
        std::mem::take(&mut locked(&self.remarks))
    }

    /// The latest bar that is still in use.
    pub fn bar(&self) -> Option<ProgressBar> {
        locked(&self.bars).iter().rev().find_map(WeakProgressBar::upgrade)
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
