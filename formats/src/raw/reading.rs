//! Reading the rows of a FITS binary table or a text table as messages.

use std::ops::Range;
use std::path::Path;

use fitsio_pure::bintable::{
    BinaryColumnData as Data, extract_column_scaling, parse_binary_table_columns,
    read_binary_column,
};
use fitsio_pure::hdu::HduInfo;
use fitsio_pure::value::Value;

use super::schema::{Entry, Field, Record};
use crate::content;
use crate::error::{FileError, Parsed};
use crate::fits::{damaged, headers, is_fits};
use crate::table::{Identity, Name, Table};

/// In 32 bits, these would move a velocity by kilometres a second.
const PRECISE: [&str; 8] = ["obmt", "readout_obmt", "ra", "dec", "qx", "qy", "qz", "qw"];

/// One column, as FITS would hold it.
struct Column {
    data: Data,
    /// The values in one cell.
    repeat: usize,
    scale: f64,
    zero: f64,
    /// The stored integer that marks an empty cell.
    null: Option<i64>,
}

pub(super) fn read<R: Record>(path: &Path) -> Result<Vec<R>, FileError> {
    let parse = |bytes: Vec<u8>| {
        let mut model = R::default();
        let (columns, row_count) = match is_fits(&bytes) {
            true => fits_columns(&bytes, &model.entries())?,
            false => text_columns(&content::decode(&bytes)?, &model.entries())?,
        };
        (0..row_count).map(|row| record(&columns, row)).collect()
    };
    content::read(path).and_then(parse).map_err(|problem| FileError::new(path, problem))
}

fn missing(name: &str) -> String {
    format!("the column {name} is missing; add it, as docs/raw-dataset.md describes")
}

fn absent(entry: &Entry<'_>) -> Parsed<Option<Column>> {
    if entry.is_optional { Ok(None) } else { Err(missing(entry.name)) }
}

fn fits_columns(bytes: &[u8], wanted: &[Entry<'_>]) -> Parsed<(Vec<Option<Column>>, usize)> {
    let fits =
        headers(bytes.len(), |start, length| Some(bytes.get(start..start + length)?.into()))?;
    let table = fits.iter().find_map(|hdu| match hdu.info {
        HduInfo::BinaryTable { naxis2, tfields, .. } => Some((hdu, naxis2, tfields)),
        _ => None,
    });
    let (hdu, row_count, field_count) =
        table.ok_or("the FITS file holds no binary table; is it whole?")?;
    let described = parse_binary_table_columns(&hdu.cards, field_count).map_err(damaged)?;
    let column = |entry @ Entry { name, unit, .. }: &Entry<'_>| {
        let is_named = |title: &str| title.trim().eq_ignore_ascii_case(name);
        let index = described.iter().position(|it| it.name.as_deref().is_some_and(is_named));
        let Some(index) = index else { return absent(entry) };
        let card = |keyword: &str| {
            let keyword = format!("{keyword}{}", index + 1);
            hdu.cards.iter().find(|card| card.keyword_str() == keyword)?.value.as_ref()
        };
        if let Some(Value::String(stated)) = card("TUNIT")
            && ![*unit, stated.trim()].contains(&"")
            && letters(stated) != letters(unit)
        {
            return Err(format!("{name} is in {stated}; convert it to {unit}"));
        }
        let data = read_binary_column(bytes, hdu, index).map_err(|error| {
            format!("{name} cannot be read ({error}); its cells must be of one length")
        })?;
        if matches!(data, Data::Float(_)) && PRECISE.contains(name) {
            return Err(format!(
                "{name} has 32 bits, which are too few; compute and save it with 64"
            ));
        }
        // FITS lists the axes in the reverse of NumPy's order.
        if let Some(axes @ ([_, _] | [_, _, _])) = described[index].tdim.as_deref()
            && (axes[axes.len() - 1] != 3 || (axes.len() == 3 && axes[0] > axes[1]))
        {
            let shape: Vec<_> = axes.iter().rev().collect();
            return Err(format!(
                "{name} has cells of shape {shape:?}; order the axes by strip, line and sample"
            ));
        }
        let null = if let Some(&Value::Integer(null)) = card("TNULL") { Some(null) } else { None };
        let (scale, zero) = extract_column_scaling(&hdu.cards, index + 1);
        Ok(Some(Column { data, repeat: described[index].repeat, scale, zero, null }))
    };
    Ok((wanted.iter().map(column).collect::<Parsed<_>>()?, row_count))
}

/// So that `km/s` equals `km s-1`.
fn letters(unit: &str) -> String {
    unit.to_lowercase().replace(|c: char| !c.is_alphabetic(), "")
}

fn text_columns(text: &str, wanted: &[Entry<'_>]) -> Parsed<(Vec<Option<Column>>, usize)> {
    let spelling = |entry: &Entry<'_>| entry.name.replace('_', "");
    let is_header = |names: &[Name]| {
        names.iter().any(|name| wanted.iter().any(|entry| name.is(&spelling(entry))))
    };
    let table = Table::with_header(text, is_header)?.ok_or_else(|| missing(wanted[0].name))?;
    let column = |entry: &Entry<'_>| {
        let Some(column) = table.column(&[&spelling(entry)]) else { return absent(entry) };
        let rows = 0..table.row_count();
        let id = |row| match table.identity(row, column)? {
            Some(Identity::Id(id)) => Ok(id),
            _ => Err(table.problem(row, column, "is not an id; give a 64-bit integer")),
        };
        let data = match entry.field {
            Field::Id(_) => Data::Long(rows.map(id).collect::<Parsed<_>>()?),
            Field::Text(_) => {
                Data::Ascii(rows.map(|row| table.cell(row, column).to_owned()).collect())
            }
            Field::Count(_) | Field::Real(_) | Field::Optional(_) | Field::Flag(_) => {
                Data::Double(table.numbers(column)?)
            }
            _ if rows.is_empty() => Data::Double(Vec::new()),
            _ => return Err(format!("{} holds arrays, so this table must be FITS", entry.name)),
        };
        Ok(Some(Column { data, repeat: 1, scale: 1.0, zero: 0.0, null: None }))
    };
    Ok((wanted.iter().map(column).collect::<Parsed<_>>()?, table.row_count()))
}

