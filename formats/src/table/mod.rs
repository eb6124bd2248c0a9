//! Text tables as people save them: any delimiter, with titles, comments and blank rows.

mod angle;
mod building;
mod cells;
mod name;
mod rows;
mod time;

pub(crate) use angle::angle_or_hours;
pub(crate) use cells::{Identity, is_missing};
pub(crate) use name::Name;
pub(crate) use time::{MJD_ORIGIN_JD, is_time, time_scale_in};

use crate::error::Parsed;

/// A space stands for any run of blanks.
const DELIMITERS: [u8; 5] = *b",;\t| ";

/// A header is sought this far into a file, and in lines of this length.
const MAX_HEAD_BYTES: usize = 1 << 20;
const MAX_LINE_BYTES: usize = 4 << 20;
/// The most cells in a table. Each costs memory beside its text.
const MAX_CELLS: usize = 16 << 20;

/// The cells of a table, trimmed.
#[derive(Clone, Default)]
pub(crate) struct Table {
    /// Empty names where the table has no header.
    names: Vec<Name>,
    titles: Vec<String>,
    text: String,
    /// Where each cell ends in `text`, row by row.
    ends: Vec<usize>,
    lines: Vec<usize>,
    /// 0 for a table that was not text.
    delimiter: u8,
    /// Whether the last row lacks a line end, as it does in a file that was cut short.
    pub ends_abruptly: bool,
}

impl Table {
    /// The table under the first line that `is_header` accepts, if there is one.
    pub fn with_header(text: &str, is_header: impl Fn(&[Name]) -> bool) -> Parsed<Option<Self>> {
        let mut commented = None;
        for (index, offset, line) in lines(text).take(2000).take_while(|it| it.1 < MAX_HEAD_BYTES) {
            if line.len() > MAX_LINE_BYTES {
                break;
            }
            let header = DELIMITERS.into_iter().filter_map(|delimiter| {
                let titles = split(line.trim_start_matches(['#', ' ']), delimiter);
                let names: Vec<Name> = titles.iter().map(|title| Name::new(title)).collect();
                // A title may mention the columns, but the next row does not line up under it.
                let next = lines(&text[offset + line.len()..]).map(|(_, _, next)| next);
                let lines_up = || {
                    next.clone().find(|next| is_content(next)).is_none_or(|next| {
                        delimiter != b' '
                            || next.len() > MAX_LINE_BYTES
                            || split(next, delimiter).len() == names.len()
                    })
                };
                (is_header(&names) && lines_up()).then_some((names, titles, delimiter))
            });
            // Blanks divide the columns only where nothing else does.
            let header = header.min_by_key(|(names, _, delimiter)| {
                (*delimiter == b' ', std::cmp::Reverse(names.len()))
            });
            let header = header.map(|header| (header, index + 1, offset + line.len()));
            // A header in a comment counts if it is the last such before the data.
            if !is_content(line) {
                commented = header.or(commented);
                continue;
            }
            let is_data = DELIMITERS.into_iter().any(|delimiter| numbers_in(line, delimiter) >= 2);
            if let Some(((names, titles, delimiter), first_line, start)) =
                header.or(commented.take_if(|_| is_data))
            {
                let table = Self { names, titles, delimiter, ..Self::default() };
                return table.filled(&text[start..], first_line).map(Some);
            }
        }
        Ok(None)
    }

    /// A table of two or more columns of numbers that has nothing but comments above it.
    pub fn without_header(text: &str) -> Parsed<Option<Self>> {
        let Some((index, offset, line)) = lines(text)
            .find(|&(_, _, line)| is_content(line))
            .filter(|it| it.2.len() <= MAX_LINE_BYTES)
        else {
            return Ok(None);
        };
        // Commas come last here, since they may be decimal commas.
        let found = b";\t |,".iter().find_map(|&delimiter| {
            let count = split(line, delimiter).len();
            (count >= 2 && numbers_in(line, delimiter) == count).then_some((delimiter, count))
        });
        let Some((delimiter, count)) = found else { return Ok(None) };
        let titles = (1..=count).map(|column| format!("column {column}")).collect();
        let table =
            Self { names: vec![Name::default(); count], titles, delimiter, ..Self::default() };
        table.filled(&text[offset..], index).map(Some)
    }

