//! The flags that name spectra and say what their files do not.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use triplet_formats::readers::{ColumnChoice, Correction, Overrides, Unit};
use triplet_proto::v1::Transit;
use triplet_science::barycentre::Site;
use triplet_science::instrument::Band;
use triplet_science::spectra::{Medium, RESOLVING_POWER_RANGE};
use triplet_science::transit::GivenParameters;
use triplet_science::units::Frame;

#[derive(clap::Args)]
#[command(next_help_heading = "Spectra")]
#[expect(missing_docs, reason = "clap would show it as the help of every command that has them")]
pub struct InputFlags {
    /// Spectra, or folders to search for them: FITS, CSV or other text, ECSV, VOTable, Parquet or
    /// .npy, which may be zipped or gzipped. `run` and `submit` also take the folder of a raw dataset
    #[arg(value_name = "FILE|DIR", required_unless_present = "list")]
    pub(super) paths: Vec<PathBuf>,

    /// A table with a column `file` and, optionally, `source_id`, `time`, `ra`, `dec` and
    /// `barycentric_correction`. Its cells win over the flags
    #[arg(long, value_name = "FILE", env = "TRIPLET_LIST")]
    pub(super) list: Option<PathBuf>,

    #[command(flatten)]
    reading: ReadingFlags,

    /// Take the template nearest to these parameters, such as 5770,4.4,0 [default: the best match]
    #[arg(long, value_name = "TEFF,LOGG,FEH", env = "TRIPLET_TEMPLATE", value_parser = parameters)]
    template: Option<GivenParameters>,

    /// Your own templates: a folder of PHOENIX or AMBRE spectra, an index table or its folder, or one
    /// spectrum [default: those that are built in]
    #[arg(long, value_name = "DIR|FILE", env = "TRIPLET_LIBRARY")]
    pub(super) library: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Spectra")]
pub(crate) struct ReadingFlags {
    /// What the wavelengths were measured in; the two differ by 82 km/s [default: what the file says]
    #[arg(long, env = "TRIPLET_MEDIUM", ignore_case = true, value_parser = one_of(MEDIA))]
    medium: Option<Medium>,

    /// The unit of the wavelengths [default: the one that puts them in the band]
    #[arg(long, env = "TRIPLET_UNIT", ignore_case = true, value_parser = one_of(UNITS))]
    unit: Option<Unit>,

    /// What the wavelengths are relative to [default: what the file says, or else observed]
    #[arg(long, env = "TRIPLET_FRAME", ignore_case = true, value_parser = one_of(FRAMES))]
    frame: Option<Frame>,

    /// The spectrograph's resolving power [default: what the file says, or else 11500, unless the
    /// sampling plainly differs]
    #[arg(long, value_name = "R", env = "TRIPLET_RESOLUTION", value_parser = resolving_power)]
    resolution: Option<f64>,

    /// Makes velocities barycentric: `auto` to work it out from each header, the correction in km/s,
    /// or the card that holds it
    #[arg(long, value_name = "auto|KMS|CARD", env = "TRIPLET_BARYCENTRIC_CORRECTION")]
    #[arg(allow_negative_numbers = true, value_parser = correction)]
    barycentric_correction: Option<Correction>,

    /// The observatory: a name such as paranal, or degrees east, degrees north and metres
    /// [default: what the file says]
    #[arg(long, value_name = "NAME|LON,LAT[,HEIGHT]", env = "TRIPLET_SITE")]
    #[arg(allow_hyphen_values = true, value_parser = site)]
    site: Option<Site>,

    /// The FITS HDU that holds the flux: its number, counted from 0, or its name
    #[arg(long, value_name = "N|NAME", env = "TRIPLET_HDU")]
    hdu: Option<String>,

    /// The plane or row of an image that holds the flux: its number, counted from 1, or a word of
    /// its BANDID
    #[arg(long, value_name = "N|WORD", env = "TRIPLET_PLANE")]
    plane: Option<String>,

    /// The columns of a table, by name or by number counted from 1; mask=NAME and sky=NAME may follow
    #[arg(long, value_name = "WAVELENGTH,FLUX[,ERROR]", env = "TRIPLET_COLUMNS")]
    columns: Option<ColumnChoice>,

