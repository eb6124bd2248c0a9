//! A user's own template library: PHOENIX, AMBRE, any spectra that an index table lists, or one
//! spectrum alone.
//!
//! ```
//! let folder = tempfile::tempdir()?;
//! let flux = |nm: f64| 1.0 - 0.7 / (1.0 + ((nm - 854.444) / 0.1).powi(2));
//! let rows = (0..3000).map(|i| 843.0 + 0.01 * f64::from(i)).map(|nm| format!("{nm},{}\n", flux(nm)));
//! std::fs::write(folder.path().join("sun.csv"), format!("wave_vac,flux\n{}", String::from_iter(rows)))?;
//! std::fs::write(folder.path().join("index.csv"), "file,teff,logg,fe_h\nsun.csv,5772,4.44,0\n")?;
//!
//! let (library, _warnings) = triplet_formats::library::read(folder.path())?;
//! assert_eq!(library.nodes()[0].parameters.teff, 5772.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use std::path::{Path, PathBuf};

use triplet_science::instrument::Band;
use triplet_science::spectra::{Medium, Segment, SyntheticSpectrum};
use triplet_science::transit::{AtmosphericParameters, GivenParameters};
use triplet_science::units::{Frame, SPEED_OF_LIGHT_KM_S};
use triplet_science::{Library, MAX_LIBRARY_NODES};
use walkdir::WalkDir;

use crate::cards::Cards;
use crate::error::{FileError, Parsed};
use crate::fits::{FitsFile, Source};
use crate::readers::{self, Correction, Observation, Overrides, Reading};
use crate::{content, file_list};

const PHOENIX_WAVELENGTHS: &str = "WAVE_PHOENIX-ACES-AGSS-COND-2011.fits";
/// AMBRE's wavelengths in air, where its header is silent.
const AMBRE_START_ANGSTROM: f64 = 3000.0;
const AMBRE_STEP_ANGSTROM: f64 = 0.01;

type Node = (AtmosphericParameters, SyntheticSpectrum);

/// Reads a library for the RVS's band; see [`read_for`].
pub fn read(path: &Path) -> Result<(Library, Vec<String>), FileError> {
    read_for(path, &Overrides::default())
}

/// Reads the library in a folder, the one that a table lists, or a spectrum that is the only template,
/// and says what had to be assumed. `measured` is what the user has stated of the spectra that will be
/// measured, their band above all.
pub fn read_for(path: &Path, measured: &Overrides) -> Result<(Library, Vec<String>), FileError> {
    path.metadata().map_err(|error| FileError::new(path, content::unreadable(error)))?;
    let band = measured.selection.band;
    if path.is_file() && !file_list::is_list(path) {
        let (node, warnings) = lone_spectrum(path, measured)?;
        return Ok((Library::in_band(band, [node]), warnings));
    }
    let entries = WalkDir::new(path).follow_links(true).sort_by_file_name().into_iter();
    let files: Vec<PathBuf> = entries
        .filter_map(Result::ok)
        .filter(|it| it.file_type().is_file())
        .map(|it| it.into_path())
        .collect();
    let named = |is_wanted: fn(&str) -> bool| {
        files.iter().filter(|file| is_wanted(&name_of(file))).collect::<Vec<_>>()
    };
    let indexes =
        named(|name| name.to_lowercase().starts_with("index.") && !readers::is_no_spectrum(name));
    let (phoenix, ambre) = (
        named(|name| name.starts_with("lte") && name.contains("PHOENIX")),
        named(|name| name.contains(".AMBRE") && !name.starts_with('.')),
    );
    let (mut warnings, too_many) = (Vec::new(), |count| require_few(path, count));
    let nodes: Result<Vec<Node>, _> = if let Some(index) =
        path.is_file().then_some(path).or(indexes.first().map(|it| it.as_path()))
    {
        let list = file_list::entries(index)?;
        too_many(list.files.len())?;
        warnings = list.warnings;
        list.files.iter().map(|(file, stated)| listed(file, stated, band, &mut warnings)).collect()
    } else if !phoenix.is_empty() {
        too_many(phoenix.len())?;
        let beside = path.join("..").join(PHOENIX_WAVELENGTHS);
        let grid = named(|name| name.starts_with(PHOENIX_WAVELENGTHS))
            .first()
            .copied()
            .or(Some(&beside).filter(|it| it.exists()));
        let grid = grid.ok_or_else(|| {
            FileError::new(path, format!("{PHOENIX_WAVELENGTHS} is missing; put it in this folder"))
        })?;
        let wavelength_nm: Vec<f64> =
            in_file(grid, image(grid))?.0.into_iter().map(|angstrom| angstrom / 10.0).collect();
        phoenix
            .into_iter()
            .map(|file| in_file(file, phoenix_node(file, &wavelength_nm, band)))
            .collect()
    } else if !ambre.is_empty() {
        too_many(ambre.len())?;
        ambre.into_iter().map(|file| in_file(file, ambre_node(file, band))).collect()
    } else {
        Err(FileError::new(
            path,
            "here are no PHOENIX or AMBRE spectra; list your own in index.csv, with the columns file, teff, logg and fe_h",
        ))
    };
    warnings.dedup();
    Ok((Library::in_band(band, nodes?), warnings))
}

fn require_few(path: &Path, count: usize) -> Result<(), FileError> {
    let problem = || {
        FileError::new(
            path,
            format!(
                "a library may have {MAX_LIBRARY_NODES} spectra, and this has {count}; keep those that your stars need"
            ),
        )
    };
    (count <= MAX_LIBRARY_NODES).then_some(()).ok_or_else(problem)
}

