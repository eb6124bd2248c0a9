//! What every fuzz target does: read bytes as a file of spectra, which may fail but never panic.

use triplet_formats::readers::{Correction, Overrides, read_bytes};

/// Reads `bytes` if they begin as their format does. Their length picks the user's flags, so that
/// the corpus stays a folder of plain files.
pub fn read(bytes: &[u8], magic: &[u8]) {
    if !bytes.starts_with(magic) {
        return;
    }
    let mut user = Overrides::default();
    user.correction = Some(Correction::Auto);
    match bytes.len() % 7 {
        1 => user.correction = None,
        2 => user.selection.hdu = Some("1".to_owned()),
        3 => user.selection.plane = Some("2".to_owned()),
        4 => user.selection.columns = "1,2,3".parse().ok(),
        _ => {}
    }
    read_bytes(bytes, "fuzzed", &user);
}
