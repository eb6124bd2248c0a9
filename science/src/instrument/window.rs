//! A window: the pixels around one spectrum on one CCD, as they were sent down.

use serde::{Deserialize, Serialize};

use super::Ccd;
use crate::units::Obmt;

/// Columns before the first that sees light.
const PRESCAN_COLUMNS: f64 = 14.0;
const EXPOSED_COLUMNS: f64 = 1966.0;
const FULL_AC_SIZE: u8 = 10;

/// How the serial register reached a window, from one line on. It changes whenever another window
/// begins or ends in the same lines.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Readout {
    /// The first line that this holds for, counted from 0.
    pub first_line: u16,
    /// The pixels skipped just before the window.
    pub flushes: u16,
    /// When the window's first sample is read, in sample periods from the start of the line.
    pub slot: u8,
}

/// Raw counts. A line holds one sample in a 1D window, and one for each pixel in a 2D window.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window {
    /// Where it was read.
    pub ccd: Ccd,
    /// When its first line was read out.
    pub readout_obmt: Obmt,
    /// The window's first column, counted from 1 with the 14 prescan columns.
    pub ac_start: u16,
    /// The window's width in pixels.
    pub ac_size: u8,
    /// The samples in a line: 1, or `ac_size`.
    pub ac_samples: u8,
    /// Line by line, from blue to red.
    #[serde(with = "crate::numerics::packed")]
    pub adu: Vec<u16>,
    /// Ascending, from line 0.
    pub readouts: Vec<Readout>,
}

impl Window {
    /// The window's length along scan.
    pub fn lines(&self) -> usize {
        self.adu.len() / usize::from(self.ac_samples)
    }

    /// The pixels that are summed in one sample.
    pub fn pixels_per_sample(&self) -> f64 {
        f64::from(self.ac_size) / f64::from(self.ac_samples)
    }

    /// The columns that it covers.
    pub fn columns(&self) -> std::ops::Range<u16> {
        self.ac_start..self.ac_start + u16::from(self.ac_size)
    }

    /// Whether it is narrower than usual, and so loses flux.
    pub fn is_truncated(&self) -> bool {
        self.ac_size < FULL_AC_SIZE
    }

    /// Where its centre lies across the CCD, from 0 to 1.
    pub fn across(&self) -> f64 {
        let centre = f64::from(self.ac_start) + f64::from(self.ac_size - 1) / 2.0;
        (centre - PRESCAN_COLUMNS - 0.5) / EXPOSED_COLUMNS
    }

    /// Each stretch of lines that is read in one way, with its samples.
    pub fn stretches(&self) -> impl Iterator<Item = (Readout, &[u16])> {
        let offset =
            |readout: &Readout| usize::from(readout.first_line) * usize::from(self.ac_samples);
        let ends = self.readouts.iter().skip(1).map(offset).chain([self.adu.len()]);
        self.readouts
            .iter()
            .zip(ends)
            .map(move |(readout, end)| (*readout, &self.adu[offset(readout)..end]))
    }
}
