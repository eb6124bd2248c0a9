//! Undeclared hot columns. This check is ours.
//!
//! Straylight changes slowly from strip to strip, while a hot column lights one window of three. The
//! column is the one that the most such windows have in common.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::instrument::Ccd;
use crate::steps::full_extraction::WindowEnds;

/// A hot column has lit at least so many windows, and this share of those that cover a column on average.
const MIN_WINDOWS: u64 = 3;
const MIN_SHARE: f64 = 0.3;
const COLUMNS_OF_ALL_CCDS: f64 = 12.0 * 1966.0;
/// No window reaches from one column to another that is this far away.
const REACH_COLUMNS: u16 = 10;

/// The windows that were lit alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct LitColumns {
    /// How many of them covered each column.
    counts: BTreeMap<(Ccd, u16), u64>,
    /// The columns of all the windows that were examined.
    examined: u64,
}

impl LitColumns {
    /// Takes note of the windows of one transit.
    pub fn add(&mut self, windows: &[WindowEnds]) {
        self.examined += windows.iter().map(|it| it.columns.len() as u64).sum::<u64>();
        let failures = Vec::from_iter(windows.iter().filter(|it| it.map_failure().is_some()));
        if let [lit] = failures[..]
            && windows.len() > 1
            && lit.map_failure() > Some(0.0)
        {
            lit.columns.clone().for_each(|it| *self.counts.entry((lit.ccd, it)).or_default() += 1);
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.examined += other.examined;
        other
            .counts
            .into_iter()
            .for_each(|(key, count)| *self.counts.entry(key).or_default() += count);
    }

    /// Each hot column, as the columns among which it lies, and the windows that it lit.
    pub fn hot(&self) -> Vec<(Ccd, RangeInclusive<u16>, u64)> {
        let least =
            MIN_WINDOWS.max((MIN_SHARE * self.examined as f64 / COLUMNS_OF_ALL_CCDS) as u64);
        let mut found: Vec<(Ccd, RangeInclusive<u16>, u64)> = Vec::new();
        for (&(ccd, column), &count) in self.counts.iter().filter(|it| *it.1 >= least) {
            let near = (ccd, column.saturating_sub(REACH_COLUMNS))..=(ccd, column + REACH_COLUMNS);
            if self.counts.range(near).any(|(_, &other)| other > count) {
                continue;
            }
            match found.last_mut() {
                Some(last) if last.0 == ccd && column <= last.1.end() + REACH_COLUMNS => {
                    last.1 = *last.1.start()..=column;
                }
                _ => found.push((ccd, column..=column, count)),
            }
        }
        found
    }
}
