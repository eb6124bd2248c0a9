//! How a column is declared: its name, type, unit and description, beside the cell that fills it.

use super::{Cell, Column};

pub(super) const KM_S: &str = "km/s";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Integer,
    Real,
    Text,
}

/// What a column holds. The formats that can carry this do, and the manual is checked against it.
#[derive(Clone, Copy)]
pub(super) struct Meaning {
    pub name: &'static str,
    pub kind: Kind,
    /// The unit, in a spelling that FITS, VOUnits and astropy all read.
    pub unit: &'static str,
    pub description: &'static str,
}

pub(super) const fn integer(name: &'static str, description: &'static str) -> Meaning {
    Meaning { name, kind: Kind::Integer, unit: "", description }
}

pub(super) const fn real(
    name: &'static str,
    unit: &'static str,
    description: &'static str,
) -> Meaning {
    Meaning { name, kind: Kind::Real, unit, description }
}

pub(super) const fn text(name: &'static str, description: &'static str) -> Meaning {
    Meaning { name, kind: Kind::Text, unit: "", description }
}

/// The columns of a table whose rows are `Row`s. Their names and order are a contract: add a new one
/// only at the end.
pub(super) struct Declared<Row>(pub Vec<(Meaning, CellOf<Row>)>);

type CellOf<Row> = fn(&Row) -> Cell;

impl<Row> Declared<Row> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    /// Appends a column.
    #[must_use]
    pub fn column(mut self, meaning: Meaning, cell: CellOf<Row>) -> Self {
        self.0.push((meaning, cell));
        self
    }

    pub fn meanings(&self) -> Vec<Meaning> {
        self.0.iter().map(|&(meaning, _)| meaning).collect()
    }

    pub fn columns(self) -> Vec<Column<Row>> {
        self.0.into_iter().map(|(meaning, cell)| Column::new(meaning.name, cell)).collect()
    }
}
