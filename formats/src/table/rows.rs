//! Filling a table with the rows of text below its header.

use csv::{ReaderBuilder, StringRecord};

use super::{Table, collapse_blanks, is_comment, trimmed, unquoted};
use crate::error::Parsed;

/// The most text in one cell, which may be an array.
const MAX_CELL_BYTES: usize = 8 << 20;

impl Table {
    /// Adds the rows of `body`. Errors name a line of the file, which has `lines_before` above the body.
    pub(super) fn filled(mut self, body: &str, lines_before: usize) -> Parsed<Self> {
        self.ends_abruptly = !body.ends_with('\n');
        let collapsed;
        let body = if self.delimiter == b' ' {
            collapsed = body.lines().map(collapse_blanks).collect::<Vec<_>>().join("\n");
            &collapsed
        } else {
            body
        };
        // Spreadsheets pad a table with empty columns.
        while self.titles.last().is_some_and(String::is_empty) {
            self.titles.pop();
            self.names.pop();
        }
        self.text.reserve(body.len());
        // Without quotes, a row is a line and needs no parser.
        match body.contains('"') || body.contains('\r') || body.starts_with('\u{feff}') {
            true => self.push_records(body, lines_before)?,
            false => self.push_lines(body, lines_before)?,
        }
        Ok(self)
    }

    fn push_records(&mut self, body: &str, lines_before: usize) -> Parsed<()> {
        let mut reader = ReaderBuilder::new()
            .delimiter(self.delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(body.as_bytes());
        let mut record = StringRecord::new();
        while reader.read_record(&mut record).map_err(|error| error.to_string())? {
            // The reader's position is that of the blank lines before the record, if there are any.
            let (byte, line) = record.position().map_or((0, 1), |at| (at.byte(), at.line()));
            let skipped =
                body.as_bytes()[byte as usize..].iter().take_while(|&&b| b == b'\n').count();
            self.push(
                (0..record.len()).map(|place| &record[place]),
                lines_before + line as usize + skipped,
            )?;
        }
        Ok(())
    }

    fn push_lines(&mut self, body: &str, lines_before: usize) -> Parsed<()> {
        for (index, line) in body.split('\n').enumerate() {
            let (delimiter, mut start) = (self.delimiter, 0);
            let cells = line.as_bytes().split(move |&byte| byte == delimiter).map(move |cell| {
                start += cell.len() + 1;
                &line[start - cell.len() - 1..start - 1]
            });
            self.push(cells, lines_before + index + 1)?;
        }
        Ok(())
    }

    /// Adds a row, unless it is a comment, is blank, or repeats the header.
    fn push<'a>(
        &mut self,
        cells: impl Iterator<Item = &'a str> + Clone,
        line: usize,
    ) -> Parsed<()> {
        let trimmed_cells = || cells.clone().map(trimmed);
        let first = trimmed_cells().next().unwrap_or_default();
        if is_comment(first)
            || (self.titles.first().is_some_and(|it| it == first)
                && trimmed_cells().eq(&self.titles))
            || (first.is_empty() && trimmed_cells().all(str::is_empty))
        {
            return Ok(());
        }
        let width = self.names.len();
        let (mut count, mut has_too_many, mut has_long_cell) = (0, false, false);
        for cell in cells {
            if count < width {
                has_long_cell |= cell.len() > MAX_CELL_BYTES;
                self.text.push_str(unquoted(cell));
                self.ends.push(self.text.len());
            } else {
                has_too_many |= !trimmed(cell).is_empty();
            }
            count += 1;
        }
        if count < width || has_too_many {
            let remedy = if count < width {
                "if the file is truncated, copy or download it again"
            } else {
                "quote any cell that holds the delimiter"
            };
            return Err(format!("line {line} has {count} cells and not {width}; {remedy}"));
        }
        if has_long_cell {
            return Err(format!(
                "line {line} has a cell of more than {} MB; split it, or cut it to the band",
                MAX_CELL_BYTES >> 20
            ));
        }
        self.end_row(line)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_without_quotes_give_the_rows_and_the_errors_of_the_csv_reader() {
        let pieces = ["1", ",", ",", "\n", "\n", " ", "#", "a,b", "\u{a0}", "\u{b5}m"];
        for number in (0..100_000_usize).step_by(37) {
            let digits = (0..5).map(|place| pieces[number / 10_usize.pow(place) % 10]);
            let body = format!("0,0\n{}", String::from_iter(digits));
            let [lines, records] = [Table::push_lines, Table::push_records].map(|push| {
                let mut table =
                    Table { delimiter: b',', ..Table::titled(vec!["a".into(), "b".into()]) };
                push(&mut table, &body, 3).map(|()| (table.text, table.ends, table.lines))
            });
            assert_eq!(lines, records, "{body:?}");
        }
    }
}
