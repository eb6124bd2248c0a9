//! The rules for a file that no layout recognises, and the parts that the layouts are built of.
//! Whatever these rules must guess, they say.

mod arrays;
pub(super) mod columns;
mod extensions;
mod fibres;
mod image;
mod images;
mod memory;
mod multispec;
mod named_tables;
mod planes;
mod roles;
pub(super) mod sky_fibre;
mod stack;
pub(super) mod tables;
pub(super) mod text;
mod wcs;

pub(super) use arrays::MaskSense;
pub(super) use columns::ColumnNames;
pub(super) use extensions::read_fits;
pub(super) use fibres::FibreTable;
pub(super) use image::Image;
pub(super) use named_tables::{read_first_table, read_joined_tables};
pub(super) use roles::Spread;
pub(super) use stack::{Extensions, Stack};

use super::sink::Sink;
use crate::error::Parsed;
use crate::sheet::npy::Array;

pub(super) fn read_npy(array: Array, sink: &mut Sink<'_>) -> Parsed<()> {
    match array {
        Array::Records(sheet) => sink.table(*sheet, tables::read),
        Array::Numbers(axes, values) => {
            let image = image::Image::of_array(&axes, values)?;
            let spectra = images::ImageSpectra::of_array(image, sink.selection)?;
            (0..spectra.count()).try_for_each(|index| sink.spectrum(spectra.spectrum(index)?))
        }
    }
}
