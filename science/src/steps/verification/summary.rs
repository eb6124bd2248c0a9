//! What one task saw, in a form whose size does not grow with its transits.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use super::distribution::Distribution;
use super::hot_columns::LitColumns;
use super::quantities::{Group, Quantity};
use crate::units::Obmt;

/// Counts and distributions, by quantity and group.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub(super) counts: BTreeMap<(Quantity, Group), u64>,
    /// The items lost, and all.
    pub(super) losses: BTreeMap<(Quantity, Group), [u64; 2]>,
    pub(super) distributions: BTreeMap<(Quantity, Group), Distribution>,
    /// Figures that one task alone gives.
    pub(super) values: BTreeMap<(Quantity, Group), f64>,
    pub(super) proposals: Vec<Proposal>,
    pub(super) lit_columns: LitColumns,
}

/// An event that the standards show and the mission's tables lack.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Proposal {
    /// What to declare.
    pub remedy: Remedy,
    /// When it began.
    pub start: Obmt,
    /// When it ended; for a breakpoint, the same.
    pub end: Obmt,
    /// The step in the standards' velocities, or their median absolute residual in the interval.
    pub size_km_s: f64,
    /// In Gaussian standard deviations.
    pub significance: f64,
}

/// What a proposal asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Remedy {
    /// A row in `breakpoints`.
    Breakpoint,
    /// A row in `bad_intervals`.
    BadInterval,
}

impl Summary {
    pub(super) fn count(&mut self, quantity: Quantity, group: Group) {
        *self.counts.entry((quantity, group)).or_default() += 1;
    }

    pub(super) fn tally(&mut self, key: (Quantity, Group), [lost, all]: [u64; 2]) {
        let sums = self.losses.entry(key).or_default();
        *sums = [sums[0] + lost, sums[1] + all];
    }

    pub(super) fn sample(&mut self, quantity: Quantity, group: Group, value: f64) {
        if value.is_finite() {
            self.distributions.entry((quantity, group)).or_default().add(value);
        }
    }

    pub(super) fn set(&mut self, quantity: Quantity, group: Group, value: f64) {
        if value.is_finite() {
            self.values.insert((quantity, group), value);
        }
    }
}

/// Merges summaries.
impl FromIterator<Self> for Summary {
    fn from_iter<Parts: IntoIterator<Item = Self>>(parts: Parts) -> Self {
        let mut whole = Self::default();
        for Self { counts, losses, distributions, values, proposals, lit_columns } in parts {
            counts
                .into_iter()
                .for_each(|(key, count)| *whole.counts.entry(key).or_default() += count);
            losses.into_iter().for_each(|(key, sums)| whole.tally(key, sums));
            for (key, distribution) in distributions {
                whole.distributions.entry(key).or_default().merge(distribution);
            }
            whole.values.extend(values);
            whole.proposals.extend(proposals);
            whole.lit_columns.merge(lit_columns);
        }
        whole.proposals.sort_by(|a, b| a.start.0.total_cmp(&b.start.0));
        whole
    }
}
