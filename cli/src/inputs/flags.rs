//! The flags that name spectra and say what their files do not.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use triplet_formats::spectra::{Statement, Unit};
use triplet_proto::v1::{AtmosphericParameters, Frame, Transit};
use triplet_science::ingestion::{Medium, RESOLVING_POWER_RANGE};

#[derive(clap::Args)]
#[command(next_help_heading = "Spectra")]
pub struct InputFlags {
    /// Spectra, or folders to search for them: CSV or other text, ECSV, VOTable or FITS, which
    /// may be zipped or gzipped. `run` and `submit` also take the folder of a raw dataset
    #[arg(value_name = "FILE|DIR", required_unless_present = "list")]
    pub(super) paths: Vec<PathBuf>,

    /// A table with a column `file` and, optionally, `source_id`, `time` and
    /// `barycentric_correction`. Its cells win over the flags
    #[arg(long, value_name = "FILE", env = "TRIPLET_LIST")]
    pub(super) list: Option<PathBuf>,

    /// What the wavelengths were measured in; the two differ by 82 km/s [default: what the file says]
    #[arg(long, env = "TRIPLET_MEDIUM", ignore_case = true, value_parser = one_of(MEDIA))]
    medium: Option<Medium>,

    /// The unit of the wavelengths [default: the one that puts them in the band]
    #[arg(long, env = "TRIPLET_UNIT", ignore_case = true, value_parser = one_of(UNITS))]
    unit: Option<Unit>,

    /// What the wavelengths are relative to [default: what the file says, or else observed]
    #[arg(long, env = "TRIPLET_FRAME", ignore_case = true, value_parser = one_of(FRAMES))]
    frame: Option<Frame>,

    /// The spectrograph's resolving power [default: the card SPEC_RES, or else 11500, unless the
    /// sampling plainly differs]
    #[arg(long, value_name = "R", env = "TRIPLET_RESOLUTION", value_parser = resolving_power)]
    resolution: Option<f64>,

    /// Added to every velocity, in km/s, to make it barycentric; or the header card that holds it
    #[arg(long, value_name = "KMS|CARD", env = "TRIPLET_BARYCENTRIC_CORRECTION")]
    #[arg(allow_negative_numbers = true, value_parser = correction)]
    barycentric_correction: Option<Correction>,

    /// Take the template nearest to these parameters, such as 5770,4.4,0 [default: the best match]
    #[arg(long, value_name = "TEFF,LOGG,FEH", env = "TRIPLET_TEMPLATE", value_parser = parameters)]
    template: Option<AtmosphericParameters>,

    /// Your own templates: a folder of PHOENIX or AMBRE spectra, or an index table or its folder
    /// [default: those that are built in]
    #[arg(long, value_name = "DIR", env = "TRIPLET_LIBRARY")]
    pub(super) library: Option<PathBuf>,
}

#[derive(Clone)]
enum Correction {
    KmPerSec(f64),
    Card(String),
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
    pub(super) fn statement(&self) -> Statement {
        let (barycentric_correction, correction_card) = match self.barycentric_correction.clone() {
            Some(Correction::KmPerSec(km_s)) => (Some(km_s), None),
            Some(Correction::Card(name)) => (None, Some(name)),
            None => (None, None),
        };
        Statement {
            medium: self.medium,
            unit: self.unit,
            frame: self.frame,
            barycentric_correction,
            correction_card,
            resolving_power: self.resolution,
            parameters: self.template,
            ..Statement::default()
        }
    }
}

pub fn one_of<T: Copy + Send + Sync>(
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

fn correction(text: &str) -> Result<Correction, String> {
    if text.starts_with(char::is_alphabetic) && text.parse::<f64>().is_err() {
        return Ok(Correction::Card(text.to_owned()));
    }
    let km_s = number(text)?;
    let transit = Transit { barycentric_correction: Some(km_s), ..Transit::default() };
    transit.check().map(|()| Correction::KmPerSec(km_s)).map_err(|error| error.0)
}

fn parameters(text: &str) -> Result<AtmosphericParameters, String> {
    let numbers = text.split(',').map(number).collect::<Result<Vec<f64>, _>>()?;
    if numbers.len() > 3 {
        return Err("give three numbers at most: TEFF,LOGG,FEH".to_owned());
    }
    let [logg, fe_h] = [1, 2].map(|i| numbers.get(i).copied());
    let parameters = AtmosphericParameters { teff: numbers[0], logg, fe_h };
    parameters.given().map(|_| parameters).map_err(|error| error.0)
}
