//! Gathering the rows of a table of velocities by star, in bounded memory.

use std::collections::{HashMap, HashSet};

use triplet_science::orbit::{Epoch, OrbitFlag};

use super::VelocityUnit;
use super::rows::{Row, Rows};
use crate::error::Parsed;
use crate::sheet::Sheet;
use crate::table::Identity;

/// So many rows may be in any order. In a longer table, the rows of a star must lie together.
const ROWS_HELD: usize = 500_000;
const MAX_EPOCHS: usize = 20_000;
const MAX_INSTRUMENTS: usize = 50;
/// Times of one star that lie further apart than this are counted from different origins.
const MAX_SPAN_DAYS: f64 = 40_000.0;
/// Rows of one time are one measurement, rounded in two ways, if they differ by less than this share of its error.
const SAME_VELOCITY_ERRORS: f64 = 0.1;
const DOUBTS: [(&str, OrbitFlag); 2] =
    [("own_spectrum", OrbitFlag::UncertainZeroPoint), ("blended_lines", OrbitFlag::BlendedLines)];

/// One star's rows.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct StarVelocities {
    /// Its id, if the table has one for it.
    pub source_id: Option<i64>,
    /// Its name, if the table has one for it.
    pub designation: String,
    /// Its usable rows, each once. Days are counted from the table's own origin.
    pub epochs: Vec<Epoch>,
    /// The name of each epoch's instrument, by its number.
    pub instruments: Vec<String>,
    /// Whether the table says that a velocity is in another frame than the barycentre's.
    pub is_uncorrected: bool,
    /// Whether the table is Triplet's own, whose single velocities of a pair are blends.
    pub may_hold_blends: bool,
    /// The doubts that the flags of Triplet's own table cast on any orbit.
    pub doubts: Vec<OrbitFlag>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Id(i64),
    Name(String),
}

/// The stars of a table, on their way to whoever takes them.
pub(super) struct Stars<'a> {
    unit: Option<VelocityUnit>,
    take: &'a mut dyn FnMut(StarVelocities) -> bool,
    /// In the order of their first rows.
    held: Vec<(Key, StarVelocities)>,
    places: HashMap<Key, usize>,
    rows_held: usize,
    handed_on: HashSet<Key>,
    is_stopped: bool,
    incomplete_rows: usize,
    repeated_rows: usize,
    lone_rows: usize,
}

impl<'a> Stars<'a> {
    pub fn new(
        unit: Option<VelocityUnit>,
        take: &'a mut dyn FnMut(StarVelocities) -> bool,
    ) -> Self {
        let (
            held,
            places,
            handed_on,
            rows_held,
            is_stopped,
            incomplete_rows,
            repeated_rows,
            lone_rows,
        ) = Default::default();
        Self {
            unit,
            take,
            held,
            places,
            rows_held,
            handed_on,
            is_stopped,
            incomplete_rows,
            repeated_rows,
            lone_rows,
        }
    }

    /// Fails, to end the reading, once no more is wanted.
    pub fn add(&mut self, sheet: &Sheet) -> Parsed<()> {
        let (rows, table) = (Rows::of(sheet, self.unit)?, &sheet.table);
        for row in 0..table.row_count() {
            let id =
                rows.columns.source_id.map(|it| table.identity(row, it)).transpose()?.flatten();
            let name = rows.text(row, rows.columns.designation).unwrap_or_default();
            let key = match id {
                Some(Identity::Id(id)) => Key::Id(id),
                Some(Identity::Designation(own)) => Key::Name(own),
                None => Key::Name(name.to_owned()),
            };
            let content = rows.at(row)?;
            // Such as a row of dashes under the header.
            if matches!((&key, &content), (Key::Name(own), Row::Unwanted) if own.is_empty()) {
                continue;
            }
            let place = self
                .place_of(key, name)
                .map_err(|cause| format!("{}: {cause}", table.place(row)))?;
            self.rows_held += 1;
            match content {
                Row::Usable(epoch) => add_epoch(&mut self.held[place].1, epoch, &rows, row)?,
                Row::Incomplete => self.incomplete_rows += 1,
                Row::Unwanted => {}
            }
        }
        if self.is_stopped { Err(String::new()) } else { Ok(()) }
    }

