//! Writing a VOTable.

use std::io::{self, Write};

use quick_xml::escape::escape;
use serde_json::Value;

use super::WholeFile;
use super::declaration::{Kind, Meaning};
use super::spool::Spool;

const HEAD: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<VOTABLE version="1.4" xmlns="http://www.ivoa.net/xml/VOTable/v1.3">
<RESOURCE type="results">
<TABLE>"#;

pub(super) fn write(spool: Spool, provenance: &Value, file: &mut WholeFile) -> io::Result<()> {
    writeln!(file, "{HEAD}")?;
    let record = provenance.to_string();
    writeln!(
        file,
        r#"<PARAM name="provenance" datatype="unicodeChar" arraysize="*" value="{}"/>"#,
        text(&record)
    )?;
    for Meaning { name, kind, unit, description } in &spool.columns {
        let datatype = match kind {
            Kind::Integer => r#""long""#,
            Kind::Real => r#""double""#,
            Kind::Text => r#""unicodeChar" arraysize="*""#,
        };
        let unit = if unit.is_empty() { String::new() } else { format!(r#" unit="{unit}""#) };
        writeln!(
            file,
            r#"<FIELD name="{name}" datatype={datatype}{unit}><DESCRIPTION>{}</DESCRIPTION></FIELD>"#,
            text(description)
        )?;
    }
    writeln!(file, "<DATA><TABLEDATA>")?;
    let cell = |value: &Value| match value {
        Value::Null => "<TD/>".to_owned(),
        Value::String(string) => format!("<TD>{}</TD>", text(string)),
        number => format!("<TD>{number}</TD>"),
    };
    spool.each(|row| writeln!(file, "<TR>{}</TR>", row.iter().map(cell).collect::<String>()))?;
    writeln!(file, "</TABLEDATA></DATA>\n</TABLE>\n</RESOURCE>\n</VOTABLE>")
}

/// XML has no way to write most control characters.
fn text(text: &str) -> String {
    escape(text).replace(char::is_control, "\u{fffd}")
}
