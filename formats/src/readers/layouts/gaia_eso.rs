//! The Gaia-ESO Survey's stacked GIRAFFE spectra (Gilmore et al. 2022, A&A 666, A120). The stack is
//! the primary image, `Fibinfo` names its star, and `Inputinfo` lists its exposures.

use triplet_science::spectra::Medium;
use triplet_science::units::Frame;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::FitsFile;
use crate::readers::found::Found;
use crate::readers::generic::{Extensions, FibreTable};
use crate::readers::header;
use crate::readers::sink::Sink;
use crate::sheet::fits::FitsTable;

pub(super) const LAYOUT: Layout =
    Layout { name: "Gaia-ESO", container: Container::Fits { recognises, read }, describe };

/// The resolving power of HR21, the survey's one setting at Ca II.
const RESOLVING_POWER: f64 = 16_200.0;

fn recognises(file: &FitsFile) -> bool {
    file.primary().axes().is_some()
        && ["final_spectrum", "final_ivar"].iter().any(|it| file.find(it).is_some())
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    let names = Extensions { flux: "PRIMARY", error: &["final_ivar"], ..Extensions::default() };
    let stack = names.in_file(file)?;
    let fibres = file.find("Fibinfo").map(|hdu| FibreTable::of(hdu, stack.row_count()));
    let fibres = fibres.transpose()?.unwrap_or_default();
    if stack.row_count() > 1 {
        return stack.give_fibres(&fibres, sink, |_, _| Ok(()));
    }
    let mut found = stack.row(0)?;
    found.cards = fibres.cards(0).then(&found.cards);
    if let Some(inputs) = file.find("Inputinfo") {
        let table = FitsTable::required(inputs)?.whole()?.table;
        let [starts, durations] = ["mjdobs", "exptime"].map(|name| {
            table.column(&[name]).and_then(|it| table.numbers(it).ok()).unwrap_or_default()
        });
        found
            .said
            .times
            .extend(header::time::of_exposures(starts.into_iter().zip(durations), "Inputinfo"));
    }
    sink.spectrum(found)
}

fn describe(found: &mut Found) {
    // Each exposure is corrected before they are stacked.
    found.by_convention(Some(Medium::Air), Some(Frame::Barycentric), Some(RESOLVING_POWER));
    // The header's own time is that of the first exposure in the stack.
    found.said.times.retain(|time| time.source.contains("Inputinfo"));
    found.said.object = header::name_in(&found.cards, "Cname").or(found.said.object.take());
}
