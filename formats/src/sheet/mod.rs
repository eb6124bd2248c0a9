//! Tables that describe themselves: FITS, VOTable, ECSV, IPAC, Parquet and NumPy's. Each becomes a
//! [`Sheet`], whose cells are text, so that all formats are interpreted by the same code.

mod binary;
pub(crate) mod ecsv;
pub(crate) mod fits;
pub(crate) mod ipac;
pub(crate) mod npy;
pub(crate) mod parquet;
pub(crate) mod votable;

use crate::cards::Cards;
use crate::error::Parsed;
use crate::table::{Name, Table};

/// A table of arrays is handed on whenever it has grown by this much.
const PART_BYTES: usize = 256 << 10;
/// One that names no stars may hold the orders of one echelle spectrum, and is kept whole for longer.
const UNNAMED_PART_BYTES: usize = 32 << 20;

#[derive(Clone, Default)]
pub(crate) struct Sheet {
    pub table: Table,
    /// One for each column, or none.
    pub notes: Vec<Note>,
    pub cards: Cards,
}

/// What a file says of a column, beside its name.
#[derive(Clone, Default)]
pub(crate) struct Note {
    pub unit: Name,
    pub ucd: Name,
    pub description: Name,
}

/// Takes a table, or the next rows of a table of arrays.
pub(crate) type Take<'a> = &'a mut dyn FnMut(Sheet) -> Parsed<()>;

impl Sheet {
    /// Ends a row, and hands the rows on if they are many and each is a spectrum or a velocity.
    fn end_row(&mut self, number: usize, take: Take<'_>) -> Parsed<()> {
        self.table.end_row(number)?;
        let last = self.table.row_count() - 1;
        let is_spectrum = |(column, name): (usize, &Name)| {
            name.has(&["flux"]) && self.table.is_array(last, column)
        };
        let bytes = self.table.text_bytes();
        let is_velocity = |name: &Name| name.has(&["velocity", "rv", "vrad"]);
        let is_of_velocities = || {
            let names = self.table.names();
            names.iter().any(is_velocity) && !names.iter().any(|name| name.has(&["flux"]))
        };
        if bytes > UNNAMED_PART_BYTES && is_of_velocities() {
            return self.hand_on(take);
        }
        if bytes > PART_BYTES
            && (bytes > UNNAMED_PART_BYTES || self.table.column(&["sourceid"]).is_some())
            && self.table.names().iter().enumerate().any(is_spectrum)
        {
            return self.hand_on(take);
        }
        Ok(())
    }

    fn hand_on(&mut self, take: Take<'_>) -> Parsed<()> {
        if self.table.row_count() == 0 {
            return Ok(());
        }
        take(Self {
            table: self.table.take_rows(),
            notes: self.notes.clone(),
            cards: self.cards.clone(),
        })
    }
}

impl Sheet {
    /// The single values of a row, each with its unit as its comment.
    pub fn cards_of_row(&self, row: usize) -> Cards {
        let Self { table, notes, .. } = self;
        let mut cards = Cards::default();
        for (column, title) in
            table.titles().iter().enumerate().filter(|it| !table.is_array(row, it.0))
        {
            let unit = notes.get(column).map(|note| Vec::from_iter(note.unit.words()).join(" "));
            cards.add(title, table.cell(row, column), &unit.unwrap_or_default());
        }
        cards
    }
}
