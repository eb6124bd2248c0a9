//! `orbit`.

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyIterator;
use triplet_cli::solving::{OrbitFlags, Velocities};
use triplet_formats::output::in_memory::orbit_table;
use triplet_science::Recipe;

use crate::attending::attend;
use crate::columns::Columns;
use crate::job::parsed;

/// A row for each star of a file or, without that, of a table's `pieces`; and their provenance as JSON.
#[pyfunction]
pub fn orbit<'py>(
    path: Option<PathBuf>,
    pieces: Option<Bound<'py, PyIterator>>,
    flags: Vec<OsString>,
    recipe: String,
    listener: &Bound<'py, PyAny>,
) -> PyResult<(Columns, String)> {
    attend(listener, pieces, move |audience, supply| {
        let table = path.map_or(Velocities::InMemory("table".to_owned(), supply), Velocities::File);
        let (flags, mut rows) = (parsed::<OrbitFlags>(flags)?, Vec::new());
        let provenance =
            flags.solve_all(table, &Recipe::parse(&recipe)?, &audience, |row| rows.push(row))?;
        Ok((Columns(orbit_table(&rows)), provenance))
    })
}
