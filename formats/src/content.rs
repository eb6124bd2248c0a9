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
pub(crate) const MAX_BYTES: u64 = 256 << 20;

pub(crate) const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// The content of a file, unpacked if it is gzipped.
pub(crate) fn read(path: &Path) -> Parsed<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| read_rest(file, &mut bytes, MAX_BYTES)).map_err(unreadable)?;
    if bytes.starts_with(GZIP_MAGIC) && bytes.len() as u64 <= MAX_BYTES {
        let packed = std::mem::take(&mut bytes);
        read_rest(MultiGzDecoder::new(packed.as_slice()), &mut bytes, MAX_BYTES).map_err(
            |error| {
                format!(
                    "the gzip stream is truncated or damaged ({error}); copy or download it again"
                )
            },
        )?;
    }
    check_size(&bytes, MAX_BYTES).map(|()| bytes)
}

pub(crate) fn unreadable(error: std::io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => "there is no such file; check the path".to_owned(),
        _ => format!("cannot be read ({error}); check that it is a file and that you may read it"),
    }
}

/// Reads until `bytes` hold one more than `limit`. They grow by steps, and never to twice that.
pub(crate) fn read_rest(
    mut reader: impl Read,
    bytes: &mut Vec<u8>,
    limit: u64,
) -> std::io::Result<()> {
    loop {
        let step =
            (bytes.len() as u64).max(1 << 16).min((limit + 1).saturating_sub(bytes.len() as u64));
        bytes.reserve_exact(step as usize);
        if step == 0 || ((&mut reader).take(step).read_to_end(bytes)? as u64) < step {
            return Ok(());
        }
    }
}

pub(crate) fn check_size(bytes: &[u8], limit: u64) -> Parsed<()> {
    if bytes.len() as u64 > limit {
        return Err(format!("holds more than {} MB; split it, or cut it to the band", limit >> 20));
    }
    if bytes.trim_ascii().is_empty() {
        return Err("the file is empty; copy or download it again".to_owned());
    }
    Ok(())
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
