//! The shape of a window that shares its columns with another.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Window;

/// The columns that are summed in each line of a 1D window.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outline(Vec<(usize, Range<u16>)>);

impl Outline {
    /// From the first line of each stretch, and its columns. The lines must ascend from 0.
    pub fn new(stretches: Vec<(usize, Range<u16>)>) -> Self {
        Self(stretches)
    }

    /// That of a window which no other cuts into.
    pub(crate) fn uncut(window: &Window) -> Self {
        Self(vec![(0, window.columns())])
    }

    /// The columns of one line.
    pub(crate) fn columns(&self, line: usize) -> Range<u16> {
        self.0[self.0.partition_point(|stretch| stretch.0 <= line) - 1].1.clone()
    }

    /// The line at which each stretch begins.
    pub(crate) fn first_lines(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|stretch| stretch.0)
    }

    /// Whether any line takes in `column`.
    pub(crate) fn covers(&self, column: u16) -> bool {
        self.0.iter().any(|stretch| stretch.1.contains(&column))
    }
}
