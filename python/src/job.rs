//! A call's spectra and keywords, which `_job.py` has spelt as the command's arguments. They are
//! parsed by the command's own code, and so mean the same and draw the same messages.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::Path;

use anyhow::anyhow;
use clap::{Arg, ArgAction, Args, Command};
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use triplet_cli::audience::Audience;
use triplet_cli::inputs::{InputFlags, Inputs, Supply};
use triplet_formats::readers::Overrides;
use triplet_formats::{FileError, file_list};

use crate::attending::attend;

/// What messages call the keywords that stand for the columns of a list.
const KEYWORDS: &str = "the keywords";

#[derive(FromPyObject)]
pub struct Job<'py> {
    /// The flags, and then any paths.
    arguments: Vec<OsString>,
    /// A list as CSV, with one row for all the inputs or a row for each.
    entries: Option<String>,
    /// What each of the pieces is called.
    names: Vec<String>,
    /// The spectra and tables that are in memory.
    pieces: Option<Bound<'py, PyIterator>>,
    threads: Option<NonZeroUsize>,
    /// Whether spectra that name no star are meant as epochs of one.
    pub is_of_one_star: bool,
}

/// A job whose files have not yet been sought.
pub struct Request {
    flags: InputFlags,
    entries: Option<String>,
    in_memory: Option<(Vec<String>, Supply)>,
    threads: Option<NonZeroUsize>,
    audience: Audience,
}

impl<'py> Job<'py> {
    /// What `work` makes of it on another thread, while this one attends to Python.
    pub fn run<T: Send + 'static>(
        self,
        listener: &Bound<'py, PyAny>,
        work: impl FnOnce(Request) -> anyhow::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let Self { arguments, entries, names, pieces, threads, .. } = self;
        let names = pieces.is_some().then_some(names);
        attend(listener, pieces, move |audience, supply| {
            let in_memory = names.map(|names| (names, supply));
            work(Request { flags: parsed(arguments)?, entries, in_memory, threads, audience })
        })
    }
}

impl Request {
    /// The inputs of `measure`, among which `output` will not be.
    pub fn inputs(self, output: Option<&Path>) -> anyhow::Result<Inputs> {
        let inputs = self.flags.gather(output.as_slice(), self.audience.clone())?;
        self.complete(inputs)
    }

    /// The inputs of a run, which takes less than `measure` does.
    pub fn inputs_of_run(self) -> anyhow::Result<Inputs> {
        let inputs = self.flags.gather_for_run(&[], self.audience.clone())?;
        self.complete(inputs)
    }

    fn complete(self, mut inputs: Inputs) -> anyhow::Result<Inputs> {
        inputs.threads = self.threads;
        if let Some((names, supply)) = self.in_memory {
            inputs.read_from_memory(names, supply);
        }
        if let Some(text) = self.entries {
            let list = file_list::entries_in(&text, KEYWORDS)?;
            let warn = |it| self.audience.warning(FileError::new(KEYWORDS.as_ref(), it));
            list.warnings.iter().for_each(warn);
            inputs.amend(&list.files.into_iter().map(|it| it.1).collect::<Vec<Overrides>>())?;
        }
        Ok(inputs)
    }
}

/// The flags that `arguments` spell. No variable of the environment stands in for one, since a
/// notebook should show all that its results depend on.
pub fn parsed<Flags: Args>(arguments: Vec<OsString>) -> anyhow::Result<Flags> {
    // Spectra in memory need neither the paths nor the list, one of which the command demands.
    let as_keyword = |flag: Arg| match flag.is_positional() {
        true => Arg::new(flag.get_id())
            .action(ArgAction::Append)
            .value_parser(flag.get_value_parser().clone()),
        false => flag.env(None),
    };
    let command = Flags::augment_args(Command::new("triplet").no_binary_name(true));
    let matches = command.mut_args(as_keyword).try_get_matches_from(arguments);
    matches.and_then(|matches| Flags::from_arg_matches(&matches)).map_err(|error| {
        let text = error.to_string();
        let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
        anyhow!("{}", cause.replace("\n ", ""))
    })
}
