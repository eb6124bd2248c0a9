//! Reading spectra as their pipelines wrote them. A file is recognised by its content, and goes
//! through these steps:
//!
//! 1. `pieces` unpacks it, and cuts it into pieces that can be read side by side.
//! 2. One of the `layouts` finds its arrays or, if none recognises it, the `generic` rules do.
//! 3. `header` reads what its cards say: medium, frame, time, position, site and name.
//! 4. `settling` weighs that against the user's [`Overrides`], and gives an [`Observation`].
//!
//! ```
//! use triplet_formats::readers::{self, Overrides};
//!
//! let path = std::env::temp_dir().join("triplet-example-spectrum.csv");
//! let rows = (0..960).map(|i| format!("{},{}\n", 8460.0 + 0.25 * f64::from(i), 100 + i % 7));
//! std::fs::write(&path, format!("wave_vac,flux\n{}", rows.collect::<String>()))?;
//!
//! let reading = readers::read(&path, &Overrides::default())?;
//! assert_eq!(reading.observations[0].spectrum.segments[0].wavelength_nm[0], 846.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod correction;
mod found;
mod gaia;
mod generic;
mod header;
mod in_memory;
mod inspection;
mod layouts;
mod observation;
mod overrides;
mod pieces;
mod reading;
mod samples;
mod segments;
mod settling;
mod sink;
mod unit;
mod wavelength;

pub use in_memory::{CardList, ColumnInMemory, SpectrumInMemory, TableInMemory, Values};
pub use inspection::{Fact, Inspection, inspect};
pub use observation::{Observation, Reading};
pub use overrides::{ColumnChoice, Correction, Overrides, Selection};
pub use pieces::{Piece, split_bytes, split_with};
pub use reading::{read, read_bytes};
pub(crate) use reading::{read_lone_template, read_template};
pub use unit::Unit;

/// The most samples in a spectrum, and in all those that are read at once.
const MAX_SAMPLES: usize = 4_000_000;

/// Files that end so are passed over in a folder or an archive. Any other is read, and reported if it is bad.
const NOT_SPECTRA: [&str; 15] = [
    "md", "rst", "json", "toml", "yaml", "yml", "log", "py", "ipynb", "sh", "png", "jpg", "svg",
    "pdf", "html",
];

/// Whether the name of a file in a folder or an archive shows that it holds something else.
pub fn is_no_spectrum(name: &str) -> bool {
    let name = name.to_lowercase();
    name.starts_with('.')
        || name.starts_with("readme")
        || name.rsplit_once('.').is_some_and(|it| NOT_SPECTRA.contains(&it.1))
}

#[cfg(test)]
mod tests;
