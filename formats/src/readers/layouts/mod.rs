//! The files of particular surveys and pipelines. A layout is one file here, and one line in
//! [`LAYOUTS`]: it recognises its files, says where their arrays are, and adds what their headers
//! leave unsaid. A file that none recognises is read by the generic rules.

mod aaomega;
mod carmenes;
mod chiron;
mod deimos;
mod desi;
mod eso;
mod gaia_eso;
mod hermes;
mod hpf;
mod ispec;
mod lamost;
mod libre_esprit;
mod mike;
mod neid;
mod pypeit;
mod rave;
mod sdss;

use super::found::{Convention, Found};
use super::generic::{self, tables, text};
use super::sink::Sink;
use super::{MAX_SAMPLES, Selection};
use crate::content;
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::sheet::Sheet;

/// The first that recognises a file reads it. A pipeline comes before the instruments that it serves.
const LAYOUTS: &[&Layout] = &[
    &pypeit::LAYOUT,
    &gaia_eso::LAYOUT,
    &eso::LAYOUT,
    &lamost::LAYOUT,
    &desi::LAYOUT,
    &sdss::LAYOUT,
    &rave::LAYOUT,
    &deimos::LAYOUT,
    &aaomega::LAYOUT,
    &mike::LAYOUT,
    &hpf::LAYOUT,
    &neid::LAYOUT,
    &carmenes::LAYOUT,
    &chiron::LAYOUT,
    &hermes::LAYOUT,
    &libre_esprit::LAYOUT,
    &ispec::LAYOUT,
];

struct Layout {
    name: &'static str,
    container: Container,
    /// Completes what the header's usual cards have said of a spectrum. It is called too when the
    /// user has chosen the arrays.
    describe: fn(&mut Found),
}

type ReadFits = fn(&FitsFile, &mut Sink<'_>) -> Parsed<()>;
type ReadText = fn(&str, &Selection) -> Parsed<Vec<Parsed<Found>>>;

enum Container {
    Fits { recognises: fn(&FitsFile) -> bool, read: ReadFits },
    Text { recognises: fn(&str) -> bool, read: ReadText },
}

impl Layout {
    fn convention(&self) -> Convention {
        Convention { name: self.name, describe: self.describe }
    }
}

/// The layout of a FITS file, and its reader. Where the user chooses the arrays, that is the
/// generic one.
pub(super) fn of_fits(file: &FitsFile, selection: &Selection) -> (Option<Convention>, ReadFits) {
    let known = LAYOUTS.iter().find_map(|&layout| match layout.container {
        Container::Fits { recognises, read } if recognises(file) => Some((layout, read)),
        _ => None,
    });
    let read = known.filter(|_| !selection.names_arrays()).map(|it| it.1);
    (known.map(|it| it.0.convention()), read.unwrap_or(generic::read_fits))
}

/// The spectra in a text, of which so many rows were left out below the header.
pub(super) fn read_text(
    bytes: &[u8],
    lines_left_out: usize,
    selection: &Selection,
) -> Parsed<Vec<Parsed<Found>>> {
    let text = content::decode(bytes)?;
    if text.lines().count() > MAX_SAMPLES {
        return Err(format!(
            "it has more than {MAX_SAMPLES} lines; split it, or cut it to the band"
        ));
    }
    let known = LAYOUTS.iter().find_map(|&layout| match layout.container {
        Container::Text { recognises, read } if recognises(&text) => Some((layout, read)),
        _ => None,
    });
    let mut spectra = match known {
        Some((layout, read)) => {
            let spectra = read(&text, selection)?.into_iter();
            spectra.map(|found| Ok(Found { layout: Some(layout.convention()), ..found? })).collect()
        }
        None => read_table(&text::sheet_of_part(&text, lines_left_out, selection)?, selection)?,
    };
    if let (Some(Ok(first)), Some(_)) = (spectra.first_mut(), &selection.hdu) {
        first.warnings.push("--hdu has no effect on a file that is not FITS".to_owned());
    }
    Ok(spectra)
}

/// The spectra in a table. SDSS's are known by their columns, in whatever format they were saved.
pub(super) fn read_table(sheet: &Sheet, selection: &Selection) -> Parsed<Vec<Parsed<Found>>> {
    let mut spectra = tables::read(sheet, selection)?;
    if sdss::is_own_table(&sheet.table) {
        for found in spectra.iter_mut().flatten() {
            found.layout.get_or_insert(sdss::LAYOUT.convention());
        }
    }
    Ok(spectra)
}