fn record<R: Record>(columns: &[Option<Column>], row: usize) -> Parsed<R> {
    let mut record = R::default();
    for (Entry { name, field, .. }, column) in record.entries().into_iter().zip(columns) {
        let Some(column) = column else { continue };
        column
            .fill(field, row)
            .map_err(|need| format!("row {}, {name}: must hold {need}", row + 1))?;
    }
    Ok(record)
}

impl Column {
    /// Sets `field` from a cell, or says what the cell should have held.
    fn fill(&self, field: Field<'_>, row: usize) -> Result<(), &'static str> {
        let numbers = || self.numbers(row * self.repeat..(row + 1) * self.repeat).ok_or("numbers");
        let single = || {
            numbers()
                .and_then(|cell| if let [only] = cell[..] { Ok(only) } else { Err("one number") })
        };
        let count = |value: f64| {
            Some(value as u32)
                .filter(|&count| f64::from(count) == value)
                .ok_or("whole numbers from 0 up")
        };
        match (field, &self.data) {
            (Field::Id(_), Data::Long(ids)) if ids.get(row).copied() == self.null => {
                return Err("an id");
            }
            (Field::Id(id), Data::Long(ids)) if self.repeat == 1 => {
                *id = (i128::from(ids[row]) + self.zero as i128)
                    .try_into()
                    .map_err(|_| "a signed 64-bit id")?;
            }
            (Field::Id(_), Data::Float(_) | Data::Double(_)) => {
                return Err("an integer, since floating point rounds ids");
            }
            (Field::Id(id), _) => {
                *id = Some(single()?).filter(|x| x.is_finite()).ok_or("an id")? as i64
            }
            (Field::Count(value), _) => *value = count(single()?)?,
            (Field::Real(value), _) => {
                *value = Some(single()?).filter(|x| x.is_finite()).ok_or("a finite number")?
            }
            (Field::Optional(value), _) => *value = Some(single()?).filter(|x| !x.is_nan()),
            (Field::Flag(flag), _) => *flag = single()? != 0.0,
            (Field::Text(text), Data::Ascii(texts)) => {
                *text = texts[row].trim_matches([' ', '\0']).to_owned()
            }
            // Text that is empty throughout is often saved as masked numbers.
            (Field::Text(_), _) => {}
            (Field::Reals(values), _) => *values = numbers()?,
            (Field::Singles(values), _) => {
                *values = numbers()?.into_iter().map(|x| x as f32).collect()
            }
            (Field::Counts(values), _) => {
                *values = numbers()?.into_iter().map(count).collect::<Result<_, _>>()?
            }
            // FITS stores uint16 as int16 less 32 768, which flips its top bit.
            (Field::Adu(bytes), Data::Short(stored))
                if (self.scale, self.zero, self.null) == (1.0, 32_768.0, None) =>
            {
                let cell = stored[row * self.repeat..][..self.repeat].iter();
                let pairs = Vec::from_iter(cell.map(|it| (it ^ i16::MIN).to_le_bytes()));
                *bytes = pairs.into_flattened().into();
            }
            (Field::Adu(bytes), _) => {
                let numbers = numbers()?;
                if !numbers.iter().all(|&adu| f64::from(adu as u16) == adu) {
                    return Err("whole counts from 0 to 65 535; save it as uint16");
                }
                let pairs: Vec<[u8; 2]> =
                    numbers.into_iter().map(|adu| (adu as u16).to_le_bytes()).collect();
                *bytes = pairs.into_flattened().into();
            }
        }
        Ok(())
    }

    fn numbers(&self, cell: Range<usize>) -> Option<Vec<f64>> {
        fn widened<T: Copy + Into<f64>>(values: &[T]) -> Vec<f64> {
            values.iter().map(|&value| value.into()).collect()
        }
        let mut numbers = match &self.data {
            Data::Logical(values) => widened(&values[cell]),
            Data::Byte(values) => widened(&values[cell]),
            Data::Short(values) => widened(&values[cell]),
            Data::Int(values) => widened(&values[cell]),
            Data::Long(values) => values[cell].iter().map(|&value| value as f64).collect(),
            Data::Float(values) => widened(&values[cell]),
            Data::Double(values) => widened(&values[cell]),
            _ => return None,
        };
        if let Some(null) = self.null {
            numbers
                .iter_mut()
                .filter(|number| **number == null as f64)
                .for_each(|number| *number = f64::NAN);
        }
        numbers.iter_mut().for_each(|number| *number = self.zero + self.scale * *number);
        Some(numbers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_count_is_the_same_from_unsigned_16_bits_as_from_32() {
        let second_cell = |data: Data, zero: f64| {
            let column = Column { data, repeat: 1 << 16, scale: 1.0, zero, null: None };
            let mut bytes = Default::default();
            column.fill(Field::Adu(&mut bytes), 1).unwrap();
            bytes
        };
        let counts = (0..=65_535).rev().chain(0..=65_535);
        let stored = counts.clone().map(|count: i32| (count - 32_768) as i16);
        let expected = Vec::from_iter((0..=u16::MAX).flat_map(u16::to_le_bytes));
        assert!(second_cell(Data::Short(stored.collect()), 32_768.0) == expected);
        assert!(second_cell(Data::Int(counts.collect()), 0.0) == expected);
    }
}
