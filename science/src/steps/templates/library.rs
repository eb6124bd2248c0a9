//! A library of synthetic spectra: the one that is compiled into Triplet, whose layout
//! `docs/templates.md` gives, or a user's own.

use std::borrow::Cow;
use std::sync::LazyLock;

use fitsio_pure::bintable::{BinaryColumnData, read_binary_column, read_binary_column_physical};
use fitsio_pure::hdu::parse_fits;

use super::ModelGrid;
use super::cards::{number, wavelength_grid};
use crate::instrument::Band;
use crate::numerics::lanes::vectorised;
use crate::spectra::SyntheticSpectrum;
use crate::spectra::grid::Grid;
use crate::transit::AtmosphericParameters;
use crate::units::wavelength_nm;

/// The most spectra in a user's library. So many fit in one message of the protocol.
pub const MAX_LIBRARY_NODES: usize = 1500;

/// A library must reach this far beyond the band. Further out its last value stands in.
pub(super) const LEAST_MARGIN_KM_S: f64 = 300.0;
/// A library is kept this far beyond a band, which holds the widest search and the fastest rotation.
const KEPT_MARGIN_KM_S: f64 = 2000.0;

/// The late M dwarfs and the late M giant that the library lacks: Teff in K, and log g.
const LATE_STARS: [(f64, f64); 4] = [(2500.0, 5.0), (2800.0, 5.0), (3050.0, 5.0), (3150.0, 0.5)];

static GRID: &[u8] = include_bytes!("../../../templates/grid.fits");

/// One synthetic spectrum's place in the library.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Node {
    /// The atmosphere that it was computed for.
    pub parameters: AtmosphericParameters,
    /// `d ln(continuum) / d ln(wavelength)`.
    pub continuum_slope: f64,
    /// Whether it is one of the 28 that DetermineAP tries.
    pub in_paper_28: bool,
}

/// Unbroadened synthetic spectra on one wavelength grid, from which templates are made.
///
/// ```
/// use triplet_science::{Library, transit::AtmosphericParameters};
///
/// let library = Library::built_in();
/// let node = library.nearest(AtmosphericParameters { teff: 5772.0, logg: 4.44, fe_h: 0.0 });
/// assert_eq!(library.nodes()[node].parameters.teff, 5750.0);
/// ```
#[derive(Clone)]
pub struct Library {
    nodes: Vec<Node>,
    grid: Grid,
    /// The ends, in log wavelength, of the widest band that its spectra are known to cover.
    covered_km_s: (f64, f64),
    /// The stored sample that stands for a flux of 1.
    unity: f32,
    /// For each node a FITS row of 16-bit samples, read in place so that starting up costs nothing.
    rows: Vec<Cow<'static, [u8]>>,
    /// Whether it is Triplet's own, which the model grid may then add to.
    is_built_in: bool,
    /// How many of its last nodes come from the model grid.
    late_stars: usize,
}

