//! Writing a FITS binary table.

use std::io::{self, Write};

use fitsio_pure::header::{Card, serialize_header};
use fitsio_pure::primary::build_primary_header;
use fitsio_pure::value::Value as Entry;
use serde_json::Value;

use super::WholeFile;
use super::declaration::Kind;
use super::spool::Spool;

const BLOCK_BYTES: usize = 2880;
const NULL: i64 = i64::MIN;
/// What a COMMENT card holds.
const COMMENT_BYTES: usize = 70;

pub(super) fn write(spool: Spool, provenance: &Value, file: &mut WholeFile) -> io::Result<()> {
    let mut widths: Vec<usize> =
        spool.columns.iter().map(|it| if it.kind == Kind::Text { 1 } else { 8 }).collect();
    spool.each(|row| {
        widths.iter_mut().zip(row).for_each(|(width, cell)| {
            *width = ascii(cell.as_str().unwrap_or_default()).len().max(*width)
        });
        Ok(())
    })?;
    file.write_all(
        &headers(&spool, &widths, provenance)
            .map_err(|error| io::Error::other(error.to_string()))?,
    )?;
    spool.each(|row| {
        row.iter().zip(&spool.columns).zip(&widths).try_for_each(|((cell, column), width)| {
            match column.kind {
                Kind::Integer => file.write_all(&cell.as_i64().unwrap_or(NULL).to_be_bytes()),
                Kind::Real => file.write_all(&cell.as_f64().unwrap_or(f64::NAN).to_be_bytes()),
                Kind::Text => {
                    write!(file, "{:\0<width$}", ascii(cell.as_str().unwrap_or_default()))
                }
            }
        })
    })?;
    let length = spool.row_count * widths.iter().sum::<usize>();
    file.write_all(&vec![0; length.next_multiple_of(BLOCK_BYTES) - length])
}

fn headers(spool: &Spool, widths: &[usize], provenance: &Value) -> fitsio_pure::Result<Vec<u8>> {
    let text = |text: &str| Entry::String(ascii(text));
    let mut cards = vec![Card::new("XTENSION", text("BINTABLE"))?];
    let (row_bytes, rows) = (widths.iter().sum(), spool.row_count);
    for (keyword, value) in [
        ("BITPIX", 8),
        ("NAXIS", 2),
        ("NAXIS1", row_bytes),
        ("NAXIS2", rows),
        ("PCOUNT", 0),
        ("GCOUNT", 1),
        ("TFIELDS", widths.len()),
    ] {
        cards.push(Card::new(keyword, Entry::Integer(value as i64))?);
    }
    for ((column, width), number) in spool.columns.iter().zip(widths).zip(1..) {
        let form = match column.kind {
            Kind::Integer => "K".to_owned(),
            Kind::Real => "D".to_owned(),
            Kind::Text => format!("{width}A"),
        };
        let texts = [
            ("TTYPE", column.name),
            ("TFORM", &form),
            ("TUNIT", column.unit),
            ("TCOMM", column.description),
        ];
        let entries = texts
            .into_iter()
            .filter(|it| !it.1.is_empty())
            .map(|(keyword, value)| (keyword, text(value)));
        for (keyword, value) in
            entries.chain((column.kind == Kind::Integer).then_some(("TNULL", Entry::Integer(NULL))))
        {
            cards.push(Card::new(&format!("{keyword}{number}"), value)?);
        }
    }
    for (keyword, field) in [("CODEVERS", "code_version"), ("RECIPE", "recipe_name")] {
        cards.push(Card::new(keyword, text(provenance[field].as_str().unwrap_or_default()))?);
    }
    // A card's last blanks are lost, so the JSON has none.
    let record = ascii(&provenance.to_string()).replace(' ', "\\u0020");
    let comment = |part: &[u8]| Card {
        keyword: *b"COMMENT ",
        value: None,
        comment: Some(String::from_utf8_lossy(part).into()),
    };
    cards.extend(record.as_bytes().chunks(COMMENT_BYTES).map(comment));

    let mut primary = build_primary_header(8, &[])?;
    primary.push(Card::new("EXTEND", Entry::Logical(true))?);
    Ok([serialize_header(&primary)?, serialize_header(&cards)?].concat())
}

/// FITS holds printable ASCII alone. Anything else is escaped as in JSON.
fn ascii(text: &str) -> String {
    let unit = |unit: u16| {
        if (0x20..0x7f).contains(&unit) {
            char::from(unit as u8).to_string()
        } else {
            format!("\\u{unit:04x}")
        }
    };
    text.encode_utf16().map(unit).collect()
}