    fn place_of(&mut self, key: Key, name: &str) -> Result<usize, String> {
        if let Some(&place) = self.places.get(&key) {
            return Ok(place);
        }
        if self.rows_held >= ROWS_HELD {
            self.hand_on();
        }
        if self.handed_on.contains(&key) {
            return Err(format!(
                "this star had rows much earlier; sort a table of more than {ROWS_HELD} rows by source_id"
            ));
        }
        let star = match &key {
            Key::Id(id) => StarVelocities {
                source_id: Some(*id),
                designation: name.to_owned(),
                ..Default::default()
            },
            Key::Name(own) => StarVelocities { designation: own.clone(), ..Default::default() },
        };
        self.places.insert(key.clone(), self.held.len());
        self.held.push((key, star));
        Ok(self.held.len() - 1)
    }

    fn hand_on(&mut self) {
        for (key, mut star) in self.held.drain(..) {
            let count = star.epochs.len();
            let order = |it: &Epoch| (it.day, it.primary.km_s);
            star.epochs.sort_by(|a, b| {
                order(a).0.total_cmp(&order(b).0).then(order(a).1.total_cmp(&order(b).1))
            });
            star.epochs.dedup_by(|a, b| {
                a.day == b.day
                    && (a.primary.km_s - b.primary.km_s).abs()
                        < SAME_VELOCITY_ERRORS * b.primary.error_km_s
            });
            let is_lone = |&number: &usize| {
                star.epochs.iter().filter(|it| it.instrument == number).count() == 1
            };
            let instruments = (0..star.instruments.len()).filter(|_| star.instruments.len() > 1);
            self.lone_rows += instruments.filter(is_lone).count();
            self.repeated_rows += count - star.epochs.len();
            self.is_stopped = self.is_stopped || !(self.take)(star);
            self.handed_on.insert(key);
        }
        self.places.clear();
        self.rows_held = 0;
    }

    /// Hands on the last stars if the reading had this good `outcome`, and gives the warnings.
    pub fn finish(mut self, outcome: Parsed<()>) -> Parsed<Vec<String>> {
        if !self.is_stopped {
            outcome?;
            self.hand_on();
        }
        let counts = [
            (self.incomplete_rows, "rows with a velocity but no time or no error are left out"),
            (
                self.repeated_rows,
                "repeated rows, with a time and a velocity that their star has already, are left out",
            ),
            (
                self.lone_rows,
                "rows that are the only one of their instrument, whose name may be misspelt, only set its zero point",
            ),
        ];
        Ok(counts
            .iter()
            .filter(|it| it.0 > 0)
            .map(|(count, what)| format!("{what}: {count}"))
            .collect())
    }
}

fn add_epoch(
    star: &mut StarVelocities,
    mut epoch: Epoch,
    rows: &Rows<'_>,
    row: usize,
) -> Parsed<()> {
    if let Some(first) = star.epochs.first().filter(|it| (it.day - epoch.day).abs() > MAX_SPAN_DAYS)
    {
        let cause = format!(
            "is far from this star's first time, {}, so their origins differ, as those of JD and MJD \
             do; give all times in days from one origin",
            first.day
        );
        return Err(rows.problem_of_time(row, &cause));
    }
    let instrument = rows.text(row, rows.columns.instrument).unwrap_or_default();
    epoch.instrument =
        star.instruments.iter().position(|it| letters(it).eq(letters(instrument))).unwrap_or_else(
            || {
                star.instruments.push(instrument.to_owned());
                star.instruments.len() - 1
            },
        );
    if star.epochs.len() >= MAX_EPOCHS || star.instruments.len() > MAX_INSTRUMENTS {
        let cause = format!(
            "is past the limit for one star, of {MAX_EPOCHS} epochs and {MAX_INSTRUMENTS} instruments; tell stars apart in a column source_id"
        );
        return Err(rows.problem_of_time(row, &cause));
    }
    let is_corrected =
        |frame: &str| ["bary", "helio"].iter().any(|it| frame.to_lowercase().starts_with(it));
    star.is_uncorrected |= rows.text(row, rows.columns.frame).is_some_and(|it| !is_corrected(it));
    let flags = rows.text(row, rows.columns.flags).unwrap_or_default();
    for (flag, doubt) in DOUBTS {
        star.doubts
            .extend((flags.contains(flag) && !star.doubts.contains(&doubt)).then_some(doubt));
    }
    star.may_hold_blends = rows.columns.rejected_because.is_some();
    star.epochs.push(epoch);
    Ok(())
}

/// A name without its case, spaces and punctuation.
fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase)
}