impl Library {
    /// Triplet's own 464 spectra.
    pub fn built_in() -> &'static Self {
        static LIBRARY: LazyLock<Library> =
            LazyLock::new(|| Library::read(GRID).expect("grid.fits has the documented layout"));
        &LIBRARY
    }

    /// A library of other spectra, for the RVS's band. There must be a spectrum.
    pub fn of(
        spectra: impl IntoIterator<Item = (AtmosphericParameters, SyntheticSpectrum)>,
    ) -> Self {
        Self::in_band(Band::RVS, spectra)
    }

    /// A library of spectra that cover `band`, which it brings to one grid. DetermineAP tries those
    /// nearest to the paper's 28. There must be a spectrum.
    pub fn in_band(
        band: Band,
        spectra: impl IntoIterator<Item = (AtmosphericParameters, SyntheticSpectrum)>,
    ) -> Self {
        let (built_in, grid) = (Self::built_in(), Self::grid_for(band));
        let (nodes, rows, covered_km_s) = (Vec::new(), Vec::new(), band.ends_km_s());
        let mut library = Self {
            nodes,
            grid,
            covered_km_s,
            unity: built_in.unity,
            rows,
            is_built_in: false,
            late_stars: 0,
        };
        for (parameters, spectrum) in spectra {
            library.push(parameters, &spectrum);
        }
        for wanted in built_in.nodes.iter().filter(|node| node.in_paper_28) {
            let nearest = library.nearest(wanted.parameters);
            library.nodes[nearest].in_paper_28 = true;
        }
        library
    }

    /// The built-in library with some late M stars from the model grid; any other as it is.
    pub(super) fn with_late_stars(mut self) -> Self {
        if self.is_built_in && self.late_stars == 0 {
            for (teff, logg) in LATE_STARS {
                let (star, _) =
                    ModelGrid::built_in().spectrum_and_slopes([teff.ln(), logg, 0.0, 0.0]);
                self.push(AtmosphericParameters { teff, logg, fe_h: 0.0 }, &star);
            }
            self.late_stars = LATE_STARS.len();
        }
        self
    }

    fn push(&mut self, parameters: AtmosphericParameters, spectrum: &SyntheticSpectrum) {
        let counts =
            self.resampled(spectrum).flux.into_iter().map(|it| (it * self.unity).round() as u16);
        self.rows.push(counts.flat_map(|count| (count ^ 0x8000).to_be_bytes()).collect());
        let built_in = Self::built_in();
        let like = built_in.nodes[built_in.nearest(parameters)];
        self.nodes.push(Node { parameters, in_paper_28: false, ..like });
    }

    /// A spectrum of the model grid on the library's samples. So near the RVS's band, 32 bits place
    /// them well enough.
    pub(crate) fn resampled_model(&self, model: &SyntheticSpectrum) -> SyntheticSpectrum {
        let Grid { start_km_s, step_km_s, .. } = self.grid;
        let flux = model.at_each(&self.grid.log_wavelengths_km_s(), 0.0);
        SyntheticSpectrum { start_km_s, step_km_s, flux }
    }

    /// `spectrum` on the library's samples.
    pub(crate) fn resampled(&self, spectrum: &SyntheticSpectrum) -> SyntheticSpectrum {
        let flux = (0..self.grid.len).map(|i| spectrum.at(self.grid.log_wavelength_km_s(i)));
        SyntheticSpectrum { flux: flux.collect(), ..self.continuum() }
    }

    /// Whether it is Triplet's own library, and whole.
    pub(crate) fn is_built_in(&self) -> bool {
        self.is_built_in
    }

    /// The nodes of its late M dwarfs, if it has them.
    pub(crate) fn late_dwarfs(&self) -> impl Iterator<Item = usize> {
        let late = self.nodes.len() - self.late_stars..self.nodes.len();
        late.filter(|&node| self.nodes[node].parameters.logg > 4.0)
    }

    /// The nodes that DetermineAP tries: the paper's 28, and any late M stars.
    pub(super) fn first_choices(&self) -> impl Iterator<Item = usize> {
        let first_late = self.nodes.len() - self.late_stars;
        (0..self.nodes.len())
            .filter(move |&node| self.nodes[node].in_paper_28 || node >= first_late)
    }

    /// Whether templates for `band` can be made of its spectra.
    pub fn covers(&self, band: Band) -> bool {
        let ((blue, red), (first, last)) = (band.ends_km_s(), self.covered_km_s);
        first <= blue && red <= last
    }

    /// The ends of the widest band that it covers, in vacuum nm.
    pub fn covered_nm(&self) -> (f64, f64) {
        (wavelength_nm(self.covered_km_s.0), wavelength_nm(self.covered_km_s.1))
    }

    /// The grid on which a user's spectra for `band` are kept.
    pub(super) fn grid_for(band: Band) -> Grid {
        let built_in = Self::built_in().grid;
        if band == Band::RVS {
            return built_in;
        }
        let len = ((band.width_km_s() + 2.0 * KEPT_MARGIN_KM_S) / built_in.step_km_s) as usize;
        Grid { start_km_s: band.ends_km_s().0 - KEPT_MARGIN_KM_S, len, ..built_in }
    }

    /// Every node; other functions name one by its index here.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The node at the least [distance](AtmosphericParameters::distance) from `wanted`.
    pub fn nearest(&self, wanted: AtmosphericParameters) -> usize {
        let distance = |&node: &usize| self.nodes[node].parameters.distance(wanted);
        let nodes = 0..self.nodes.len();
        nodes.min_by(|a, b| distance(a).total_cmp(&distance(b))).expect("a library has nodes")
    }

    /// The spectrum of one node.
    pub fn spectrum(&self, node: usize) -> SyntheticSpectrum {
        let (samples, _) = self.rows[node].as_chunks();
        let (mut spectrum, unity) = (self.continuum(), self.unity);
        vectorised(
            #[inline(always)]
            || {
                for (flux, &bytes) in spectrum.flux.iter_mut().zip(samples) {
                    // FITS stores an unsigned integer as a signed one less 32 768, which flips its top bit.
                    *flux = f32::from(u16::from_be_bytes(bytes) ^ 0x8000) / unity;
                }
            },
        );
        spectrum
    }

    /// The library less one node, to test how well the others stand in for it.
    #[must_use]
    pub fn without(&self, node: usize) -> Self {
        let mut library = Self { is_built_in: false, late_stars: 0, ..self.clone() };
        library.nodes.remove(node);
        library.rows.remove(node);
        library
    }

    /// A spectrum with no lines, on the library's grid.
    pub(crate) fn continuum(&self) -> SyntheticSpectrum {
        let flux = vec![1.0; self.grid.len];
        SyntheticSpectrum { start_km_s: self.grid.start_km_s, step_km_s: self.grid.step_km_s, flux }
    }

    pub(crate) fn step_km_s(&self) -> f64 {
        self.grid.step_km_s
    }

    fn read(bytes: &'static [u8]) -> Option<Self> {
        let fits = parse_fits(bytes).ok()?;
        let (flux, table) = (fits.find_by_name("FLUX")?, fits.find_by_name("NODES")?);
        let [teff, logg, fe_h, slope] =
            [0, 1, 2, 3].map(|column| read_binary_column_physical(bytes, table, column).ok());
        let (teff, logg, fe_h, slope) = (teff?, logg?, fe_h?, slope?);
        let BinaryColumnData::Logical(in_paper_28) = read_binary_column(bytes, table, 4).ok()?
        else {
            return None;
        };
        let nodes = (0..teff.len()).map(|i| Node {
            parameters: AtmosphericParameters { teff: teff[i], logg: logg[i], fe_h: fe_h[i] },
            continuum_slope: slope[i],
            in_paper_28: in_paper_28[i],
        });
        let (row_bytes, grid) = (flux.data_len / teff.len(), wavelength_grid(flux)?);
        let [first, last] = [0, grid.len - 1].map(|end| grid.log_wavelength_km_s(end));
        Some(Self {
            nodes: nodes.collect(),
            grid,
            covered_km_s: (first + LEAST_MARGIN_KM_S, last - LEAST_MARGIN_KM_S),
            unity: number(flux, "UNITY")? as f32,
            rows: bytes
                .get(flux.data_start..flux.data_start + flux.data_len)?
                .chunks(row_bytes)
                .map(Cow::Borrowed)
                .collect(),
            is_built_in: true,
            late_stars: 0,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::log_wavelength_km_s;

    #[test]
    fn the_library_holds_the_papers_28_and_its_calcium_is_in_vacuum() {
        let library = Library::built_in();
        assert_eq!(library.nodes().len(), 464);
        assert_eq!(library.nodes().iter().filter(|node| node.in_paper_28).count(), 28);
        let sun = AtmosphericParameters { teff: 5772.0, logg: 4.44, fe_h: 0.0 };
        let spectrum = library.spectrum(library.nearest(sun));
        let core = log_wavelength_km_s(854.444);
        assert!(spectrum.at(core) < 0.35);
        assert!((spectrum.at(core - 15.0) - spectrum.at(core + 15.0)).abs() < 0.02);
    }

    #[test]
    fn a_model_is_resampled_in_32_bits_as_in_64() {
        let library = Library::built_in();
        let (giant, _) = ModelGrid::built_in().spectrum_and_slopes([4200_f64.ln(), 1.5, 0.0, 0.0]);
        let (quick, plain) = (library.resampled_model(&giant), library.resampled(&giant));
        assert_eq!((quick.start_km_s, quick.flux.len()), (plain.start_km_s, plain.flux.len()));
        for (quick, plain) in quick.flux.iter().zip(&plain.flux) {
            assert!((quick - plain).abs() < 1e-3, "{quick} against {plain}");
        }
    }

    #[test]
    fn the_nearest_node_is_set_by_temperature_first() {
        let library = Library::built_in();
        // The node at 5000 K has log g 3 and is 1.35 away; those at 5250 K are 1.15 + 0.5 / 3 away.
        let wanted = AtmosphericParameters { teff: 5135.0, logg: 3.0, fe_h: 0.1 };
        let found = library.nodes()[library.nearest(wanted)].parameters;
        assert_eq!((found.teff, found.fe_h), (5250.0, 0.0));
    }
}
