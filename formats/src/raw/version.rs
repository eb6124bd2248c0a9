//! The format version of a raw dataset. A dataset that states none is of the first.

use std::io::ErrorKind;
use std::path::Path;

use crate::FileError;

const FILE: &str = "dataset.toml";
const FORMAT_VERSION: i64 = 1;

pub fn write(folder: &Path) -> Result<(), FileError> {
    let path = folder.join(FILE);
    std::fs::write(&path, format!("format_version = {FORMAT_VERSION}\n"))
        .map_err(|error| FileError::new(&path, error))
}

pub fn is_stated(folder: &Path) -> bool {
    stated(folder).is_ok_and(|version| version.is_some())
}

pub fn check(folder: &Path) -> Result<(), FileError> {
    let cause = match stated(folder) {
        Ok(None | Some(1..=FORMAT_VERSION)) => return Ok(()),
        Ok(Some(version)) => {
            format!("format_version {version} needs a newer Triplet than this one")
        }
        Err(cause) => cause,
    };
    Err(FileError::new(&folder.join(FILE), cause))
}

fn stated(folder: &Path) -> Result<Option<i64>, String> {
    let text = match std::fs::read_to_string(folder.join(FILE)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        text => text.map_err(|error| error.to_string())?,
    };
    let table = text.parse::<toml::Table>().unwrap_or_default();
    let version =
        table.get("format_version").and_then(toml::Value::as_integer).filter(|&it| it > 0);
    version
        .map(Some)
        .ok_or_else(|| format!("it states no version; write format_version = {FORMAT_VERSION}"))
}
