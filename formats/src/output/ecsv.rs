//! Writing ECSV. Its header is YAML, of which JSON is a part.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::WholeFile;
use super::csv_table::inert;
use super::declaration::{Kind, Meaning};
use super::spool::Spool;

pub(super) fn write(spool: Spool, provenance: &Value, file: &mut WholeFile) -> io::Result<()> {
    writeln!(file, "# %ECSV 1.0\n# ---\n# delimiter: ','\n# datatype:")?;
    for Meaning { name, kind, unit, description } in &spool.columns {
        let datatype = match kind {
            Kind::Integer => "int64",
            Kind::Real => "float64",
            Kind::Text => "string",
        };
        let mut column = json!({ "name": name, "datatype": datatype, "description": description });
        if !unit.is_empty() {
            column["unit"] = json!(unit);
        }
        writeln!(file, "# - {column}")?;
    }
    writeln!(file, "# meta: {}", json!({ "provenance": provenance }))?;
    writeln!(file, "{}", spool.columns.iter().map(|it| it.name).collect::<Vec<_>>().join(","))?;
    // Text is always quoted, or a name that begins with # would make its row a comment.
    let cell = |value: Value| match value {
        Value::Null => String::new(),
        Value::String(text) => format!("\"{}\"", inert(text).replace('"', "\"\"")),
        number => number.to_string(),
    };
    spool.each(|row| writeln!(file, "{}", row.into_iter().map(cell).collect::<Vec<_>>().join(",")))
}
