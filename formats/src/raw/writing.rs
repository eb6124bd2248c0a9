//! Writing messages as the rows of a FITS binary table or of CSV.

use std::path::Path;

use fitsio_pure::bintable::{
    BinaryColumnData as Data, BinaryColumnDescriptor, BinaryColumnType as Type,
    binary_type_byte_size, build_binary_table_cards, serialize_binary_table,
};
use fitsio_pure::header::{Card, serialize_header};
use fitsio_pure::primary::build_primary_header;
use fitsio_pure::value::Value;

use super::schema::{Entry, Field, Record};
use crate::FileError;
use crate::output::WholeFile;

/// FITS stores an unsigned integer as a signed one less this.
const UNSIGNED_ZERO: u16 = 0x8000;

/// Writes a table whose cells are single values.
pub(super) fn write_csv<R: Record>(path: &Path, records: &[R]) -> Result<(), FileError> {
    let text = |entry: Entry<'_>| match entry.field {
        Field::Id(value) => value.to_string(),
        Field::Count(value) => value.to_string(),
        Field::Real(value) | Field::Optional(Some(value)) => value.to_string(),
        Field::Text(text) => text.clone(),
        _ => String::new(),
    };
    let write = || {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(R::default().entries().iter().map(|entry| entry.name))?;
        records.iter().try_for_each(|record| {
            writer.write_record(record.clone().entries().into_iter().map(text))
        })?;
        writer.into_inner().map_err(|error| csv::Error::from(error.into_error()))
    };
    WholeFile::write(path, &write().map_err(|error| FileError::new(path, error))?)
}

/// Writes a table without text. The arrays of one column must be of one length.
pub(super) fn write_fits<R: Record>(path: &Path, records: &[R]) -> Result<(), FileError> {
    let mut first = records.first().cloned().unwrap_or_default();
    let mut entries = first.entries();
    // Optional columns come last, and those of arrays are left out where they are empty.
    entries.retain(|it| {
        !(it.is_optional && matches!(&it.field, Field::Counts(counts) if counts.is_empty()))
    });
    let (columns, mut data): (Vec<_>, Vec<_>) = entries.iter().map(empty_column).unzip();
    for mut record in records.iter().cloned() {
        record
            .entries()
            .into_iter()
            .zip(&mut data)
            .for_each(|(entry, column)| push(column, entry.field));
    }
    let serialise = || -> fitsio_pure::Result<Vec<u8>> {
        let mut cards = build_binary_table_cards(&columns, records.len(), 0)?;
        for (number, Entry { unit, field, .. }) in (1..).zip(&entries) {
            if !unit.is_empty() {
                cards
                    .push(Card::new(&format!("TUNIT{number}"), Value::String((*unit).to_owned()))?);
            }
            if matches!(field, Field::Adu(_)) {
                cards.push(Card::new(
                    &format!("TZERO{number}"),
                    Value::Integer(UNSIGNED_ZERO.into()),
                )?);
            }
        }
        let mut primary = build_primary_header(8, &[])?;
        primary.push(Card::new("EXTEND", Value::Logical(true))?);
        let table = serialize_binary_table(&columns, &data, records.len())?;
        Ok([serialize_header(&primary)?, serialize_header(&cards)?, table].concat())
    };
    WholeFile::write(path, &serialise().map_err(|error| FileError::new(path, error))?)
}

fn empty_column(Entry { name, field, .. }: &Entry<'_>) -> (BinaryColumnDescriptor, Data) {
    let (col_type, data, repeat) = match field {
        Field::Id(_) => (Type::Long, Data::Long(Vec::new()), 1),
        Field::Count(_) => (Type::Int, Data::Int(Vec::new()), 1),
        Field::Counts(values) => (Type::Int, Data::Int(Vec::new()), values.len()),
        Field::Real(_) | Field::Optional(_) => (Type::Double, Data::Double(Vec::new()), 1),
        Field::Reals(values) => (Type::Double, Data::Double(Vec::new()), values.len()),
        Field::Singles(values) => (Type::Float, Data::Float(Vec::new()), values.len()),
        Field::Adu(bytes) => (Type::Short, Data::Short(Vec::new()), bytes.len() / 2),
        Field::Flag(_) => (Type::Logical, Data::Logical(Vec::new()), 1),
        Field::Text(_) => unreachable!("tables with text are written as CSV"),
    };
    let (name, repeat) = (Some((*name).to_owned()), repeat.max(1));
    let byte_width = repeat * binary_type_byte_size(&col_type);
    (BinaryColumnDescriptor { name, repeat, col_type, byte_width, tdim: None }, data)
}

fn push(column: &mut Data, field: Field<'_>) {
    match (column, field) {
        (Data::Long(column), Field::Id(id)) => column.push(*id),
        (Data::Int(column), Field::Count(count)) => column.push(*count as i32),
        (Data::Int(column), Field::Counts(counts)) => {
            column.extend(counts.iter().map(|&count| count as i32))
        }
        (Data::Double(column), Field::Real(value)) => column.push(*value),
        (Data::Double(column), Field::Optional(value)) => column.push(value.unwrap_or(f64::NAN)),
        (Data::Double(column), Field::Reals(values)) => column.append(values),
        (Data::Float(column), Field::Singles(values)) => column.append(values),
        (Data::Logical(column), Field::Flag(flag)) => column.push(*flag),
        (Data::Short(column), Field::Adu(bytes)) => {
            let counts = bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair));
            column.extend(counts.map(|count| (count ^ UNSIGNED_ZERO).cast_signed()));
        }
        _ => unreachable!("each column was made for its field"),
    }
}
