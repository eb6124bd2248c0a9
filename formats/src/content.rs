//! From a path to bytes or text, whatever the compression and the encoding.

use std::borrow::Cow;
use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;
use std::str::Utf8Chunk;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

use crate::error::Parsed;

/// The most that a file may hold, packed or unpacked.
const MAX_BYTES: u64 = 256 << 20;

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// The content of a file, unpacked if it is gzipped.
pub(crate) fn read(path: &Path) -> Parsed<Vec<u8>> {
    let unreadable = |error: std::io::Error| match error.kind() {
        ErrorKind::NotFound => "there is no such file; check the path".to_owned(),
        _ => format!("cannot be read ({error}); check that it is a file and that you may read it"),
    };
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_or(0, |metadata| metadata.len());
    let mut bytes = read_limited(file, size).map_err(unreadable)?;
    if bytes.starts_with(GZIP_MAGIC) && bytes.len() as u64 <= MAX_BYTES {
        bytes = read_limited(MultiGzDecoder::new(bytes.as_slice()), 0).map_err(|error| {
            format!("the gzip stream is truncated or damaged ({error}); copy or download it again")
        })?;
    }
    if bytes.len() as u64 > MAX_BYTES {
        return Err(format!(
            "holds more than {} MB; split it, or cut it to the band",
            MAX_BYTES >> 20
        ));
    }
    if bytes.trim_ascii().is_empty() {
        return Err("the file is empty; copy or download it again".to_owned());
    }
    Ok(bytes)
}

fn read_limited(reader: impl Read, expected: u64) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(expected.min(MAX_BYTES) as usize + 1);
    reader.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Decodes text by its byte-order mark, or else as UTF-16, UTF-8 or the likeliest legacy code page.
/// Every kind of line end becomes `\n`.
pub(crate) fn decode(bytes: &[u8]) -> Parsed<Cow<'_, str>> {
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => encoding,
        (None, [1..=255, 0, 1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, 0, 1..=255, ..]) => UTF_16BE,
        _ if is_mostly_utf8(bytes) => encoding_rs::UTF_8,
        _ => {
            let mut detector = chardetng::EncodingDetector::new();
            detector.feed(bytes, true);
            detector.guess(None, false)
        }
    };
    let (text, _, _) = encoding.decode(bytes);
    if text.contains('\0') {
        return Err("this is not text; save it as CSV in UTF-8".to_owned());
    }
    if text.contains('\r') || text.contains('\u{1a}') || text.starts_with('\u{feff}') {
        // DOS ended files with Ctrl-Z, and some programs add a byte-order mark to one already there.
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        return Ok(text.replace("\r\n", "\n").replace('\r', "\n").into());
    }
    Ok(text)
}

/// A stray byte must not turn a whole file of UTF-8 into another code page.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let count = |of: fn(Utf8Chunk<'_>) -> usize| bytes.utf8_chunks().map(of).sum::<usize>();
    str::from_utf8(bytes).is_ok()
        || count(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count())
            > 2 * count(|chunk| chunk.invalid().len())
}
