//! LAMOST's low-resolution spectra, after the data product descriptions of its releases. Up to DR7
//! they are an image whose rows are flux, inverse variance, wavelength and two masks; from DR8 on,
//! a table with the same in columns.

use triplet_science::spectra::Medium;
use triplet_science::units::Frame;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::Found;
use crate::readers::generic::{self, ColumnNames, Image, MaskSense, Spread, Stack};
use crate::readers::header;
use crate::readers::sink::Sink;

pub(super) const LAYOUT: Layout =
    Layout { name: "LAMOST", container: Container::Fits { recognises, read }, describe };

const RESOLVING_POWER: f64 = 1800.0;

const COLUMNS: ColumnNames<'_> = ColumnNames {
    wavelength: &["wavelength", "loglam"],
    flux: &["flux"],
    error: &["ivar"],
    mask: &["andmask"],
    mask_sense: MaskSense::ZeroIsGood,
    sky: &[],
};

fn recognises(file: &FitsFile) -> bool {
    file.primary().cards().words("TELESCOP").has(&["lamost"])
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    let primary = file.primary();
    if let Some(&[_, 5]) = primary.axes() {
        // The third row holds other things than wavelengths in the first releases.
        let rows = Image::of(primary)?.with_rows_as_planes();
        let mut stack = Stack::on_header_scale(rows.plane(0)?, primary)?;
        stack.error = Some((rows.plane(1)?, Spread::InverseVariance));
        stack.mask = Some((rows.plane(3)?, MaskSense::ZeroIsGood));
        return sink.spectrum(stack.row(0)?);
    }
    generic::read_first_table(file, &[COLUMNS], sink)
}

fn describe(found: &mut Found) {
    let is_corrected = found.cards.logical("HELIO") != Some(false);
    let frame = is_corrected.then_some(Frame::Barycentric);
    found.by_convention(Some(Medium::Vacuum), frame, Some(RESOLVING_POWER));
    found.usually_at("Xinglong");
    // DATE-OBS is the middle of the exposures in UTC. DATE-BEG and DATE-END are in Beijing time.
    found.said.times = Vec::from_iter(header::time::in_card(&found.cards, "DATE-OBS"));
    found.said.position = header::position::in_cards(&found.cards, ["RA", "DEC"]);
    found.said.object = header::name_in(&found.cards, "DESIG").or(found.said.object.take());
}
