//! Numbers and ids in the cells of a table, in their usual spellings.

use std::iter::repeat_n;

use super::Table;
use crate::error::Parsed;

const MISSING: [&str; 10] = ["", "nan", "null", "none", "na", "n/a", "#n/a", "--", "-", "indef"];

/// How a table names a star.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Identity {
    Id(i64),
    Designation(String),
}

impl Identity {
    /// The star that `text` names, or what is wrong with it.
    pub fn of(text: &str) -> Result<Self, &'static str> {
        const ROUNDED: &str = "is not a whole 64-bit id and may have been rounded by a spreadsheet; \
                               save the column as text, with every digit";
        // An apostrophe, or `="..."`, is how a spreadsheet is told to keep digits as text.
        let digits = text.trim_start_matches(['\'', '=', '"']).trim_end_matches('"');
        let digits = digits.strip_prefix("Gaia DR3 ").unwrap_or(digits);
        // Floating point holds up to 15 digits exactly.
        let whole = digits.strip_suffix(".0").filter(|whole| whole.len() <= 15).unwrap_or(digits);
        match whole.parse() {
            // One of Gaia's ids in a billion ends in so many zeros.
            Ok(id) if whole.len() >= 18 && id % 100_000_000_000_i64 == 0 => Err(ROUNDED),
            Ok(id) => Ok(Self::Id(id)),
            Err(_) if [',', '.'].iter().any(|&mark| spelled_number(digits, mark).is_some()) => {
                Err(ROUNDED)
            }
            Err(_) => Ok(Self::Designation(text.to_owned())),
        }
    }
}

