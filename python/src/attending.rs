//! Running a job on a thread of its own, while the caller's thread attends to Python: it hands over
//! the spectra, passes on warnings and progress, and hears Ctrl-C. No other thread ever needs the
//! GIL, so a job that is abandoned cannot disturb the interpreter.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use pyo3::types::PyIterator;
use triplet_cli::audience::{Audience, Inbox, Remark};
use triplet_cli::inputs::{NothingRead, Supply};
use triplet_formats::readers::Piece;

use crate::errors::{InputError, InternalError, exception};
use crate::pieces;

/// How often Python is attended to.
const INTERVAL: Duration = Duration::from_millis(50);
/// A job that is told to stop has this long to remove its unfinished files.
const TIME_TO_STOP: Duration = Duration::from_millis(400);
/// So many of the inputs that are left out get a warning each. The others are counted.
const FAILURES_SHOWN: usize = 5;

enum Event<T> {
    WantsPieces,
    Ended(thread::Result<anyhow::Result<T>>),
}

/// What `work` gives. It may read the items of `pieces` from its supply. `listener` is a `Listener`.
pub fn attend<'py, T: Send + 'static>(
    listener: &Bound<'py, PyAny>,
    pieces: Option<Bound<'py, PyIterator>>,
    work: impl FnOnce(Audience, Supply) -> anyhow::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (inbox, (tell, events), (give, batches)) =
        (Arc::new(Inbox::default()), mpsc::channel(), mpsc::channel());
    let (audience, supply) = (Audience::Program(Arc::clone(&inbox)), supply(tell.clone(), batches));
    thread::Builder::new().name("triplet".to_owned()).spawn(move || {
        let _ = tell.send(Event::Ended(catch_unwind(AssertUnwindSafe(|| work(audience, supply)))));
    })?;

    let mut attendant = Attendant { listener, inbox, events, failures: Vec::new() };
    match attendant.until_the_end(pieces, &give) {
        Ok(Ok(outcome)) => attendant.conclude(outcome),
        Ok(Err(_)) => Err(InternalError::new_err("Triplet failed; please report this as a bug")),
        Err(interruption) => {
            attendant.inbox.stop.cancel();
            drop(give);
            attendant.allow_time_to_stop();
            Err(interruption)
        }
    }
}

/// It asks for a batch as soon as it has the one before, so Python makes that while this is measured.
fn supply<T: Send + 'static>(tell: Sender<Event<T>>, batches: Receiver<Vec<Piece>>) -> Supply {
    let mut has_asked = false;
    let next_batch = move || {
        if !std::mem::replace(&mut has_asked, true) {
            tell.send(Event::WantsPieces).ok()?;
        }
        let batch = batches.recv().ok().filter(|batch| !batch.is_empty())?;
        tell.send(Event::WantsPieces).ok().map(|()| batch)
    };
    Box::new(std::iter::from_fn(next_batch).flatten())
}

struct Attendant<'a, 'py, T> {
    listener: &'a Bound<'py, PyAny>,
    inbox: Arc<Inbox>,
    events: Receiver<Event<T>>,
    /// Why inputs were left out. Whether that is worth a warning or an exception shows at the end.
    failures: Vec<String>,
}

impl<'py, T: Send> Attendant<'_, 'py, T> {
    /// It fails if Python raises anything, as it does on Ctrl-C.
    fn until_the_end(
        &mut self,
        mut pieces: Option<Bound<'py, PyIterator>>,
        give: &Sender<Vec<Piece>>,
    ) -> PyResult<thread::Result<anyhow::Result<T>>> {
        loop {
            match self.next_event(INTERVAL) {
                Some(Event::Ended(outcome)) => return Ok(outcome),
                Some(Event::WantsPieces) => {
                    let batch = pieces.as_mut().map(pieces::next_batch).transpose()?;
                    let _ = give.send(batch.unwrap_or_default());
                }
                None => {}
            }
            self.listener.py().check_signals()?;
            self.pass_on_remarks()?;
            let bar = self.inbox.bar();
            let state = bar.map(|it| (it.prefix(), it.position(), it.length(), it.message()));
            self.listener.call_method1("progress", (state,))?;
        }
    }

    fn next_event(&mut self, patience: Duration) -> Option<Event<T>> {
        let events = &mut self.events;
        self.listener.py().detach(move || events.recv_timeout(patience).ok())
    }

    fn pass_on_remarks(&mut self) -> PyResult<()> {
        for remark in self.inbox.take_remarks() {
            match remark {
                Remark::Note(text) => _ = self.listener.call_method1("note", (text,))?,
                Remark::Warning(text) => self.warn(&text)?,
                Remark::Error(text) => self.failures.push(text),
            }
        }
        Ok(())
    }

    fn warn(&self, text: &str) -> PyResult<()> {
        self.listener.call_method1("warning", (text,)).map(drop)
    }

    fn conclude(mut self, outcome: anyhow::Result<T>) -> PyResult<T> {
        self.pass_on_remarks()?;
        if let (Err(error), [first, others @ ..]) = (&outcome, self.failures.as_slice())
            && error.is::<NothingRead>()
        {
            return Err(InputError::new_err(match others.len() {
                0 => first.clone(),
                count => format!("{first} (and {count} more could not be read)"),
            }));
        }
        self.failures.iter().take(FAILURES_SHOWN).try_for_each(|failure| self.warn(failure))?;
        if let Some(count @ 1..) = self.failures.len().checked_sub(FAILURES_SHOWN) {
            self.warn(&format!("{count} more could not be read"))?;
        }
        outcome.map_err(exception)
    }

    fn allow_time_to_stop(&mut self) {
        let deadline = Instant::now() + TIME_TO_STOP;
        while let Some(Event::WantsPieces) =
            self.next_event(deadline.saturating_duration_since(Instant::now()))
        {}
    }
}
