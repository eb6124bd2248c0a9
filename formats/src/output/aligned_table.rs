//! A table lined up for a terminal.

use std::io::{self, Write};

use super::{Cell, Column};

/// Writes `rows` under a header, leaving out columns that are empty throughout.
pub fn write_aligned<Row>(
    columns: &[Column<Row>],
    rows: &[Row],
    mut output: impl Write,
) -> io::Result<()> {
    let mut lines = vec![String::new(); rows.len() + 1];
    for column in columns {
        let cells: Vec<Cell> = rows.iter().map(column.cell).collect();
        if cells.iter().all(|cell| *cell == Cell::Null) {
            continue;
        }
        let is_text = cells.iter().any(|cell| matches!(cell, Cell::Text(_)));
        // A control character in a file's name could drive the terminal.
        let shown = cells.iter().map(|cell| cell.to_string().replace(char::is_control, "\u{fffd}"));
        let texts: Vec<String> = [column.name.to_owned()].into_iter().chain(shown).collect();
        let width = texts.iter().map(|text| text.chars().count()).max().unwrap_or(0);
        for (line, text) in lines.iter_mut().zip(texts) {
            *line +=
                &if is_text { format!("{text:<width$}  ") } else { format!("{text:>width$}  ") };
        }
    }
    lines.iter().try_for_each(|line| writeln!(output, "{}", line.trim_end()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_lines_up_left_and_numbers_right_and_empty_columns_go() {
        let columns = [
            Column::new("star", |row: &(&str, f64)| Cell::Text(row.0.to_owned())),
            Column::new("unused", |_| Cell::Null),
            Column::new("rv", |row: &(&str, f64)| Cell::Real(row.1, 1)),
        ];
        let mut output = Vec::new();
        write_aligned(&columns, &[("Vega", -13.9), ("Sun", 0.0)], &mut output).unwrap();
        assert_eq!(output, b"star     rv\nVega  -13.9\nSun     0.0\n");
    }
}
