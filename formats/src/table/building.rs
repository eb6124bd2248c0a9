//! Filling a table a cell at a time, from a format that is not text.

use std::fmt::{Display, Write};

use super::{MAX_CELLS, Name, Table};
use crate::error::Parsed;

/// A cell is taken to hold at most a number of this length.
const BYTES_PER_CELL: usize = 16;

impl Table {
    pub fn titled(titles: Vec<String>) -> Self {
        Self {
            names: titles.iter().map(|title| Name::new(title)).collect(),
            titles,
            ..Self::default()
        }
    }

    /// Adds to the cell in hand.
    pub fn write(&mut self, value: impl Display) {
        write!(self.text, "{value}").expect("a string grows");
    }

    pub fn end_cell(&mut self) {
        self.ends.push(self.text.len());
    }

    /// Ends the row that has this `number` in its file.
    pub fn end_row(&mut self, number: usize) -> Parsed<()> {
        self.lines.push(number);
        if self.ends.len() != self.lines.len() * self.names.len() {
            return Err(format!(
                "row {number} does not have {} cells; copy or download the file again",
                self.names.len()
            ));
        }
        if self.ends.len() > MAX_CELLS || self.text.len() > BYTES_PER_CELL * MAX_CELLS {
            return Err(format!(
                "the table has more than {} million cells; split it, or cut it to the band",
                MAX_CELLS >> 20
            ));
        }
        Ok(())
    }

    pub fn text_bytes(&self) -> usize {
        self.text.len()
    }

    /// Gives the rows so far, and keeps the columns.
    pub fn take_rows(&mut self) -> Self {
        std::mem::replace(self, Self::titled(self.titles.clone()))
    }
}
