//! The scatter map: straylight by solar phase and across-scan position ("Background removal").

use serde::{Deserialize, Serialize};

use crate::steps::ingestion::{PlacedWindow, TrendingEpoch};
use crate::units::Obmt;

/// A map with fewer cells would miss the glints, so that of another epoch is better.
const MIN_CELLS: usize = 100;

/// A place in a strip's map. Both coordinates run from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MapPosition {
    /// The Sun's azimuth, in turns.
    pub solar_phase: f64,
    /// Across all four rows: the paper's `(rowfrac - 4) / 4`.
    pub across: f64,
}

impl MapPosition {
    /// Where a window lies.
    pub fn of(placed: &PlacedWindow) -> Self {
        let row = f64::from(placed.window.ccd.row - 4);
        Self { solar_phase: placed.solar_phase, across: (row + placed.window.across()) / 4.0 }
    }
}

/// The background of one strip, in electrons per pixel per exposure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScatterMap {
    /// The epoch of its virtual objects.
    pub epoch: TrendingEpoch,
    /// The strip, 1 to 3.
    pub strip: u8,
    /// The cells along the phase axis.
    pub phase_cells: usize,
    /// The level at the centre of each cell; the phase runs fastest. There are two rows or more.
    pub levels: Vec<f64>,
    /// The standard error of each level; NaN in a cell that was filled from its neighbours.
    pub errors: Vec<f64>,
    /// Times through its epoch, in order, each with the straylight then over the map's. Empty unless
    /// the straylight follows time.
    pub drift: Vec<(Obmt, f64)>,
}

impl ScatterMap {
    /// The straylight in a window. Maps with no drift give that of the earliest, as in DR2.
    pub(super) fn level_in(maps: &[Self], placed: &PlacedWindow) -> Option<f64> {
        let rank = |map: &&Self| {
            let (Some(first), Some(last)) = (map.drift.first(), map.drift.last()) else {
                return (false, 0, map.epoch);
            };
            let outside_s =
                first.0.seconds_since(placed.obmt).max(placed.obmt.seconds_since(last.0));
            (map.levels.len() < MIN_CELLS, outside_s as u64, map.epoch)
        };
        let map =
            maps.iter().filter(|map| map.strip == placed.window.ccd.strip).min_by_key(rank)?;
        Some(map.level(MapPosition::of(placed)) * map.drift_at(placed.obmt))
    }

    /// Linear between the times of the drift, and level beyond them.
    fn drift_at(&self, time: Obmt) -> f64 {
        let after = self.drift.partition_point(|it| it.0 < time);
        match (after.checked_sub(1).map(|i| self.drift[i]), self.drift.get(after).copied()) {
            (Some(a), Some(b)) => {
                a.1 + (b.1 - a.1) * time.seconds_since(a.0) / b.0.seconds_since(a.0)
            }
            (before, after) => before.or(after).map_or(1.0, |it| it.1),
        }
    }

    /// The cells across scan.
    pub fn across_cells(&self) -> usize {
        self.levels.len() / self.phase_cells
    }

    /// The centre of a cell.
    pub fn centre(&self, cell: usize) -> MapPosition {
        MapPosition {
            solar_phase: ((cell % self.phase_cells) as f64 + 0.5) / self.phase_cells as f64,
            across: ((cell / self.phase_cells) as f64 + 0.5) / self.across_cells() as f64,
        }
    }

    /// The level at `position`: bilinear between the centres of cells, and on to the map's edges.
    pub fn level(&self, position: MapPosition) -> f64 {
        let width = self.phase_cells;
        let x = position.solar_phase * width as f64 - 0.5 + width as f64;
        let y = position.across * self.across_cells() as f64 - 0.5;
        let (column, row) = (x as usize, (y as usize).min(self.across_cells() - 2));
        let along = |row: usize| {
            let [left, right] =
                [column, column + 1].map(|column| self.levels[row * width + column % width]);
            left + x.fract() * (right - left)
        };
        (along(row) + (y - row as f64) * (along(row + 1) - along(row))).max(0.0)
    }
}
