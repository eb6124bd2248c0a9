//! From a file of velocities to its sheets, each of which holds some of the rows.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::columns::is_header;
use crate::content::{self, GZIP_MAGIC, MAX_BYTES};
use crate::error::Parsed;
use crate::fits::{FitsFile, Source, is_fits};
use crate::sheet::fits::FitsTable;
use crate::sheet::{Sheet, Take, ecsv, ipac, parquet, votable};
use crate::table::Table;

/// Text is read in parts of this size.
const PART_BYTES: u64 = 4 << 20;
const NO_TABLE: &str = "found no table of velocities; give a header row with the columns time, \
                        radial_velocity and radial_velocity_error";

/// Hands the rows to `take`. Of several tables in a file, only those with velocities count.
pub(super) fn sheets(path: &Path, take: Take<'_>) -> Parsed<()> {
    let mut file = BufReader::new(File::open(path).map_err(content::unreadable)?);
    let mut reader: Box<dyn BufRead> = match file.fill_buf().map_err(content::unreadable)? {
        head if head.starts_with(GZIP_MAGIC) => Box::new(BufReader::new(MultiGzDecoder::new(file))),
        _ => Box::new(file),
    };
    let mut bytes = Vec::new();
    (&mut reader).take(PART_BYTES).read_to_end(&mut bytes).map_err(content::unreadable)?;
    content::check_size(&bytes, PART_BYTES)?;
    if bytes.starts_with(b"PK\x03\x04") {
        return Err(
            "this is a workbook or a zip archive; save or unpack the table as CSV".to_owned()
        );
    }
    let is_xml = bytes.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'<');
    if !(is_xml || is_fits(&bytes) || bytes.starts_with(parquet::MAGIC)) {
        return text_in_parts(bytes, &mut reader, take);
    }

    content::read_rest(reader, &mut bytes, MAX_BYTES).map_err(content::unreadable)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(format!(
            "holds more than {} MB; save it as CSV, which may be of any length",
            MAX_BYTES >> 20
        ));
    }
    let mut has_any = false;
    let mut take_velocities = |sheet: Sheet| {
        let is_wanted = is_header(sheet.table.names());
        has_any |= is_wanted;
        if is_wanted { take(sheet) } else { Ok(()) }
    };
    if is_xml {
        votable::read(&content::decode(&bytes)?, &mut take_velocities)?;
    } else if is_fits(&bytes) {
        for hdu in FitsFile::open(Source::Memory(bytes))?.hdus() {
            FitsTable::of(hdu)?.map_or(Ok(()), |table| table.read(&mut take_velocities))?;
        }
    } else {
        parquet::read(bytes, &mut take_velocities)?;
    }
    if has_any { Ok(()) } else { Err(NO_TABLE.to_owned()) }
}

/// Each part after the first is read under a copy of all that stands above the first row.
fn text_in_parts(mut bytes: Vec<u8>, reader: &mut dyn BufRead, take: Take<'_>) -> Parsed<()> {
    let (mut header, mut lines_left_out) = (None, 0);
    loop {
        let before = bytes.len();
        (&mut *reader)
            .take(PART_BYTES)
            .read_until(b'\n', &mut bytes)
            .map_err(content::unreadable)?;
        let is_last = reader.fill_buf().map_err(content::unreadable)?.is_empty();
        if !is_last && (before == bytes.len() || !bytes.ends_with(b"\n") || bytes.contains(&0)) {
            return Err(
                "a table this long must be UTF-8 with ordinary line ends; save it so".to_owned()
            );
        }
        let text = content::decode(&bytes)?;
        let mut sheet = sheet_of(&text).map_err(|problem| match lines_left_out {
            0 => problem,
            count => format!("in the part that begins {count} rows below the header, {problem}"),
        })?;
        let header_lines = sheet.table.first_line() - 1;
        let header: &String =
            header.get_or_insert_with(|| text.split_inclusive('\n').take(header_lines).collect());
        sheet.table.skip_lines(lines_left_out);
        take(sheet)?;
        if is_last {
            return Ok(());
        }
        lines_left_out += text.lines().count() - header.lines().count();
        bytes = header.clone().into_bytes();
        (&mut *reader).take(PART_BYTES).read_to_end(&mut bytes).map_err(content::unreadable)?;
    }
}

fn sheet_of(text: &str) -> Parsed<Sheet> {
    let sheet = match (ecsv::without_header(text)?, ipac::read(text).transpose()?) {
        (Some((described, body)), _) => {
            let table = Table::with_header(&body, |names| names.len() == described.notes.len())?;
            Sheet { table: table.ok_or(NO_TABLE)?, ..described }
        }
        (None, Some(sheet)) => sheet,
        (None, None) => match Table::with_header(text, is_header)? {
            Some(table) => Sheet { table, ..Sheet::default() },
            None => by_place(Table::without_header(text)?.ok_or(NO_TABLE)?)?,
        },
    };
    Ok(Sheet { table: sheet.table.with_rows()?, ..sheet })
}

/// Three bare columns are a time, a velocity and its error. Gaia's tables put a transit's id before them.
fn by_place(table: Table) -> Parsed<Sheet> {
    let titles = ["transit_id", "time", "radial_velocity", "radial_velocity_error"];
    let is_id = |cell: &str| cell.len() > 12 && cell.bytes().all(|byte| byte.is_ascii_digit());
    let titles = match table.titles().len() {
        3 => &titles[1..],
        4 if is_id(table.cell(0, 0)) => &titles,
        _ => return Err(NO_TABLE.to_owned()),
    };
    Ok(Sheet { table: table.retitled(titles), ..Sheet::default() })
}
