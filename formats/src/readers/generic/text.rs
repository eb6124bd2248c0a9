//! Spectra in text: ECSV, IPAC tables, and columns with or without a header.

use super::columns::Columns;
use super::tables;
use crate::cards::Cards;
use crate::error::Parsed;
use crate::readers::Selection;
use crate::sheet::{Sheet, ecsv, ipac};
use crate::table::{Name, Table};

/// So many lines above a table are searched for cards.
const MAX_COMMENTS: usize = 2000;

/// The table in a part of a text, from which so many rows were left out below the header.
pub(in crate::readers) fn sheet_of_part(
    text: &str,
    lines_left_out: usize,
    selection: &Selection,
) -> Parsed<Sheet> {
    let mut sheet = sheet_of(text, selection).map_err(|problem| match lines_left_out {
        0 => problem,
        count => format!("in the part that begins {count} rows below the header, {problem}"),
    })?;
    sheet.table.skip_lines(lines_left_out);
    Ok(sheet)
}

/// The table in a text.
pub(in crate::readers) fn sheet_of(text: &str, selection: &Selection) -> Parsed<Sheet> {
    let no_table = || tables::no_table(selection);
    if let Some((described, body)) = ecsv::without_header(text)? {
        let table = Table::with_header(&body, |names| names.len() == described.notes.len())?;
        return Ok(Sheet { table: table.ok_or_else(no_table)?.with_rows()?, ..described });
    }
    if let Some(sheet) = ipac::read(text).transpose()? {
        return Ok(Sheet { table: sheet.table.with_rows()?, ..sheet });
    }
    let is_header = |names: &[Name]| {
        Columns::named(names).is_some() || names.iter().any(|it| it.is("solutionid"))
    };
    let is_chosen = |names: &[Name]| {
        let choice = selection.columns.as_ref();
        choice.is_some_and(|it| Columns::chosen(it, names).is_ok())
            && names.iter().all(is_no_number)
    };
    // Columns that are chosen by number need no header, and fit under any line of words.
    let by_number = selection.columns.as_ref().is_some_and(|it| it.flux.parse::<usize>().is_ok());
    let headed = Table::with_header(text, |it| is_header(it) || (!by_number && is_chosen(it)))?;
    let table = match headed {
        Some(table) => table.with_rows()?,
        None => match Table::without_header(text)? {
            Some(table) => table,
            None => Table::with_header(text, is_chosen)?.ok_or_else(no_table)?.with_rows()?,
        },
    };
    Ok(Sheet { table, cards: cards_in_comments(text), ..Sheet::default() })
}

fn is_no_number(name: &Name) -> bool {
    !name.words().next().is_some_and(|word| word.starts_with(|c: char| c.is_ascii_digit()))
}

/// The comments above a table that read as `# NAME = value`, as a copy of a FITS header does.
fn cards_in_comments(text: &str) -> Cards {
    let mut cards = Cards::default();
    let lines = text.lines().take(MAX_COMMENTS).map(str::trim);
    let above_data = lines.take_while(|line| !line.starts_with(|c: char| c.is_ascii_digit()));
    let comments = above_data.filter_map(|line| line.strip_prefix('#'));
    comments.for_each(|comment| cards.add_line(comment));
    cards
}