pub(crate) fn is_missing(cell: &str) -> bool {
    !cell.starts_with(|it: char| it.is_ascii_digit())
        && MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

impl Table {
    /// A cell's text, unless it marks a missing value.
    pub fn text(&self, row: usize, column: usize) -> Option<&str> {
        Some(self.cell(row, column)).filter(|cell| !is_missing(cell))
    }

    /// A column of numbers, with NaN for those that are missing.
    pub fn numbers(&self, column: usize) -> Parsed<Vec<f64>> {
        self.numbers_except(column, |_| false)
    }

    /// A column of numbers, with NaN for those that are missing and for rows that hold something else.
    pub fn numbers_except(
        &self,
        column: usize,
        is_other: impl Fn(usize) -> bool,
    ) -> Parsed<Vec<f64>> {
        let text = |row| self.text(row, column).filter(|_| !is_other(row));
        let plain = |row| text(row).map_or(Some(f64::NAN), |cell| fast_float2::parse(cell).ok());
        let mut numbers = Vec::with_capacity(self.row_count());
        numbers.extend((0..self.row_count()).map_while(plain));
        if numbers.len() == self.row_count() {
            return Ok(numbers);
        }
        let decimal_mark = self.decimal_mark(column)?;
        let number = |row| match text(row) {
            None => Ok(f64::NAN),
            Some(cell) => spelled_number(cell, decimal_mark).ok_or_else(|| {
                self.problem(row, column, "is not a number; correct it, or leave the cell empty")
            }),
        };
        (0..self.row_count()).map(number).collect()
    }

    /// Whether a cell is written as `(1, 2)` or `[1 2]`.
    pub fn is_array(&self, row: usize, column: usize) -> bool {
        self.cell(row, column).starts_with(['(', '['])
    }

    /// The numbers of such a cell, row after row if it has two axes. An empty item is NaN, since to
    /// pass over it would move the later fluxes to other wavelengths.
    pub fn array(&self, row: usize, column: usize) -> Parsed<Vec<f64>> {
        let cell = self.cell(row, column);
        if !self.is_array(row, column) || !cell.ends_with([')', ']']) {
            return Err(self.problem(
                row,
                column,
                "is not a whole array; if the file is truncated, download it again",
            ));
        }
        let (mut numbers, mut rest) = (Vec::with_capacity(cell.len() / 8), cell);
        loop {
            let start = match rest.as_bytes() {
                // As the archive writes it, with no empty item.
                [b',', b' ', b'0'..=b'9' | b'-', ..] => 2,
                bytes => {
                    let start =
                        bytes.iter().position(|&it| !is_separator(it)).unwrap_or(rest.len());
                    numbers.extend(repeat_n(f64::NAN, empty_items(&rest[..start])));
                    start
                }
            };
            rest = &rest[start..];
            if rest.is_empty() {
                return Ok(numbers);
            }
            let (number, length) = first_item(rest).map_err(|word| {
                let place = numbers.len() + 1;
                let cause = format!("has {word:.30} as item {place}, which is not a number");
                self.problem(row, column, &format!("{cause}; correct it"))
            })?;
            numbers.push(number);
            rest = &rest[length..];
        }
    }

    /// The star that a cell names.
    pub fn identity(&self, row: usize, column: usize) -> Parsed<Option<Identity>> {
        let Some(cell) = self.text(row, column) else { return Ok(None) };
        Identity::of(cell).map(Some).map_err(|cause| self.problem(row, column, cause))
    }

    /// Whether a column writes `1,5` or `1.5`, from the first cell that settles it.
    fn decimal_mark(&self, column: usize) -> Parsed<char> {
        let mut doubtful = None;
        for row in 0..self.row_count() {
            let cell = self.cell(row, column);
            match (cell.rfind(','), cell.rfind('.')) {
                (Some(comma), Some(point)) => return Ok(if comma > point { ',' } else { '.' }),
                (Some(_), None) if !is_grouped(cell, ',') => return Ok(','),
                (None, Some(_)) if !is_grouped(cell, '.') => return Ok('.'),
                (Some(_), None) => doubtful = doubtful.or(Some(row)),
                _ => {}
            }
        }
        match doubtful {
            Some(_) if self.delimiter == b';' => Ok(','),
            Some(row) => Err(self.problem(
                row,
                column,
                "may have a decimal comma or a thousands separator; save it with a decimal point",
            )),
            None => Ok('.'),
        }
    }
}

fn is_separator(byte: u8) -> bool {
    matches!(byte, b',' | b'(' | b')' | b'[' | b']') || byte.is_ascii_whitespace()
}

/// How many items are left empty among a run of separators, as in `(,` or `,,` or `,)`.
fn empty_items(separators: &str) -> usize {
    let marks = || separators.bytes().filter(|byte| !byte.is_ascii_whitespace());
    let is_empty =
        |pair: &(u8, u8)| matches!(pair, (b'(' | b'[' | b',', b',') | (b',', b')' | b']'));
    marks().zip(marks().skip(1)).filter(is_empty).count()
}

/// The value and the length of the item that the rest of an array begins with, or else its text. A
/// number is read in the same pass that finds its end.
#[inline(always)]
fn first_item(rest: &str) -> Result<(f64, usize), &str> {
    if let Ok((number, length)) = fast_float2::parse_partial(rest)
        && rest.as_bytes().get(length).is_none_or(|&byte| is_separator(byte))
    {
        return Ok((number, length));
    }
    let word = &rest[..rest.bytes().position(is_separator).unwrap_or(rest.len())];
    let value = match word {
        "true" => 1.0,
        "false" => 0.0,
        _ => is_missing(word).then_some(f64::NAN).ok_or(word)?,
    };
    Ok((value, word.len()))
}

/// Whether `mark` could be separating thousands in `number`.
fn is_grouped(number: &str, mark: char) -> bool {
    let mut groups = number.trim_start_matches(['-', '+', '\u{2212}']).split(mark);
    groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Takes separated thousands, a typeset minus and Fortran's exponent.
fn spelled_number(cell: &str, decimal_mark: char) -> Option<f64> {
    let separator = if decimal_mark == ',' { '.' } else { ',' };
    let (whole, fraction) = cell.split_once(decimal_mark).unwrap_or((cell, ""));
    let whole =
        whole.replace([' ', '\'', '\u{a0}', '\u{202f}', '\u{2019}'], &separator.to_string());
    if whole.contains(separator) && !is_grouped(&whole, separator) {
        return None;
    }
    let point = if fraction.is_empty() { "" } else { "." };
    let plain = format!("{}{point}{fraction}", whole.replace(separator, ""));
    plain.replace('\u{2212}', "-").replace(['D', 'd'], "e").parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(text: &str) -> Table {
        Table::with_header(text, |names| names.len() == 2).unwrap().unwrap()
    }

    #[test]
    fn numbers_are_read_in_their_usual_spellings() {
        let numbers = |text| table(text).numbers(0).unwrap();
        assert_eq!(numbers("a;b\n8.460,5;x\n\u{2212}1,25;x\n"), [8460.5, -1.25]);
        assert_eq!(numbers("a,b\n\"8,460.5\",x\n1.5D2,x\n"), [8460.5, 150.0]);
        assert!(numbers("a,b\nNULL,x\n")[0].is_nan());
    }

    #[test]
    fn an_array_holds_numbers_and_words_for_them_but_no_number_with_a_tail() {
        let array = |cell: &str| table(&format!("a;b\n{cell};x\n")).array(0, 0);
        let numbers = array("([1.5e-3 -2],[+.5,true, -- , NaN,null])").unwrap();
        assert_eq!(numbers[..4], [0.0015, -2.0, 0.5, 1.0]);
        assert!(numbers.len() == 7 && numbers[4..].iter().all(|it| it.is_nan()));
        for cell in ["(1, 2nm)", "(1.5.2)", "(1e)", "(3-4)", "(1, 2\u{b5})"] {
            assert!(array(cell).unwrap_err().contains("not a number"), "{cell}");
        }
        assert!(array("(1, 2, abc)").unwrap_err().contains("abc as item 3"));
    }

    #[test]
    fn an_empty_item_of_an_array_keeps_its_place() {
        let array = |cell: &str| table(&format!("a;b\n{cell};x\n")).array(0, 0).unwrap();
        assert_eq!(format!("{:?}", array("(, 1, , ,2,)")), "[NaN, 1.0, NaN, NaN, 2.0, NaN]");
        assert_eq!(
            format!("{:?}", array("[[1,], [,2], [3  4]]")),
            "[1.0, NaN, NaN, 2.0, 3.0, 4.0]"
        );
        assert!(array("()").is_empty());
    }

    #[test]
    fn a_doubtful_number_or_a_rounded_id_is_refused_with_its_line() {
        let message = table("a\tb\n\n1,234\tx\n").numbers(0).unwrap_err();
        assert!(message.starts_with("line 3, a: \"1,234\""), "{message}");
        assert!(table("a,b\n#DIV/0!,x\n").numbers(0).unwrap_err().contains("not a number"));
        let ids = table("a,b\n4.26862E+18,4268620287278693120\n");
        assert!(ids.identity(0, 0).unwrap_err().contains("rounded"));
        assert_eq!(ids.identity(0, 1), Ok(Some(Identity::Id(4_268_620_287_278_693_120))));
    }
}