    /// The vacuum wavelengths to measure in, in nm, such as 500,580. Away from the Ca II triplet this
    /// needs --library. Not for `run` and `submit` [default: 846,870]
    #[arg(long, value_name = "START,END", env = "TRIPLET_BAND", value_parser = band)]
    band: Option<Band>,
}

const MEDIA: &[(&str, Medium)] = &[("air", Medium::Air), ("vacuum", Medium::Vacuum)];
const UNITS: &[(&str, Unit)] = &[
    ("nm", Unit::Nanometre),
    ("angstrom", Unit::Angstrom),
    ("micron", Unit::Micron),
    ("m", Unit::Metre),
];
const FRAMES: &[(&str, Frame)] =
    &[("observed", Frame::Observed), ("barycentric", Frame::Barycentric), ("rest", Frame::Rest)];

impl InputFlags {
    pub(super) fn band(&self) -> Band {
        self.reading.band.unwrap_or_default()
    }

    pub(super) fn overrides(&self) -> Overrides {
        let mut overrides = self.reading.overrides();
        overrides.parameters = self.template;
        overrides
    }
}

impl ReadingFlags {
    pub fn overrides(&self) -> Overrides {
        let mut overrides = Overrides::default();
        overrides.selection.band = self.band.unwrap_or_default();
        overrides.medium = self.medium;
        overrides.unit = self.unit;
        overrides.frame = self.frame;
        overrides.resolving_power = self.resolution;
        overrides.correction.clone_from(&self.barycentric_correction);
        overrides.site = self.site;
        overrides.selection.hdu.clone_from(&self.hdu);
        overrides.selection.plane.clone_from(&self.plane);
        overrides.selection.columns.clone_from(&self.columns);
        overrides
    }
}

pub(crate) fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&(word, _)| word)).map(move |given| {
        let chosen = choices.iter().find(|(word, _)| given.eq_ignore_ascii_case(word));
        chosen.expect("clap lets only these through").1
    })
}

fn number(text: &str) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| format!("{text:?} is not a number"))
}

fn resolving_power(text: &str) -> Result<f64, String> {
    let (power, range) = (number(text)?, RESOLVING_POWER_RANGE);
    match range.contains(&power) {
        true => Ok(power),
        false => Err(format!("it must lie between {} and {}", range.start(), range.end())),
    }
}

fn band(text: &str) -> Result<Band, String> {
    match text.split(',').map(number).collect::<Result<Vec<f64>, _>>().as_deref() {
        Ok(&[start_nm, end_nm]) => Band::new(start_nm, end_nm).map_err(|error| error.to_string()),
        _ => Err("give two wavelengths in nm, as in 500,580".to_owned()),
    }
}

fn correction(text: &str) -> Result<Correction, String> {
    if text.starts_with(char::is_alphabetic) && text.parse::<f64>().is_err() {
        return Ok(Correction::named(text));
    }
    let km_s = number(text)?;
    let transit = Transit { barycentric_correction: Some(km_s), ..Transit::default() };
    transit.check().map(|()| Correction::KmPerSec(km_s)).map_err(|error| error.0)
}

fn site(text: &str) -> Result<Site, String> {
    let site = match text.split(',').map(number).collect::<Result<Vec<f64>, _>>().as_deref() {
        Ok(&[east, north]) => Site::new(east, north, 0.0),
        Ok(&[east, north, height_m]) => Site::new(east, north, height_m),
        _ => Site::named(text),
    };
    site.ok_or_else(|| {
        let names: Vec<&str> = Site::observatories().map(|(name, _)| name).collect();
        format!(
            "give degrees east, degrees north and metres, as in -70.40,-24.63,2669, or one of {}",
            names.join(", ")
        )
    })
}

fn parameters(text: &str) -> Result<GivenParameters, String> {
    let numbers = text.split(',').map(number).collect::<Result<Vec<f64>, _>>()?;
    if numbers.len() > 3 {
        return Err("give three numbers at most: TEFF,LOGG,FEH".to_owned());
    }
    let [logg, fe_h] = [1, 2].map(|i| numbers.get(i).copied());
    Ok(GivenParameters { teff: numbers[0], logg, fe_h }.checked()?)
}
