//! Spectra and tables that a program holds in memory. Each becomes a [`Piece`](super::Piece), and from there on
//! is read as the same numbers would be from a file.
//!
//! ```
//! use triplet_formats::readers::{Overrides, Piece, SpectrumInMemory};
//! use triplet_science::spectra::Medium;
//!
//! let mut spectrum = SpectrumInMemory::default();
//! spectrum.wavelength = (0..960).map(|i| 8460.0 + 0.25 * f64::from(i)).collect();
//! spectrum.flux = (0..960).map(|i| f64::from(100 + i % 7)).collect();
//! spectrum.medium = Some(Medium::Vacuum);
//!
//! let reading = Piece::of_spectrum("my star", spectrum).observations(&Overrides::default());
//! assert_eq!(reading.observations[0].spectrum.segments[0].wavelength_nm[0], 846.0);
//! ```

use triplet_science::spectra::Medium;
use triplet_science::units::{Frame, Obmt};

use super::Unit;

/// A header's cards, each a name, a value and a comment. A logical value is `T` or `F`.
pub type CardList = Vec<(String, String, String)>;

/// The arrays of one spectrum, and what is known of it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SpectrumInMemory {
    /// In any order.
    pub wavelength: Vec<f64>,
    /// NaN marks a missing sample.
    pub flux: Vec<f64>,
    /// Standard deviations, or empty.
    pub flux_error: Vec<f64>,
    /// The echelle order of each sample, or empty.
    pub order: Vec<f64>,
    /// The unit of the wavelengths.
    pub unit: Option<Unit>,
    /// Air or vacuum.
    pub medium: Option<Medium>,
    /// The frame of the wavelengths.
    pub frame: Option<Frame>,
    /// Wavelength over the width of an unresolved line.
    pub resolving_power: Option<f64>,
    /// The star's id.
    pub source_id: Option<i64>,
    /// A name that tells the star from all others, if it has no id.
    pub designation: Option<String>,
    /// Gaia's id of the transit.
    pub transit_id: Option<i64>,
    /// The time that orders a star's transits.
    pub obmt: Option<Obmt>,
    /// The Julian date, in TDB, at which the light of mid-exposure passed the barycentre.
    pub bjd_tdb: Option<f64>,
    /// The header that it came with. The other fields win over it.
    pub cards: CardList,
    /// Whether the fibre lay on the sky, or was not in use.
    pub holds_no_star: bool,
    /// Whether it keeps its row even if its fluxes cannot be measured.
    pub is_one_of_many: bool,
}

/// A table of spectra, in any layout that a file's table may have.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TableInMemory {
    /// All have the same number of rows.
    pub columns: Vec<ColumnInMemory>,
    /// What holds for all its rows.
    pub cards: CardList,
    /// The number of its first row in messages.
    pub first_row: usize,
}

/// A column of a [`TableInMemory`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ColumnInMemory {
    /// Its name.
    pub name: String,
    /// Its unit, in words.
    pub unit: String,
    /// Its Unified Content Descriptor.
    pub ucd: String,
    /// Its description, which may name the medium.
    pub description: String,
    /// The values of all its cells, one row after the other.
    pub values: Values,
    /// If its cells are arrays, how many values each holds.
    pub lengths: Option<Vec<usize>>,
}

/// The values of a column. A missing one is NaN, or empty text.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Values {
    /// Floats of single precision.
    Singles(Vec<f32>),
    /// Floats of double precision.
    Doubles(Vec<f64>),
    /// Ids, counts and flags.
    Integers(Vec<i64>),
    /// Anything else.
    Text(Vec<String>),
}

impl Default for Values {
    fn default() -> Self {
        Self::Doubles(Vec::new())
    }
}

impl Values {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Singles(values) => values.len(),
            Self::Doubles(values) => values.len(),
            Self::Integers(values) => values.len(),
            Self::Text(values) => values.len(),
        }
    }
}

impl TableInMemory {
    pub(super) fn value_count(&self) -> usize {
        self.columns.iter().map(|column| column.values.len()).sum()
    }
}
