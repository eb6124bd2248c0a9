//! What the readers of FITS images and tables both check.

use fitsio_pure::hdu::Hdu;

use crate::error::Parsed;

pub(crate) fn is_fits(bytes: &[u8]) -> bool {
    bytes.starts_with(b"SIMPLE  =")
}

pub(crate) fn damaged(error: fitsio_pure::Error) -> String {
    format!("the FITS file is truncated or damaged ({error}); copy it again")
}

/// A file that was cut short often parses without an error.
pub(crate) fn require_whole(hdu: &Hdu, bytes: &[u8]) -> Parsed<()> {
    if hdu.data_start.saturating_add(hdu.data_len) > bytes.len() {
        return Err("the FITS file is truncated within its data; copy it again".to_owned());
    }
    Ok(())
}
