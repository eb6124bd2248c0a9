//! The grid of model spectra that is compiled into Triplet, interpolated in temperature, gravity,
//! metallicity and alpha abundance. `docs/templates.md` gives its physics and its layout.
//!
//! A spectrum is stored as the weights of some principal components. It is the weights that are
//! interpolated, by cubics whose slopes are continuous, so that a fit can follow those slopes.

use std::sync::LazyLock;

use fitsio_pure::hdu::parse_fits;

use super::cards::wavelength_grid;
use crate::instrument::Band;
use crate::numerics::lanes::vectorised;
use crate::numerics::panel::{AT_ONCE, Row, WIDTH, combinations};
use crate::spectra::SyntheticSpectrum;
use crate::spectra::grid::Grid;

static MODELS: &[u8] = include_bytes!("../../../templates/models.fits");

/// How far beyond the last node of [Fe/H], and beyond both of [alpha/Fe], the grid is extrapolated.
const BEYOND_FE_H: f64 = 0.25;
const BEYOND_ALPHA_FE: f64 = 0.3;

/// A place in the grid: ln Teff, log g, [Fe/H] and [alpha/Fe].
pub(crate) type GridPoint = [f64; 4];

/// Spectra at rest, without rotation, for any star between 2400 and 40 000 K.
pub(crate) struct ModelGrid {
    axes: [Vec<f64>; 4],
    /// For each temperature, the least and the greatest log g and the least [Fe/H] that have a model.
    limits: Vec<f32>,
    samples: Grid,
    /// The principal components of the flux less 1: for each panel of samples, a row of each.
    components: Vec<Row<i16>>,
    component_count: usize,
    /// For each cell, with the last axis running fastest, the weight of each component.
    weights: &'static [[u8; 4]],
}

