//! Copying the pieces that `_pieces.py` describes out of Python's memory, a batch at a time.

use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use triplet_formats::readers::{
    CardList, ColumnInMemory, Piece, SpectrumInMemory, TableInMemory, Unit, Values,
};
use triplet_science::spectra::Medium;
use triplet_science::units::{Frame, Obmt};

use crate::errors::InputError;

/// A batch ends with so many pieces, or so many bytes of them. That is as many as are measured at once,
/// so Python has made the next of those by the time that they are wanted.
const BATCH_PIECES: usize = 512;
const BATCH_BYTES: usize = 16 << 20;

pub const MEDIA: [(&str, Medium); 2] = [("air", Medium::Air), ("vacuum", Medium::Vacuum)];
pub const FRAMES: [(&str, Frame); 3] =
    [("observed", Frame::Observed), ("barycentric", Frame::Barycentric), ("rest", Frame::Rest)];
const UNITS: [(&str, Unit); 4] = [
    ("nm", Unit::Nanometre),
    ("angstrom", Unit::Angstrom),
    ("micron", Unit::Micron),
    ("m", Unit::Metre),
];

type Doubles<'py> = PyReadonlyArray1<'py, f64>;

#[derive(FromPyObject)]
struct SpectrumPiece<'py> {
    name: String,
    wavelength: Doubles<'py>,
    flux: Doubles<'py>,
    flux_error: Doubles<'py>,
    order: Doubles<'py>,
    facts: Facts,
    is_one_of_many: bool,
}

#[derive(FromPyObject)]
struct Facts {
    unit: Option<String>,
    medium: Option<String>,
    frame: Option<String>,
    resolution: Option<f64>,
    source_id: Option<i64>,
    designation: Option<String>,
    transit_id: Option<i64>,
    obmt: Option<f64>,
    bjd_tdb: Option<f64>,
    holds_no_star: bool,
    cards: CardList,
}

#[derive(FromPyObject)]
struct TablePiece<'py> {
    name: String,
    columns: Vec<ColumnPiece<'py>>,
    cards: CardList,
    first_row: usize,
    is_product: bool,
}

#[derive(FromPyObject)]
struct ColumnPiece<'py> {
    name: String,
    unit: String,
    ucd: String,
    description: String,
    values: ColumnValues<'py>,
    lengths: Option<Vec<usize>>,
}

#[derive(FromPyObject)]
enum ColumnValues<'py> {
    Doubles(Doubles<'py>),
    Singles(PyReadonlyArray1<'py, f32>),
    Integers(PyReadonlyArray1<'py, i64>),
    Text(Vec<String>),
}

/// Empty once there are no more.
pub fn next_batch(pieces: &mut Bound<'_, PyIterator>) -> PyResult<Vec<Piece>> {
    let (mut batch, mut bytes) = (Vec::new(), 0);
    while batch.len() < BATCH_PIECES
        && bytes < BATCH_BYTES
        && let Some(item) = pieces.next().transpose()?
    {
        let piece = if item.hasattr("flux")? {
            item.extract::<SpectrumPiece<'_>>()?.copied()?
        } else if item.hasattr("columns")? {
            item.extract::<TablePiece<'_>>()?.copied()
        } else {
            let (name, problem): (String, String) = item.extract()?;
            Piece::of_failure(&name, problem)
        };
        bytes += piece.bytes();
        batch.push(piece);
    }
    Ok(batch)
}

impl SpectrumPiece<'_> {
    fn copied(self) -> PyResult<Piece> {
        let Self { name, facts, .. } = self;
        let mut spectrum = SpectrumInMemory::default();
        spectrum.wavelength = copy(&self.wavelength);
        spectrum.flux = copy(&self.flux);
        spectrum.flux_error = copy(&self.flux_error);
        spectrum.order = copy(&self.order);
        spectrum.unit = chosen(&name, "unit", facts.unit, &UNITS)?;
        spectrum.medium = chosen(&name, "medium", facts.medium, &MEDIA)?;
        spectrum.frame = chosen(&name, "frame", facts.frame, &FRAMES)?;
        spectrum.resolving_power = facts.resolution;
        spectrum.source_id = facts.source_id;
        spectrum.designation = facts.designation;
        spectrum.transit_id = facts.transit_id;
        spectrum.obmt = facts.obmt.map(Obmt);
        spectrum.bjd_tdb = facts.bjd_tdb;
        spectrum.cards = facts.cards;
        spectrum.holds_no_star = facts.holds_no_star;
        spectrum.is_one_of_many = self.is_one_of_many;
        Ok(Piece::of_spectrum(&name, spectrum))
    }
}

impl TablePiece<'_> {
    fn copied(self) -> Piece {
        let mut table = TableInMemory::default();
        table.columns = self.columns.into_iter().map(ColumnPiece::copied).collect();
        table.cards = self.cards;
        table.first_row = self.first_row;
        let piece = Piece::of_table(&self.name, table);
        if self.is_product { piece.among_products() } else { piece }
    }
}

impl ColumnPiece<'_> {
    fn copied(self) -> ColumnInMemory {
        let mut column = ColumnInMemory::default();
        column.name = self.name;
        column.unit = self.unit;
        column.ucd = self.ucd;
        column.description = self.description;
        column.lengths = self.lengths;
        column.values = match self.values {
            ColumnValues::Doubles(values) => Values::Doubles(copy(&values)),
            ColumnValues::Singles(values) => Values::Singles(copy(&values)),
            ColumnValues::Integers(values) => Values::Integers(copy(&values)),
            ColumnValues::Text(values) => Values::Text(values),
        };
        column
    }
}

fn copy<T: Element + Copy>(array: &PyReadonlyArray1<'_, T>) -> Vec<T> {
    array.as_array().to_vec()
}

/// What `word` stands for among the `choices` for the `subject` of a spectrum.
fn chosen<T: Copy>(
    spectrum: &str,
    subject: &str,
    word: Option<String>,
    choices: &[(&str, T)],
) -> PyResult<Option<T>> {
    let choose = |word: String| {
        let found = choices.iter().find(|it| word.eq_ignore_ascii_case(it.0));
        found.map(|it| it.1).ok_or_else(|| {
            let known = Vec::from_iter(choices.iter().map(|it| it.0)).join(", ");
            InputError::new_err(format!(
                "{spectrum}: its {subject} is {word:?}; give one of {known}"
            ))
        })
    };
    word.map(choose).transpose()
}