fn listed(
    file: &Path,
    stated: &Overrides,
    band: Band,
    warnings: &mut Vec<String>,
) -> Result<Node, FileError> {
    let is_moving = stated.correction.as_ref().is_some_and(|it| *it != Correction::KmPerSec(0.0))
        || stated.frame.is_some_and(|frame| frame != Frame::Rest);
    if is_moving {
        return Err(FileError::new(
            file,
            "the index gives it a barycentric correction or a frame, but a template must be at rest; \
             shift its wavelengths to rest, and remove that column",
        ));
    }
    let given = stated.parameters.map_or([None; 3], |it| [Some(it.teff), it.logg, it.fe_h]);
    let mut stated = stated.clone();
    stated.selection.band = band;
    let mut found = readers::read_template(file, &stated)?;
    warnings.append(&mut found.warnings);
    in_file(
        file,
        only_segment(&found).and_then(|it| node(given, &it.wavelength_nm, &it.flux, band)),
    )
}

/// A template whose parameters are not known, such as one epoch of the star that is measured. It is
/// read as the `measured` spectra are, and corrected as they are, so against itself it gives 0.
fn lone_spectrum(file: &Path, measured: &Overrides) -> Result<(Node, Vec<String>), FileError> {
    let found = readers::read_lone_template(file, measured)?;
    let Segment { wavelength_nm, flux, .. } = in_file(file, only_segment(&found))?;
    let Observation { medium, barycentric_correction_km_s, .. } = found.observations[0];
    let factor = 1.0 + barycentric_correction_km_s.unwrap_or(0.0) / SPEED_OF_LIGHT_KM_S;
    let corrected_nm = Vec::from_iter(wavelength_nm.iter().map(|nm| nm * factor));
    let spectrum = in_file(file, spectrum(&corrected_nm, flux, measured.selection.band))?;

    let mut warnings = found.warnings;
    warnings.push(format!(
        "this one spectrum is the template, read with wavelengths in {}, so its own velocity is \
         subtracted from every velocity",
        if medium == Medium::Air { "air" } else { "vacuum" },
    ));
    if measured.parameters.is_some() {
        warnings.push("--template has no effect, since there is only one template".to_owned());
    }
    Ok(((AtmosphericParameters::UNKNOWN, spectrum), warnings))
}

fn only_segment(found: &Reading) -> Parsed<&Segment> {
    match Vec::from_iter(found.observations.iter().flat_map(|it| &it.spectrum.segments))[..] {
        [only] => Ok(only),
        _ => Err("a template must be one spectrum in one piece; merge or split it".to_owned()),
    }
}

fn phoenix_node(file: &Path, wavelength_nm: &[f64], band: Band) -> Parsed<Node> {
    let (flux, cards) = image(file)?;
    if flux.len() != wavelength_nm.len() {
        return Err(format!(
            "it has {} samples and {PHOENIX_WAVELENGTHS} has {}; take the HiRes spectra",
            flux.len(),
            wavelength_nm.len()
        ));
    }
    node(
        ["PHXTEFF", "PHXLOGG", "PHXM_H"].map(|card| cards.number(card)),
        wavelength_nm,
        &flux,
        band,
    )
}

/// Its name gives its parameters, as in `p5000:g+4.5:m0.0:t01:z+0.00:a+0.00.AMBRE.fits`.
fn ambre_node(file: &Path, band: Band) -> Parsed<Node> {
    let (name, (flux, cards)) = (name_of(file), image(file)?);
    let field = |letters: &[char]| {
        name.split([':', '_']).find_map(|part| part.strip_prefix(letters)?.parse().ok())
    };
    let stated = || {
        Some((
            cards.number("CRVAL1")?,
            cards.number("CDELT1")?,
            cards.number("CRPIX1").unwrap_or(1.0),
        ))
    };
    let (start, step, first) = stated().unwrap_or((AMBRE_START_ANGSTROM, AMBRE_STEP_ANGSTROM, 1.0));
    let in_vacuum =
        |pixel: usize| Medium::Air.to_vacuum_nm((start + step * (pixel as f64 - first)) / 10.0);
    node(
        [&['p', 's'][..], &['g'], &['z']].map(field),
        &Vec::from_iter((1..=flux.len()).map(in_vacuum)),
        &flux,
        band,
    )
}

fn node(
    parameters: [Option<f64>; 3],
    wavelength_nm: &[f64],
    flux: &[f64],
    band: Band,
) -> Parsed<Node> {
    let [Some(teff), Some(logg), Some(fe_h)] = parameters else {
        return Err("its teff, logg or fe_h is not known; give all three in index.csv".to_owned());
    };
    let parameters = AtmosphericParameters { teff, logg, fe_h };
    GivenParameters { teff, logg: Some(logg), fe_h: Some(fe_h) }.checked()?;
    Ok((parameters, spectrum(wavelength_nm, flux, band)?))
}

fn spectrum(wavelength_nm: &[f64], flux: &[f64], band: Band) -> Parsed<SyntheticSpectrum> {
    SyntheticSpectrum::from_samples_in(band, wavelength_nm, flux).map_err(|cause| {
        format!("{cause}; correct it or leave it out, or measure another band than {band}")
    })
}

/// The first image in a FITS file.
fn image(file: &Path) -> Parsed<(Vec<f64>, Cards)> {
    let fits = FitsFile::open(Source::Memory(content::read(file)?))?;
    let image = fits.hdus().find_map(|hdu| Some((hdu, hdu.axes()?)));
    let (hdu, axes) =
        image.ok_or("it holds no image; list it in index.csv, which takes any kind of spectrum")?;
    Ok((hdu.pixels(0, axes.iter().product())?, hdu.cards()))
}

fn in_file<T>(file: &Path, outcome: Parsed<T>) -> Result<T, FileError> {
    outcome.map_err(|problem| FileError::new(file, problem))
}

fn name_of(file: &Path) -> String {
    file.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
