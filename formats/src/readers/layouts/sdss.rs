//! SDSS, after its data model: a `spec` file with the coadded spectrum in its first table, a
//! `spPlate` with a row for each fibre, and the `spSpec` of the releases up to DR7.

use triplet_science::barycentre::{Epoch, TimeScale};
use triplet_science::instrument::Band;
use triplet_science::numerics::statistics::median;
use triplet_science::spectra::Medium;
use triplet_science::units::Frame;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::{Found, Sourced};
use crate::readers::generic::{self, FibreTable, Image, Spread, Stack, tables};
use crate::readers::header::{self, time::DAY_SECONDS};
use crate::readers::sink::Sink;
use crate::sheet::fits::FitsTable;
use crate::table::{MJD_ORIGIN_JD, Table};

pub(super) const LAYOUT: Layout =
    Layout { name: "SDSS", container: Container::Fits { recognises, read }, describe };

/// The resolving power of a line whose standard deviation is one pixel of 1e-4 in log10.
const POWER_AT_ONE_PIXEL: f64 = 1844.3;

fn recognises(file: &FitsFile) -> bool {
    file.primary().cards().words("TELESCOP").has(&["sdss"]) || coadd(file).is_some()
}

pub(super) fn is_own_table(table: &Table) -> bool {
    table.column(&["andmask"]).is_some() && table.column(&["loglam"]).is_some()
}

/// Later tables hold the single exposures.
fn coadd(file: &FitsFile) -> Option<FitsTable<'_>> {
    file.hdus().filter_map(|hdu| FitsTable::of(hdu).ok()?).find(|it| is_own_table(&it.sheet.table))
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    if let Some(table) = coadd(file) {
        let sheet = table.whole()?;
        return tables::read(&sheet, sink.selection)?.into_iter().try_for_each(|found| {
            let mut found = found?;
            found.said.resolving_power = resolving_power(&sheet.table, sink.selection.band);
            sink.spectrum(found)
        });
    }
    let (primary, hdu) = (file.primary(), |index| file.hdus().nth(index));
    match (primary.axes(), hdu(1), hdu(5)) {
        (Some(&[_, 4..=5]), ..) if primary.cards().has("FIBERID") => {
            let rows = Image::of(primary)?.with_rows_as_planes();
            let mut stack = Stack::on_header_scale(rows.plane(0)?, primary)?;
            stack.error = Some((rows.plane(2)?, Spread::Sigma));
            sink.spectrum(stack.row(0)?)
        }
        (Some(&[_, fibres]), Some(weights), Some(plugmap)) if weights.axes() == primary.axes() => {
            let mut stack = Stack::on_header_scale(Image::of(primary)?, primary)?;
            stack.error = Some((Image::of(weights)?, Spread::InverseVariance));
            stack.sky =
                hdu(6).filter(|sky| sky.axes() == primary.axes()).map(Image::of).transpose()?;
            stack.give_fibres(&FibreTable::of(plugmap, fibres)?, sink, |found, _| {
                found.said.position = header::position::in_cards(&found.cards, ["RA", "DEC"]);
                Ok(())
            })
        }
        _ => generic::read_fits(file, sink),
    }
}

/// From the width of the arc's lines in the band, in pixels.
fn resolving_power(table: &Table, band: Band) -> Option<Sourced<f64>> {
    let [logarithms, widths] =
        ["loglam", "wdisp"].map(|it| table.numbers(table.column(&[it])?).ok());
    let in_band = logarithms?.into_iter().zip(widths?);
    let in_band = in_band.filter(|it| band.contains(10_f64.powf(it.0 - 1.0)) && it.1 > 0.0);
    let power = POWER_AT_ONE_PIXEL / median(in_band.map(|it| it.1));
    (1000.0..5000.0).contains(&power).then(|| Sourced::new(power, "column wdisp"))
}

fn describe(found: &mut Found) {
    found.by_convention(Some(Medium::Vacuum), Some(Frame::Barycentric), None);
    found.usually_at("Apache Point");
    // These count the seconds of TAI from the origin of the MJD.
    let [first, last] = ["TAI-BEG", "TAI-END"].map(|name| found.cards.number(name));
    let middle = first.zip(last).and_then(|(first, last)| {
        Epoch::at_observer(MJD_ORIGIN_JD + (first + last) / 2.0 / DAY_SECONDS, TimeScale::Tai)
    });
    found.said.times.splice(..0, middle.map(|it| Sourced::new(it, "cards TAI-BEG and TAI-END")));
}
