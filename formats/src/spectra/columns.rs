//! Which columns of a table hold a spectrum.

use super::segments::Sample;
use crate::error::Parsed;
use crate::table::Name;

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
const VARIANCE: &[&str] = &["variance", "var"];
const INVERSE: &[&str] = &["ivar", "invvar", "inverse"];
const NOT_THE_STAR: &[&str] = &["sky", "background", "model", "continuum", "telluric"];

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
        let is_error = |name: &Name| {
            [SIGMA, VARIANCE, INVERSE].iter().any(|words| name.has(words)) || name.is("eflux")
        };
        let find = |wanted: &dyn Fn(&Name) -> bool| {
            names.iter().position(|name| wanted(name) && !name.has(NOT_THE_STAR))
        };
        let columns = Self {
            wavelength: find(&|name| name.has(WAVELENGTH) && !name.has(FLUX) && !is_error(name)),
            flux: find(&|name| name.has(FLUX) && !is_error(name))?,
            error: find(&|name| is_error(name) && name.has(FLUX)).or_else(|| {
                find(&|name| is_error(name) && !name.has(WAVELENGTH) && !name.has(&["ra", "dec"]))
            }),
            order: find(&|name| ORDER.iter().any(|word| name.is(word))),
        };
        (columns.wavelength.is_some()
            || (find(&|name| name.is("sourceid")).is_some() && names[columns.flux].is("flux")))
        .then_some(columns)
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
            (true, _) => |value| value.sqrt().recip(),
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
