//! Where a reader puts the spectra that it finds, one at a time, so that a file of many fibres is
//! never in memory as a whole.

use super::found::{Convention, Found};
use super::{Selection, SpectrumInMemory, TableInMemory, wavelength};
use crate::error::Parsed;
use crate::sheet::Sheet;

/// The most fibres, slits or extensions in a file.
pub(super) const MAX_SPECTRA: usize = 20_000;

type ReadTable = fn(&Sheet, &Selection) -> Parsed<Vec<Parsed<Found>>>;

/// What a piece of a file holds.
pub(super) enum Content {
    /// A small file, not yet opened.
    File(std::path::PathBuf),
    /// Text, and the lines that were left out after its header.
    Text(Vec<u8>, usize),
    Table(Box<Sheet>),
    Spectrum(Box<Found>),
    SpectrumInMemory(Box<SpectrumInMemory>),
    TableInMemory(TableInMemory),
    /// A line for each HDU or table of a file.
    Summary(Vec<String>),
}

pub(super) struct Sink<'a> {
    pub selection: &'a Selection,
    layout: Option<Convention>,
    give: &'a mut dyn FnMut(Content) -> Parsed<()>,
    /// Fibres that miss the band wait here until one reaches it. If none does, the file is refused
    /// once, and not for each.
    waiting: Option<Vec<Found>>,
    count: usize,
    /// What the reader has had to assume of the whole file. They go out with the next spectrum.
    pub warnings: Vec<String>,
}

impl<'a> Sink<'a> {
    /// Lets `read` fill a sink that hands its content to `give`.
    pub fn fill(
        selection: &'a Selection,
        layout: Option<Convention>,
        give: &'a mut dyn FnMut(Content) -> Parsed<()>,
        read: impl FnOnce(&mut Self) -> Parsed<()>,
    ) -> Parsed<()> {
        let mut sink =
            Self { selection, layout, give, waiting: Some(Vec::new()), count: 0, warnings: vec![] };
        read(&mut sink)?;
        match sink.waiting.as_deref() {
            Some([first, ..]) => wavelength::unit(&first.samples, None, selection.band).map(drop),
            _ if sink.count == 0 => Err("it holds no spectrum; is the file whole?".to_owned()),
            _ => Ok(()),
        }
    }

    pub fn spectrum(&mut self, mut found: Found) -> Parsed<()> {
        self.count += 1;
        if self.count > MAX_SPECTRA {
            return Err(too_many_spectra());
        }
        found.layout = found.layout.or(self.layout);
        found.band = self.selection.band;
        found.warnings.append(&mut self.warnings);
        if let Some(waiting) = self.waiting.as_mut().filter(|_| found.label.is_some())
            && found.misses_band()
        {
            if !waiting.is_empty() {
                found.samples = Vec::new();
            }
            waiting.push(found);
            return Ok(());
        }
        for found in self.waiting.take().into_iter().flatten().chain([found]) {
            (self.give)(Content::Spectrum(Box::new(found)))?;
        }
        Ok(())
    }

    /// A table whose columns are yet to be chosen. If it can, it leaves that to another thread, and
    /// otherwise calls `read` at once.
    pub fn table(&mut self, sheet: Sheet, read: ReadTable) -> Parsed<()> {
        if self.layout.is_none() && self.warnings.is_empty() {
            self.count = self.count.max(1);
            return (self.give)(Content::Table(Box::new(sheet)));
        }
        read(&sheet, self.selection)?.into_iter().try_for_each(|it| self.spectrum(it?))
    }
}

pub(super) fn too_many_spectra() -> String {
    format!("it holds more than {MAX_SPECTRA} spectra; split it")
}
