//! The `spec1d` files of the DEEP2 `spec2d` pipeline for DEIMOS (Newman et al. 2013, ApJS 208, 5):
//! a table for the blue and the red CCD, from each of two extractions.

use triplet_science::spectra::Medium;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::{FitsFile, Hdu};
use crate::readers::found::Found;
use crate::readers::generic::{self, ColumnNames, MaskSense};
use crate::readers::header;
use crate::readers::sink::Sink;

pub(super) const LAYOUT: Layout =
    Layout { name: "DEIMOS spec2d", container: Container::Fits { recognises, read }, describe };

/// The optimal extraction, and the boxcar one.
const EXTRACTIONS: [&str; 2] = ["Horne", "Bxspf"];
/// The width of the usual slits, whatever the grating.
const PIXELS_PER_ELEMENT: f64 = 4.0;

const COLUMNS: ColumnNames<'_> = ColumnNames {
    wavelength: &["lambda"],
    flux: &["spec"],
    error: &["ivar"],
    mask: &[],
    mask_sense: MaskSense::ZeroIsGood,
    sky: &["skyspec"],
};

fn recognises(file: &FitsFile) -> bool {
    !arms(file).is_empty()
}

fn arms(file: &FitsFile) -> Vec<Hdu<'_>> {
    let of = |extraction| {
        ["R", "B"].iter().filter_map(|arm| file.find(&format!("{extraction}-{arm}"))).collect()
    };
    EXTRACTIONS.into_iter().map(of).find(|arms: &Vec<_>| !arms.is_empty()).unwrap_or_default()
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    let found = generic::read_joined_tables(&arms(file), &[COLUMNS], sink.selection.band)?;
    sink.spectrum(found)
}

fn describe(found: &mut Found) {
    let resolving_power = found.resolving_power_of(PIXELS_PER_ELEMENT);
    found.by_convention(Some(Medium::Air), None, resolving_power);
    found.usually_at("Keck");
    // OBJECT names the mask.
    found.said.object = header::name_in(&found.cards, "OBJNO");
}
