//! Spectra and tables in memory, put in the form that those of a file have once it is opened.

use std::fmt::Debug;
use std::ops::Range;

use triplet_science::barycentre::{Arrival, Epoch, TimeScale};
use triplet_science::instrument::Band;

use super::arrays::Arrays;
use crate::cards::Cards;
use crate::error::Parsed;
use crate::readers::found::{Description, Found, Sourced};
use crate::readers::{CardList, ColumnInMemory, SpectrumInMemory, TableInMemory, Values};
use crate::sheet::{Note, Sheet};
use crate::table::{Identity, Name, Table};

/// The source of whatever the program has stated.
const METADATA: &str = "its metadata";

impl SpectrumInMemory {
    pub(in crate::readers) fn found(self, band: Band) -> Parsed<Found> {
        let star = self.source_id.map(Identity::Id).or(self.designation.map(Identity::Designation));
        let date =
            self.bjd_tdb.and_then(|date| Epoch::new(date, TimeScale::Tdb, Arrival::Barycentre));
        let said = Description {
            star: stated(star),
            medium: stated(self.medium),
            unit: stated(self.unit),
            frame: stated(self.frame),
            resolving_power: stated(self.resolving_power),
            times: Vec::from_iter(stated(date)),
            obmt: self.obmt,
            transit_id: self.transit_id,
            ..Description::default()
        };
        let Self { wavelength, flux, flux_error: error, order, holds_no_star, .. } = self;
        let samples = Arrays { wavelength, flux, error, order, sky: Vec::new() }.into_samples()?;
        let cards = cards_of(&self.cards);
        let mut found = Found { band, samples, said, cards, holds_no_star, ..Found::default() };
        // Wavelengths that miss the band are the caller's mistake, and deserve the whole message.
        found.keeps_its_row =
            self.is_one_of_many && (found.samples.is_empty() || !found.misses_band());
        Ok(found)
    }
}

impl TableInMemory {
    pub(in crate::readers) fn sheet(&self) -> Parsed<Sheet> {
        let cells: Vec<_> =
            self.columns.iter().map(ColumnInMemory::cells).collect::<Parsed<_>>()?;
        let row_count = cells.first().map_or(0, Vec::len);
        if cells.iter().any(|column| column.len() != row_count) {
            return Err("its columns differ in length".to_owned());
        }
        let mut table = Table::titled(self.columns.iter().map(|it| it.name.clone()).collect());
        for row in 0..row_count {
            for (column, cells) in self.columns.iter().zip(&cells) {
                column.write(cells[row].clone(), &mut table);
            }
            table.end_row(self.first_row + row)?;
        }
        let notes = self.columns.iter().map(|column| Note {
            unit: Name::new(&column.unit),
            ucd: Name::new(&column.ucd),
            description: Name::new(&column.description),
        });
        Ok(Sheet {
            table: table.with_rows()?,
            notes: notes.collect(),
            cards: cards_of(&self.cards),
        })
    }
}

impl ColumnInMemory {
    /// Where each cell lies among the values.
    fn cells(&self) -> Parsed<Vec<Range<usize>>> {
        let Some(lengths) = &self.lengths else {
            return Ok((0..self.values.len()).map(|row| row..row + 1).collect());
        };
        if lengths.iter().sum::<usize>() != self.values.len() {
            return Err(format!("the cells of column {} do not add up to its values", self.name));
        }
        let next = |end: &mut usize, length: &usize| {
            *end += length;
            Some(*end - length..*end)
        };
        Ok(lengths.iter().scan(0, next).collect())
    }

    /// Numbers are spelt as those of a FITS table are, so both give the same velocities.
    fn write(&self, cell: Range<usize>, table: &mut Table) {
        fn numbers(values: &[impl Debug], is_array: bool, table: &mut Table) {
            if is_array {
                table.write('[');
                values.iter().for_each(|value| table.write(format_args!("{value:?} ")));
                table.write(']');
            } else {
                table.write(format_args!("{:?}", values[0]));
            }
        }
        let is_array = self.lengths.is_some();
        match &self.values {
            _ if cell.is_empty() => {}
            Values::Singles(values) => numbers(&values[cell], is_array, table),
            Values::Doubles(values) => numbers(&values[cell], is_array, table),
            Values::Integers(values) => numbers(&values[cell], is_array, table),
            Values::Text(values) => table.write(values[cell].join(" ").trim()),
        }
        table.end_cell();
    }
}

fn stated<T>(value: Option<T>) -> Option<Sourced<T>> {
    value.map(|value| Sourced::new(value, METADATA))
}

fn cards_of(list: &CardList) -> Cards {
    let mut cards = Cards::default();
    for (name, value, comment) in list {
        match name.as_str() {
            "HISTORY" | "COMMENT" => cards.add_remark(value),
            _ => cards.add(name, value, comment),
        }
    }
    cards
}