impl ModelGrid {
    /// Triplet's own grid.
    pub fn built_in() -> &'static Self {
        static GRID: LazyLock<ModelGrid> = LazyLock::new(|| {
            ModelGrid::read(MODELS).expect("models.fits has the documented layout")
        });
        &GRID
    }

    /// Where its spectra have their samples.
    pub fn samples(&self) -> Grid {
        self.samples
    }

    /// Whether its spectra reach from end to end of `band`.
    pub fn covers(&self, band: Band) -> bool {
        let (blue, red) = band.ends_km_s();
        self.samples.start_km_s < blue && red < self.samples.log_wavelength_km_s(self.samples.len)
    }

    /// The least and the greatest point that have a model at the temperature of `point`.
    pub fn bounds(&self, point: GridPoint) -> [GridPoint; 2] {
        let [ln_teff, _, fe_h, alpha_fe] = &self.axes;
        let (cell, share) = locate(ln_teff, point[0]);
        let [least_logg, greatest_logg, least_fe_h] = [0, 1, 2].map(|limit| {
            let [cooler, hotter] = [cell, cell + 1].map(|row| self.limits[3 * row + limit]);
            f64::from(cooler) + share.clamp(0.0, 1.0) * f64::from(hotter - cooler)
        });
        let last = |axis: &[f64]| axis[axis.len() - 1];
        [
            [ln_teff[0], least_logg, least_fe_h, alpha_fe[0] - BEYOND_ALPHA_FE],
            [
                last(ln_teff),
                greatest_logg,
                last(fe_h) + BEYOND_FE_H,
                last(alpha_fe) + BEYOND_ALPHA_FE,
            ],
        ]
    }

    /// The nearest point to `point` that has a model.
    pub fn confined(&self, point: GridPoint) -> GridPoint {
        let [least, greatest] = self.bounds(point);
        std::array::from_fn(|axis| point[axis].clamp(least[axis], greatest[axis]))
    }

    /// The flux over the continuum at `point`, and its derivative along each axis.
    pub fn spectrum_and_slopes(
        &self,
        point: GridPoint,
    ) -> (SyntheticSpectrum, [SyntheticSpectrum; 4]) {
        let mut columns = combinations(&self.components, &self.weights_and_slopes(point));
        columns[0].iter_mut().for_each(|depth| *depth += 1.0);
        let Grid { start_km_s, step_km_s, len } = self.samples;
        let [star, slopes @ ..] = columns.map(|mut flux| {
            flux.truncate(len);
            SyntheticSpectrum { start_km_s, step_km_s, flux }
        });
        (star, slopes)
    }

    /// The weight of each component at `point`, and its derivative along each axis.
    fn weights_and_slopes(&self, point: GridPoint) -> Vec<[f32; AT_ONCE]> {
        let (count, cells) = (self.component_count, self.cells_around(point));
        let shares = Vec::from_iter(cells.iter().map(|cell| cell.1.map(|share| share as f32)));
        let mut panels = vec![Row::default(); count.div_ceil(WIDTH) * cells.len()];
        vectorised(
            #[inline(always)]
            || {
                for (place, (cell, _)) in cells.iter().enumerate() {
                    let (whole, rest) = self.weights[cell * count..][..count].as_chunks::<WIDTH>();
                    for (panel, stored) in whole.iter().enumerate() {
                        let Row(row) = &mut panels[panel * cells.len() + place];
                        (0..WIDTH).for_each(|i| row[i] = f32::from_be_bytes(stored[i]));
                    }
                    if let Some(last) = panels.get_mut(whole.len() * cells.len() + place) {
                        *last = Row::of(rest.iter().copied().map(f32::from_be_bytes));
                    }
                }
            },
        );
        let sums = combinations(&panels, &shares);
        (0..count).map(|component| sums.each_ref().map(|it| it[component])).collect()
    }

    /// Each cell that counts at `point`, with its share in the value and in the four derivatives.
    fn cells_around(&self, point: GridPoint) -> Vec<(usize, [f64; 5])> {
        let mut cells = vec![(0, [1.0; 5])];
        for (index, (axis, value)) in self.axes.iter().zip(point).enumerate() {
            let nodes = cubic_shares(axis, value);
            let with_nodes = |(cell, shares): (usize, [f64; 5])| {
                nodes.iter().map(move |&(node, [share, slope])| {
                    let factor = |column: usize| if column == 1 + index { slope } else { share };
                    (cell * axis.len() + node, std::array::from_fn(|it| shares[it] * factor(it)))
                })
            };
            cells = cells.into_iter().flat_map(with_nodes).collect();
        }
        cells
    }

    fn read(bytes: &'static [u8]) -> Option<Self> {
        let fits = parse_fits(bytes).ok()?;
        let data = |name: &str| {
            let image = fits.find_by_name(name)?;
            bytes.get(image.data_start..image.data_start + image.data_len)
        };
        let reals = |name: &str| {
            Some(Vec::from_iter(data(name)?.as_chunks().0.iter().copied().map(f32::from_be_bytes)))
        };
        let axis = |name: &str| Some(Vec::from_iter(reals(name)?.into_iter().map(f64::from)));
        let ln_teff = axis("TEFF")?.into_iter().map(f64::ln).collect();
        let samples = wavelength_grid(fits.find_by_name("BASIS")?)?;
        let basis = data("BASIS")?.as_chunks().0.chunks_exact(samples.len);
        let panel = |first: usize| {
            basis.clone().map(move |component| {
                Row::of(component[first..].iter().copied().map(i16::from_be_bytes))
            })
        };
        Some(Self {
            axes: [ln_teff, axis("LOGG")?, axis("FE_H")?, axis("ALPHA_FE")?],
            limits: reals("LIMITS")?,
            samples,
            components: (0..samples.len).step_by(WIDTH).flat_map(panel).collect(),
            component_count: basis.len(),
            weights: data("WEIGHTS")?.as_chunks().0,
        })
    }
}

/// The node before `value`, and how far `value` lies from that to the next.
fn locate(axis: &[f64], value: f64) -> (usize, f64) {
    let cell = axis.partition_point(|&node| node <= value).clamp(1, axis.len() - 1) - 1;
    (cell, (value - axis[cell]) / (axis[cell + 1] - axis[cell]))
}

