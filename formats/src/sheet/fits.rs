//! FITS binary tables, with arrays of fixed or variable length.

use fitsio_pure::bintable::{
    BinaryColumnDescriptor, BinaryColumnType as Type, parse_binary_table_columns,
};
use fitsio_pure::hdu::{Hdu, HduInfo};

use super::binary::{Kind, Layout};
use super::{Note, Sheet, Take};
use crate::cards::Cards;
use crate::error::Parsed;
use crate::fits::damaged;
use crate::table::Table;

const DAMAGED: &str =
    "the FITS table is damaged, since its header does not fit its data; copy it again";
/// The standard's limit.
const MAX_COLUMNS: usize = 999;

pub(crate) struct FitsTable<'a> {
    /// With no rows as yet.
    pub sheet: Sheet,
    columns: Vec<(BinaryColumnDescriptor, Layout)>,
    rows: &'a [u8],
    row_bytes: usize,
    heap: &'a [u8],
}

impl<'a> FitsTable<'a> {
    /// The table in an HDU, if it holds one.
    pub fn of(bytes: &'a [u8], hdu: &Hdu, primary: &Hdu) -> Parsed<Option<Self>> {
        let HduInfo::BinaryTable {
            naxis1: row_bytes @ 1..,
            naxis2,
            tfields: tfields @ ..=MAX_COLUMNS,
            ..
        } = hdu.info
        else {
            return Ok(None);
        };
        let cards = Cards::of([hdu, primary]);
        let data =
            bytes.get(hdu.data_start..).and_then(|rest| rest.get(..hdu.data_len)).ok_or(DAMAGED)?;
        let rows =
            row_bytes.checked_mul(naxis2).and_then(|length| data.get(..length)).ok_or(DAMAGED)?;
        let heap = data
            .get(cards.number("THEAP").map_or(rows.len(), |start| start as usize)..)
            .ok_or(DAMAGED)?;
        let described = parse_binary_table_columns(&hdu.cards, tfields).map_err(damaged)?;
        if described.iter().fold(0, |sum, it| it.byte_width.saturating_add(sum)) != row_bytes {
            return Err(DAMAGED.to_owned());
        }
        let note = |number| {
            let [unit, ucd, description] =
                ["TUNIT", "TUCD", "TCOMM"].map(|it| cards.words(&format!("{it}{number}")));
            Note { unit, ucd, description }
        };
        let table =
            Table::titled(described.iter().map(|it| it.name.clone().unwrap_or_default()).collect());
        let notes = (1..=tfields).map(note).collect();
        let layouts: Vec<_> =
            described.iter().zip(1..).map(|(it, number)| layout(it, number, &cards)).collect();
        let columns = described.into_iter().zip(layouts).collect();
        Ok(Some(Self { sheet: Sheet { table, notes, cards }, columns, rows, row_bytes, heap }))
    }

    pub fn read(mut self, take: Take<'_>) -> Parsed<()> {
        for (mut row, number) in self.rows.chunks_exact(self.row_bytes).zip(1..) {
            let mut from_heap = 0;
            for (column, layout) in &self.columns {
                let mut cell = row.split_off(..column.byte_width).ok_or(DAMAGED)?;
                if matches!(column.col_type, Type::VarArrayP(_) | Type::VarArrayQ(_)) {
                    cell = in_heap(self.heap, cell, layout.kind).ok_or(DAMAGED)?;
                    from_heap += cell.len();
                }
                if from_heap > 2 * self.heap.len() {
                    return Err(DAMAGED.to_owned());
                }
                layout.write(cell, &mut self.sheet.table);
            }
            self.sheet.end_row(number, take)?;
        }
        self.sheet.hand_on(take)
    }
}

/// A descriptor is a count and an offset.
fn in_heap<'a>(heap: &'a [u8], descriptor: &[u8], kind: Kind) -> Option<&'a [u8]> {
    let (count, offset) = descriptor.split_at(descriptor.len() / 2);
    let [count, offset] =
        [count, offset].map(|it| it.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte)));
    heap.get(offset..)?.get(..count.checked_mul(kind.bytes())?)
}

fn layout(column: &BinaryColumnDescriptor, number: usize, cards: &Cards) -> Layout {
    let (letter, is_variable) = match column.col_type {
        Type::VarArrayP(letter) | Type::VarArrayQ(letter) => (letter, true),
        Type::Logical => ('L', false),
        Type::Byte => ('B', false),
        Type::Short => ('I', false),
        Type::Int => ('J', false),
        Type::Long => ('K', false),
        Type::Float => ('E', false),
        Type::Double => ('D', false),
        Type::Ascii => ('A', false),
        Type::Bit | Type::ComplexFloat | Type::ComplexDouble => ('X', false),
    };
    let kinds = [
        Kind::Logical,
        Kind::Byte,
        Kind::Short,
        Kind::Int,
        Kind::Long,
        Kind::Float,
        Kind::Double,
        Kind::Char,
    ];
    let card = |keyword: &str| format!("{keyword}{number}");
    let scaling =
        (cards.number(&card("TSCAL")).unwrap_or(1.0), cards.number(&card("TZERO")).unwrap_or(0.0));
    Layout {
        kind: "LBIJKEDA".find(letter).map_or(Kind::Other(0), |index| kinds[index]),
        is_array: is_variable || column.repeat > 1,
        null: cards.text(&card("TNULL")).parse().ok(),
        scaling: (scaling != (1.0, 0.0)).then_some(scaling),
    }
}