    /// This table, unless it is only a header.
    pub fn with_rows(self) -> Parsed<Self> {
        match self.lines.is_empty() {
            true => Err("the table has a header but no rows; is the file whole?".to_owned()),
            false => Ok(self),
        }
    }

    pub fn names(&self) -> &[Name] {
        &self.names
    }

    /// The first column that has one of these spellings, in their order.
    pub fn column(&self, spellings: &[&str]) -> Option<usize> {
        spellings.iter().find_map(|spelling| self.names.iter().position(|name| name.is(spelling)))
    }

    /// The names of all columns but these, as the file spells them.
    pub fn titles_except(&self, columns: &[usize]) -> impl Iterator<Item = &str> {
        let others = self.titles.iter().enumerate().filter(|(column, _)| !columns.contains(column));
        others.map(|(_, title)| title.as_str()).filter(|title| !title.is_empty())
    }

    pub fn row_count(&self) -> usize {
        self.lines.len()
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        let index = row * self.names.len() + column;
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    /// A message about one cell.
    pub fn problem(&self, row: usize, column: usize, cause: &str) -> String {
        let cell: String = self.cell(row, column).chars().take(60).collect();
        format!("{}, {}: {cell:?} {cause}", self.place(row), self.titles[column])
    }

    /// Where a row stands in its file.
    pub fn place(&self, row: usize) -> String {
        format!("{} {}", if self.delimiter == 0 { "row" } else { "line" }, self.lines[row])
    }

    /// The line of its first row, counted from 1. It must have a row.
    pub fn first_line(&self) -> usize {
        self.lines[0]
    }

    /// With these titles, which must be as many as its columns.
    #[must_use]
    pub fn retitled(self, titles: &[&str]) -> Self {
        let Self { names, titles, .. } =
            Self::titled(titles.iter().map(|&it| it.to_owned()).collect());
        Self { names, titles, ..self }
    }

    /// Notes that so many lines were left out above the rows.
    pub fn skip_lines(&mut self, count: usize) {
        self.lines.iter_mut().for_each(|line| *line += count);
    }

    pub fn titles(&self) -> &[String] {
        &self.titles
    }
}

/// Each line with its index and its offset.
fn lines(text: &str) -> impl Iterator<Item = (usize, usize, &str)> + Clone {
    text.split_inclusive('\n').enumerate().scan(0, |offset, (index, line)| {
        *offset += line.len();
        Some((index, *offset - line.len(), line))
    })
}

fn is_comment(line: &str) -> bool {
    const SPREADSHEET_ERRORS: [&str; 7] =
        ["#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"];
    let line = line.trim_start();
    // Backticks fence a table that was pasted from Markdown.
    line.starts_with("```")
        || (line.starts_with('#')
            && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error)))
}

fn is_content(line: &str) -> bool {
    !is_comment(line) && !line.trim().is_empty()
}

/// The CSV reader takes quotes off a cell only if no blank comes before them.
fn unquoted(cell: &str) -> &str {
    let cell = trimmed(cell);
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}

/// The cell without blanks at its ends. Most cells have none, which their first and last bytes show.
fn trimmed(cell: &str) -> &str {
    match cell.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => cell,
        _ => cell.trim(),
    }
}

fn collapse_blanks(line: &str) -> String {
    line.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Splits one line, to see what it is.
fn split(line: &str, delimiter: u8) -> Vec<String> {
    let line = if delimiter == b' ' { collapse_blanks(line) } else { line.to_owned() };
    let mut quoted = false;
    let cells = line.split(|c| {
        quoted ^= c == '"';
        c == char::from(delimiter) && !quoted
    });
    cells.map(|cell| unquoted(cell).to_owned()).collect()
}

fn numbers_in(line: &str, delimiter: u8) -> usize {
    let is_number = |cell: &&String| {
        !cell.ends_with(',')
            && cell.replace(',', ".").replace(['D', 'd'], "e").parse::<f64>().is_ok()
    };
    split(line, delimiter).iter().filter(is_number).count()
}