/// The share of each nearby node in a function's value and in its derivative. Between two nodes the
/// function is Hermite's cubic, whose slope at a node is that of the chord between its neighbours.
/// Beyond the ends it is a straight line.
fn cubic_shares(axis: &[f64], value: f64) -> Vec<(usize, [f64; 2])> {
    let (cell, t) = locate(axis, value);
    let (width, first) = (axis[cell + 1] - axis[cell], cell.saturating_sub(1));
    let mut shares = Vec::from_iter((first..axis.len().min(cell + 3)).map(|node| (node, [0.0; 2])));
    let mut add = |node: usize, factor: f64, [share, slope]: [f64; 2]| {
        shares[node - first].1[0] += factor * share;
        shares[node - first].1[1] += factor * slope / width;
    };
    add(cell, 1.0, [1.0 - t, -1.0]);
    add(cell + 1, 1.0, [t, 1.0]);
    // Each end bends the straight line by as much as its slope differs from that line's.
    let bends = [
        (cell, [t * (1.0 - t).powi(2), (1.0 - t) * (1.0 - 3.0 * t)]),
        (cell + 1, [t * t * (t - 1.0), t * (3.0 * t - 2.0)]),
    ];
    for (end, bend) in bends.into_iter().filter(|_| (0.0..=1.0).contains(&t)) {
        let (before, after) = (end.saturating_sub(1), (end + 1).min(axis.len() - 1));
        let chord = width / (axis[after] - axis[before]);
        for (node, factor) in [(after, chord), (before, -chord), (cell + 1, -1.0), (cell, 1.0)] {
            add(node, factor, bend);
        }
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::steps::templates::Library;
    use crate::transit::AtmosphericParameters;
    use crate::units::log_wavelength_km_s;

    #[test]
    fn evenly_spaced_nodes_give_a_parabola_and_its_slope_exactly() {
        let (axis, parabola) = ([0.0, 2.0, 4.0, 6.0, 8.0], |x: f64| 3.0 - x + 0.5 * x * x);
        for x in [2.0, 2.7, 5.9] {
            let shares = cubic_shares(&axis, x);
            let [value, slope] = [0, 1].map(|it| {
                shares.iter().map(|(node, of)| of[it] * parabola(axis[*node])).sum::<f64>()
            });
            assert!((value - parabola(x)).abs() < 1e-12 && (slope - (x - 1.0)).abs() < 1e-12);
        }
    }

    #[test]
    fn the_slopes_are_the_differences_of_nearby_spectra() {
        let (grid, point) = (ModelGrid::built_in(), [4870_f64.ln(), 2.4, -0.7, 0.15]);
        for (axis, slope) in grid.spectrum_and_slopes(point).1.iter().enumerate() {
            let [above, below] = [0.004, -0.004].map(|by| {
                let mut moved = point;
                moved[axis] += by;
                grid.spectrum_and_slopes(moved).0.flux
            });
            for ((above, below), slope) in above.iter().zip(&below).zip(&slope.flux) {
                assert!(((above - below) / 0.008 - slope).abs() < 0.01, "along axis {axis}");
            }
        }
    }

    /// PySME computed the library, so it checks the grid's own transfer where their physics is alike.
    #[test]
    fn the_wings_of_calcium_are_those_of_the_library() {
        let library = Library::built_in();
        for (teff, logg, fe_h) in [(5750.0, 4.5, 0.0), (4500.0, 2.5, -0.5), (7000.0, 3.5, 0.0)] {
            let node =
                library.spectrum(library.nearest(AtmosphericParameters { teff, logg, fe_h }));
            let (model, _) =
                ModelGrid::built_in().spectrum_and_slopes([teff.ln(), logg, fe_h, 0.0]);
            for x in [854.25, 854.65, 866.27, 866.65].map(log_wavelength_km_s) {
                assert!((model.at(x) - node.at(x)).abs() < 0.03, "{teff} K at {x}");
            }
        }
    }
}
