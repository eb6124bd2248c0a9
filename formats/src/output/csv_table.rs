//! Plain CSV: one header row and nothing else, so that pandas reads it as it is.

use std::io::{self, Write};

use super::{Cell, Column};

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
            Cell::Text(text) => inert(text),
            cell => cell.to_string(),
        });
        self.writer.write_record(cells).map_err(io_error)
    }

    /// Flushes, and gives the output back.
    pub fn finish(self) -> io::Result<W> {
        self.writer.into_inner().map_err(csv::IntoInnerError::into_error)
    }
}

/// Text that a spreadsheet would run gets an apostrophe in front.
pub(super) fn inert(text: String) -> String {
    if text.starts_with(FORMULA_STARTS) { format!("'{text}") } else { text }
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
