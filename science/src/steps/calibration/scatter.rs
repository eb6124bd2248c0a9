//! MakeScatter and MakeScatterMap: the background in each virtual object, and the median of those
//! in each cell of a map ("Scattered light calibration").

use serde::{Deserialize, Serialize};

use crate::numerics::statistics::{error_of_median, mean, median, robust_scatter};
use crate::recipe::Calibration;
use crate::steps::ingestion::{PlacedWindow, TrendingEpoch};
use crate::steps::reduction::{MapPosition, Reducer, ScatterMap};
use crate::units::Obmt;

/// The paper's grid, which is coarsened when there are fewer virtual objects than it needs.
const MAX_PHASE_CELLS: usize = 2160;
const MAX_ACROSS_CELLS: usize = 50;
/// A coarse grid has this many times more cells in phase than across scan.
const COARSE_ASPECT: usize = 6;
/// Straylight is not level across a coarse cell, so the median is taken again of what the map leaves.
const REFINEMENTS: usize = 3;

/// The background in one virtual object.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scatter {
    /// The strip of the virtual object's CCD.
    pub strip: u8,
    /// When it was observed.
    pub obmt: Obmt,
    /// Where it lies in that strip's map.
    pub position: MapPosition,
    /// In electrons per pixel per exposure.
    pub level: f64,
}

/// The background in a virtual object, unless its window is truncated, 2D or on a bad column.
/// The median passes over cosmic rays and saturated samples.
pub fn make_scatter(reducer: &Reducer<'_>, placed: &PlacedWindow) -> Option<Scatter> {
    let window = &placed.window;
    let electrons = reducer
        .electrons(placed)
        .ok()
        .filter(|_| window.ac_samples == 1 && !window.is_truncated())?;
    let level = median(electrons.into_iter().map(f64::from)) / window.pixels_per_sample();
    Some(Scatter {
        strip: window.ccd.strip,
        obmt: placed.obmt,
        position: MapPosition::of(placed),
        level,
    })
}

/// A map for each strip that has measurements.
pub fn make_scatter_maps(
    epoch: TrendingEpoch,
    scatter: &[Scatter],
    settings: &Calibration,
) -> Vec<ScatterMap> {
    let of_strip =
        |strip| scatter.iter().copied().filter(|it| it.strip == strip).collect::<Vec<_>>();
    let strips = (1..=3).map(of_strip).filter(|measured| !measured.is_empty());
    strips.map(|measured| make_map(epoch, &measured, settings)).collect()
}

fn make_map(epoch: TrendingEpoch, scatter: &[Scatter], settings: &Calibration) -> ScatterMap {
    let cell_count = scatter.len() / settings.scatter_per_cell;
    let across_cells = (cell_count / COARSE_ASPECT).isqrt().clamp(4, MAX_ACROSS_CELLS);
    let phase_cells = (cell_count / across_cells).clamp(1, MAX_PHASE_CELLS);
    let mut cells = vec![Vec::new(); phase_cells * across_cells];
    for measured in scatter {
        let index = |place: f64, count: usize| ((place * count as f64) as usize).min(count - 1);
        let MapPosition { solar_phase, across } = measured.position;
        cells[index(across, across_cells) * phase_cells + index(solar_phase, phase_cells)]
            .push(measured);
    }

    let levels = cells.iter().map(|cell| median(cell.iter().map(|it| it.level))).collect();
    let mut map = ScatterMap {
        epoch,
        strip: scatter[0].strip,
        phase_cells,
        levels,
        errors: Vec::new(),
        drift: Vec::new(),
    };
    fill_empty_cells(&mut map);
    for _ in 0..REFINEMENTS {
        let residuals = |cell: &Vec<&Scatter>| {
            cell.iter().map(|it| it.level - map.level(it.position)).collect()
        };
        let residuals: Vec<Vec<f64>> = cells.iter().map(residuals).collect();
        map.errors = residuals
            .iter()
            .map(|cell| error_of_median(robust_scatter(cell), cell.len()))
            .collect();
        map.levels.iter_mut().zip(residuals).for_each(|(level, cell)| *level += median(cell));
        fill_empty_cells(&mut map);
    }
    if settings.straylight_follows_time {
        map.drift = drift(&map, scatter, settings);
    }
    map
}

/// The median ratio of the measurements to the map in each unit's time, and at the two ends.
fn drift(map: &ScatterMap, scatter: &[Scatter], settings: &Calibration) -> Vec<(Obmt, f64)> {
    let mut ratios: Vec<(f64, f64)> =
        scatter.iter().map(|it| (it.obmt.0, it.level / map.level(it.position))).collect();
    ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (first, last) = (ratios[0].0, ratios[ratios.len() - 1].0);
    ratios.retain(|it| it.1.is_finite());
    let unit = |it: &(f64, f64)| ((it.0 - first) / settings.unit_revolutions) as i64;
    let units = ratios
        .chunk_by(|a, b| unit(a) == unit(b))
        .filter(|it| it.len() >= settings.scatter_per_cell);
    let mut drift: Vec<_> = units
        .map(|it| (Obmt(median(it.iter().map(|it| it.0))), median(it.iter().map(|it| it.1))))
        .collect();
    let [before, after] = [drift.first(), drift.last()].map(|end| end.map_or(1.0, |it| it.1));
    drift.insert(0, (Obmt(first), before));
    drift.push((Obmt(last), after));
    drift
}

/// Gives each cell that is NaN the mean of its neighbours, spreading outwards from the data.
fn fill_empty_cells(map: &mut ScatterMap) {
    let width = map.phase_cells;
    while map.levels.iter().any(|level| level.is_nan()) {
        let before = map.levels.clone();
        for (cell, level) in map.levels.iter_mut().enumerate().filter(|(_, level)| level.is_nan()) {
            let beside = [1, width - 1].map(|step| cell / width * width + (cell + step) % width);
            let neighbours = beside.into_iter().chain([cell.wrapping_sub(width), cell + width]);
            *level =
                mean(neighbours.filter_map(|i| before.get(i).copied()).filter(|x| !x.is_nan()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Recipe;

    fn map(count: usize, level: impl Fn(MapPosition) -> Option<f64>) -> ScatterMap {
        let scatter: Vec<Scatter> = (0..count)
            .map(|i| MapPosition {
                solar_phase: (i as f64 * 0.618_034).fract(),
                across: i as f64 / count as f64,
            })
            .filter_map(|position| {
                Some(Scatter { strip: 2, obmt: Obmt(0.0), position, level: level(position)? })
            })
            .collect();
        make_scatter_maps(TrendingEpoch(1), &scatter, &Recipe::dr2().calibration).remove(0)
    }

    #[test]
    fn enough_virtual_objects_give_the_papers_grid() {
        let map = map(18 * 2160 * 50, |_| Some(5.0));
        assert_eq!((map.phase_cells, map.across_cells()), (2160, 50));
    }

    #[test]
    fn a_gap_in_the_coverage_is_filled_from_its_neighbours() {
        let map = map(6000, |at| {
            (!(0.3..0.4).contains(&at.solar_phase)).then_some(2.0 + 8.0 * at.across)
        });
        assert!((map.level(MapPosition { solar_phase: 0.35, across: 0.5 }) - 6.0).abs() < 0.1);
        assert!((map.level(MapPosition { solar_phase: 0.99, across: 0.01 }) - 2.08).abs() < 0.1);
    }
}
