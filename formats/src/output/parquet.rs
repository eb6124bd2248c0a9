//! Writing Parquet. It has no place for units, so they go in its metadata, with the provenance.

use std::io;
use std::sync::Arc;

use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;
use serde_json::{Value, json};

use super::WholeFile;
use super::declaration::{Kind, Meaning};
use super::spool::Spool;

const ROWS_PER_GROUP: usize = 50_000;

pub(super) fn write(spool: Spool, provenance: &Value, file: &mut WholeFile) -> io::Result<()> {
    let field = |Meaning { name, kind, .. }: &Meaning| match kind {
        Kind::Integer => format!("OPTIONAL INT64 {name};"),
        Kind::Real => format!("OPTIONAL DOUBLE {name};"),
        Kind::Text => format!("OPTIONAL BYTE_ARRAY {name} (STRING);"),
    };
    let schema = parse_message_type(&format!(
        "message triplet {{ {} }}",
        spool.columns.iter().map(field).collect::<String>()
    ))?;
    let described: Value = spool
        .columns
        .iter()
        .map(|it| (it.name, json!({ "unit": it.unit, "description": it.description })))
        .collect();
    let metadata = [("columns", &described), ("provenance", provenance)]
        .map(|(key, value)| KeyValue::new(key.to_owned(), value.to_string()));
    let properties =
        WriterProperties::builder().set_key_value_metadata(Some(metadata.into())).build();

    let (mut writer, mut rows) =
        (SerializedFileWriter::new(file, Arc::new(schema), Arc::new(properties))?, Vec::new());
    spool.each(|row| {
        rows.push(row);
        if rows.len() == ROWS_PER_GROUP {
            write_group(&mut writer, &spool.columns, &std::mem::take(&mut rows))?;
        }
        Ok(())
    })?;
    write_group(&mut writer, &spool.columns, &rows)?;
    Ok(writer.close().map(drop)?)
}

fn write_group(
    writer: &mut SerializedFileWriter<&mut WholeFile>,
    columns: &[Meaning],
    rows: &[Vec<Value>],
) -> Result<()> {
    let mut group = writer.next_row_group()?;
    for (index, column) in columns.iter().enumerate() {
        let Some(writer) = group.next_column()? else { break };
        let cells = rows.iter().map(|row| &row[index]);
        match column.kind {
            Kind::Integer => write_column::<Int64Type>(writer, cells.map(Value::as_i64))?,
            Kind::Real => write_column::<DoubleType>(writer, cells.map(Value::as_f64))?,
            Kind::Text => write_column::<ByteArrayType>(
                writer,
                cells.map(|cell| cell.as_str().map(ByteArray::from)),
            )?,
        }
    }
    group.close().map(drop)
}

fn write_column<Type: DataType>(
    mut writer: SerializedColumnWriter<'_>,
    cells: impl Iterator<Item = Option<Type::T>>,
) -> Result<()> {
    let (is_present, values): (Vec<i16>, Vec<_>) =
        cells.map(|cell| (i16::from(cell.is_some()), cell)).unzip();
    writer.typed::<Type>().write_batch(
        &Vec::from_iter(values.into_iter().flatten()),
        Some(&is_present),
        None,
    )?;
    writer.close()
}
