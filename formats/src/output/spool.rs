//! Rows that wait in a temporary file, a JSON array on each line.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::path::Path;

use serde_json::Value;

use super::Cell;
use super::declaration::{Kind, Meaning};

pub(super) struct Spool {
    pub columns: Vec<Meaning>,
    pub row_count: usize,
    file: BufWriter<File>,
}

impl Spool {
    /// It lies beside `table`, where there must be room for as much.
    pub fn new(columns: Vec<Meaning>, table: &Path) -> io::Result<Self> {
        let folder = table.parent().filter(|folder| folder.is_dir()).unwrap_or(Path::new("."));
        Ok(Self { columns, row_count: 0, file: BufWriter::new(tempfile::tempfile_in(folder)?) })
    }

    pub fn push(&mut self, cells: impl Iterator<Item = Cell>) -> io::Result<()> {
        let value = |(cell, column): (Cell, &Meaning)| match (&cell, column.kind) {
            (Cell::Null, _) => Value::Null,
            (&Cell::Integer(value), Kind::Integer) => value.into(),
            (_, Kind::Real) => cell.as_shown().into(),
            _ => cell.to_string().into(),
        };
        self.row_count += 1;
        writeln!(self.file, "{}", cells.zip(&self.columns).map(value).collect::<Value>())
    }

    /// Goes through the rows from the first.
    pub fn each(&self, mut take: impl FnMut(Vec<Value>) -> io::Result<()>) -> io::Result<()> {
        let mut file = self.file.get_ref();
        file.rewind()?;
        let written = io::Read::chain(file, self.file.buffer());
        BufReader::new(written).lines().try_for_each(|line| take(serde_json::from_str(&line?)?))
    }
}
