//! Which columns of a table hold a spectrum.

use super::segments::Sample;
use crate::error::Parsed;
use crate::table::{Name, Table};

const WAVELENGTH: &[&str] = &[
    "wavelength",
    "wavelengths",
    "wave",
    "wavelen",
    "wav",
    "wl",
    "lambda",
    "lam",
    "awav",
    "waveair",
    "wavevac",
    "loglam",
    "λ",
];
const FLUX: &[&str] = &["flux", "intensity", "counts", "normflux", "fnorm", "flam", "spec"];
const SIGMA: &[&str] = &[
    "error",
    "errors",
    "err",
    "fluxerr",
    "fluxerror",
    "eflux",
    "sigma",
    "sig",
    "uncertainty",
    "unc",
    "noise",
    "std",
];
const VARIANCE: &[&str] = &["variance", "var", "ivar", "invvar"];
const INVERSE: &[&str] = &["ivar", "invvar", "inverse", "inv"];
/// As in `flux_over_error` and `signal_to_noise`, which are neither flux nor error.
const RATIO: &[&str] = &["over", "signal", "snr"];
/// Such a column is taken only if there is no other, as in a template's own file.
const DERIVED: &[&str] = &["template", "synth", "synthetic", "fit", "fitted", "rest"];
const NOT_THE_STAR: &[&str] = &["sky", "background", "model", "continuum", "telluric"];

/// An error whose name has one of these is not the flux's.
const OTHER_QUANTITIES: &[&str] = &[
    "ra", "dec", "parallax", "pmra", "pmdec", "mag", "time", "rv", "vrad", "vel", "velocity",
    "berv", "vsini", "teff", "logg", "feh", "fe",
];

const ORDER: &[&str] = &["segment", "order", "echelleorder"];

pub(super) struct Columns {
    /// Gaia's arrays come without.
    pub wavelength: Option<usize>,
    pub flux: usize,
    pub error: Option<usize>,
    pub order: Option<usize>,
}

impl Columns {
    /// Those of a table without a header.
    pub fn by_place(count: usize) -> Self {
        Self { wavelength: Some(0), flux: 1, error: (count == 3).then_some(2), order: None }
    }

    pub fn named(names: &[Name]) -> Option<Self> {
        let find = |wanted: &dyn Fn(&Name) -> bool| {
            let found =
                (0..names.len()).filter(|&it| wanted(&names[it]) && is_the_stars(&names[it]));
            found.min_by_key(|&it| (names[it].has(DERIVED), !names[it].is("flux")))
        };
        let columns = Self {
            wavelength: find(&is_wavelength),
            flux: find(&is_flux)?,
            error: find(&|name| is_error(name) && name.has(FLUX)).or_else(|| {
                find(&|name| is_error(name) && !name.has(WAVELENGTH) && !name.has(OTHER_QUANTITIES))
            }),
            order: find(&|name| ORDER.iter().any(|word| name.is(word))),
        };
        (columns.wavelength.is_some()
            || (find(&|name| name.is("sourceid")).is_some() && names[columns.flux].is("flux")))
        .then_some(columns)
    }

    /// A warning for each column that was chosen among others only by its place.
    pub fn doubts(&self, table: &Table) -> Vec<String> {
        let (names, titles) = (table.names(), table.titles());
        let doubt = |chosen: Option<usize>, what: &str, is_such: fn(&Name) -> bool| {
            let chosen = chosen.filter(|&it| !names[it].is(what))?;
            let is_rival = |name: &Name| is_such(name) && is_the_stars(name) && !name.has(DERIVED);
            let rival = (0..names.len()).find(|&it| it != chosen && is_rival(&names[it]))?;
            let (chosen, rival) = (&titles[chosen], &titles[rival]);
            Some(format!(
                "the {what} is taken from {chosen} and not {rival}; to be sure, remove one"
            ))
        };
        let of_flux = doubt(Some(self.flux), "flux", is_flux);
        doubt(self.wavelength, "wavelength", is_wavelength).into_iter().chain(of_flux).collect()
    }

    /// The samples, given the `numbers` of a column. Without wavelengths they lie at NaN.
    pub fn samples(
        &self,
        names: &[Name],
        numbers: impl Fn(usize) -> Parsed<Vec<f64>>,
    ) -> Parsed<Vec<Sample>> {
        let flux = numbers(self.flux)?;
        let beside = |column: Option<usize>| match column.map(&numbers).transpose()? {
            Some(values) if values.len() != flux.len() => Err(format!(
                "{} fluxes stand beside {} wavelengths or errors; is the file whole?",
                flux.len(),
                values.len()
            )),
            values => Ok(values.unwrap_or_else(|| vec![f64::NAN; flux.len()])),
        };
        let (wavelengths, errors, orders) =
            (beside(self.wavelength)?, beside(self.error)?, beside(self.order)?);
        let has =
            |column: Option<usize>, words| column.is_some_and(|column| names[column].has(words));
        let is_logarithm = has(self.wavelength, &["loglam"]);
        let to_sigma: fn(f64) -> f64 = match (has(self.error, INVERSE), has(self.error, VARIANCE)) {
            (true, true) => |value| value.sqrt().recip(),
            (true, false) => f64::recip,
            (false, true) => f64::sqrt,
            (false, false) => |value| value,
        };
        let sample = |i: usize| Sample {
            wavelength: if is_logarithm { 10_f64.powf(wavelengths[i]) } else { wavelengths[i] },
            flux: flux[i],
            flux_error: to_sigma(errors[i]),
            order: orders[i] as i64,
        };
        Ok((0..flux.len()).map(sample).collect())
    }
}

fn is_the_stars(name: &Name) -> bool {
    !name.has(NOT_THE_STAR) && !name.has(RATIO)
}

fn is_error(name: &Name) -> bool {
    name.has(SIGMA) || name.has(VARIANCE) || name.is("eflux")
}

fn is_wavelength(name: &Name) -> bool {
    name.has(WAVELENGTH) && !name.has(FLUX) && !is_error(name)
}

fn is_flux(name: &Name) -> bool {
    name.has(FLUX) && !is_error(name)
}
