//! What an output table is made of.

use std::fmt::{self, Display};

/// One value of a table.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// There is none.
    Null,
    /// An id or a count.
    Integer(i64),
    /// A measurement, and the decimals that are worth showing.
    Real(f64, usize),
    /// Text, which may be a user's.
    Text(String),
}

impl Cell {
    /// An id or a count, if there is one.
    pub fn integer(value: Option<impl Into<i64>>) -> Self {
        value.map_or(Self::Null, |value| Self::Integer(value.into()))
    }

    /// A count.
    pub fn count(value: u32) -> Self {
        Self::Integer(value.into())
    }

    /// A measurement, if there is a finite one.
    pub fn real(value: Option<f64>, decimals: usize) -> Self {
        value
            .filter(|value| value.is_finite())
            .map_or(Self::Null, |value| Self::Real(value, decimals))
    }

    /// Text, unless it is empty.
    pub fn text(value: &str) -> Self {
        if value.is_empty() { Self::Null } else { Self::Text(value.to_owned()) }
    }

    /// Its number with the decimals that CSV shows, so that all formats hold the same table.
    pub(super) fn as_shown(&self) -> Option<f64> {
        self.to_string().parse().ok()
    }
}

impl Display for Cell {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Integer(value) => write!(formatter, "{value}"),
            Self::Real(value, decimals) => write!(formatter, "{value:.decimals$}"),
            Self::Text(text) => formatter.write_str(text),
        }
    }
}

/// One column of a table whose rows are `Row`s.
pub struct Column<Row> {
    /// The Gaia archive's name, where it has one.
    pub name: &'static str,
    /// The cell of a row.
    pub cell: fn(&Row) -> Cell,
}

impl<Row> Column<Row> {
    /// A column called `name`.
    pub fn new(name: &'static str, cell: fn(&Row) -> Cell) -> Self {
        Self { name, cell }
    }
}
