//! Plain CSV: one header row and nothing else, so that pandas reads it as it is.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Cell, Column, Provenance, WholeFile};
use crate::FileError;

/// A spreadsheet runs a cell that starts with one of these as a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// A CSV table being written, a row at a time.
pub struct CsvTable<Row, W: Write> {
    columns: Vec<Column<Row>>,
    writer: csv::Writer<W>,
}

impl<Row, W: Write> CsvTable<Row, W> {
    /// Writes the header.
    pub fn new(columns: Vec<Column<Row>>, output: W) -> io::Result<Self> {
        let mut writer = csv::Writer::from_writer(output);
        writer.write_record(columns.iter().map(|column| column.name)).map_err(io_error)?;
        Ok(Self { columns, writer })
    }

    /// Writes one row. Text that could run as a formula gets an apostrophe in front.
    pub fn push(&mut self, row: &Row) -> io::Result<()> {
        let cells = self.columns.iter().map(|column| match (column.cell)(row) {
            Cell::Text(text) if text.starts_with(FORMULA_STARTS) => format!("'{text}"),
            cell => cell.to_string(),
        });
        self.writer.write_record(cells).map_err(io_error)
    }

    /// Flushes, and gives the output back.
    pub fn finish(self) -> io::Result<W> {
        self.writer.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

/// A table on its way to a file, which appears only when it is whole.
pub struct TableFile<Row> {
    path: PathBuf,
    table: CsvTable<Row, WholeFile>,
}

impl<Row> TableFile<Row> {
    /// Starts the file. Its ending picks the format.
    pub fn create(path: &Path, columns: Vec<Column<Row>>) -> Result<Self, FileError> {
        if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("csv"))
            || path.is_dir()
        {
            return Err(FileError::new(path, "Triplet writes CSV; name a file that ends in .csv"));
        }
        let table = CsvTable::new(columns, WholeFile::create(path)?);
        let table = table.map_err(|error| WholeFile::unwritable(path, &error))?;
        Ok(Self { path: path.to_owned(), table })
    }

    /// Writes a whole table at once.
    pub fn write(
        path: &Path,
        columns: Vec<Column<Row>>,
        rows: &[Row],
        provenance: Option<&Provenance<'_>>,
    ) -> Result<(), FileError> {
        let mut file = Self::create(path, columns)?;
        file.extend(rows)?;
        file.commit(provenance)
    }

    /// Adds rows.
    pub fn extend(&mut self, rows: &[Row]) -> Result<(), FileError> {
        let pushed = rows.iter().try_for_each(|row| self.table.push(row));
        pushed.map_err(|error| WholeFile::unwritable(&self.path, &error))
    }

    /// Puts the file and its provenance in their place.
    pub fn commit(self, provenance: Option<&Provenance<'_>>) -> Result<(), FileError> {
        self.table.finish().map_err(|error| WholeFile::unwritable(&self.path, &error))?.commit()?;
        provenance.map_or(Ok(()), |it| it.write_beside(&self.path))
    }
}

/// Keeps the error's kind, by which a closed pipe is known.
fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_become_a_formula_and_numbers_keep_their_sign() {
        let columns = vec![
            Column::new("name", |name: &&str| Cell::Text((*name).to_owned())),
            Column::new("velocity", |_| Cell::Real(-1.5, 2)),
        ];
        let mut table = CsvTable::new(columns, Vec::new()).unwrap();
        table.push(&"=SUM(1,2)").unwrap();
        assert_eq!(table.finish().unwrap(), b"name,velocity\n\"'=SUM(1,2)\",-1.50\n");
    }
}
