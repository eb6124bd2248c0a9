//! ESO's Phase 3 spectra, after its Science Data Products Standard: one table of one row. Its UCDs
//! and cards give the medium, the frame and the resolving power.

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::generic::{self, ColumnNames, MaskSense};
use crate::readers::sink::Sink;

pub(super) const LAYOUT: Layout = Layout {
    name: "ESO Phase 3",
    container: Container::Fits { recognises, read },
    describe: |_| (),
};

const CALIBRATED: ColumnNames<'_> = ColumnNames {
    wavelength: &["wave"],
    flux: &["flux"],
    error: &["err", "errflux", "fluxerr"],
    mask: &["qual"],
    mask_sense: MaskSense::ZeroIsGood,
    sky: &["bgflux"],
};
/// Where the flux could not be calibrated.
const IN_COUNTS: ColumnNames<'_> = ColumnNames {
    flux: &["fluxreduced"],
    error: &["errreduced"],
    mask: &["qualreduced", "qual"],
    sky: &["bgfluxreduced"],
    ..CALIBRATED
};

fn recognises(file: &FitsFile) -> bool {
    file.primary().cards().text("PRODCATG").starts_with("SCIENCE.SPECTRUM")
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    generic::read_first_table(file, &[CALIBRATED, IN_COUNTS], sink)
}
