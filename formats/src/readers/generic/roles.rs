//! What the name of a column, an extension or a plane says that it holds.

use crate::cards::Cards;
use crate::table::Name;

pub(super) const WAVELENGTH: &[&str] = &[
    "wavelength",
    "wavelengths",
    "wave",
    "wavelen",
    "wavl",
    "wav",
    "wl",
    "lambda",
    "lam",
    "awav",
    "loglam",
    "λ",
    "wavenumber",
    "wavenumbers",
    "wavenum",
    "wavn",
];
pub(super) const WAVENUMBER: &[&str] = &["wavenumber", "wavenumbers", "wavenum", "wavn"];
pub(super) const FLUX: &[&str] =
    &["flux", "intensity", "counts", "normflux", "fnorm", "flam", "spec"];
/// These name the flux among extensions and planes, but other things among columns.
const TARGET: &[&str] =
    &["sci", "science", "spectrum", "spectra", "object", "obj", "star", "data", "scidata"];
const SIGMA: &[&str] = &[
    "error",
    "errors",
    "err",
    "errs",
    "errdata",
    "eflux",
    "sigma",
    "sig",
    "uncertainty",
    "uncert",
    "unc",
    "noise",
    "std",
    "stdev",
    "stddev",
];
const VARIANCE: &[&str] = &["variance", "var", "ivar", "invvar", "invar"];
const INVERSE: &[&str] = &["ivar", "invvar", "invar", "inverse", "inv"];
/// As in `flux_over_error` and `signal_to_noise`, which are neither flux nor error.
const RATIO: &[&str] = &["over", "signal", "snr"];
pub(super) const MASK: &[&str] =
    &["mask", "bad", "badpixel", "good", "flag", "flags", "quality", "qual", "dq"];
const SKY: &[&str] = &["sky", "night", "background", "bg", "bkg"];
const SUBTRACTED: &[&str] = &["sub", "subtracted", "minus"];
/// As in "flat-fielded spectrum", which is not the flat.
const TREATED: &[&str] = &["subtracted", "corrected", "fielded", "weighted", "calibrated"];
const NOT_THE_STAR: &[&str] = &["model", "continuum", "telluric", "blaze"];
/// Such a column is taken only if there is no other, as in a template's own file.
pub(super) const MODELLED: &[&str] = &["template", "synth", "synthetic", "fit", "fitted", "rest"];
const CALIBRATION: &[&str] = &[
    "cont",
    "flat",
    "lamp",
    "arc",
    "thar",
    "comparison",
    "cal",
    "ccf",
    "resolution",
    "wdisp",
    "lsf",
    "sensfunc",
    "response",
    "trace",
    "profile",
    "weight",
    "weights",
    "rms",
    "synth",
    "synthetic",
    "bestfit",
    "ref",
    "reference",
    "template",
    "fit",
];
const VARIANT: &[&str] =
    &["raw", "input", "rest", "norm", "normalised", "normalized", "noss", "nosky"];

/// The likeliest spectrum comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Flux,
    Unknown,
    /// The star's flux at another stage of its reduction.
    Variant,
    Other,
    Sky,
    Error,
    Mask,
    Wavelength,
}

impl Role {
    /// The role of an extension or a plane.
    pub fn of(name: &Name) -> Self {
        let is_sky = is_sky(name);
        let ends_as_flux = name.words().last().is_some_and(|it| ["spectrum", "flux"].contains(&it));
        if ends_as_flux && name.has(TREATED) && !name.has(NOT_THE_STAR) {
            Self::Flux
        } else if ends_as_flux
            && name.has(&["normalised", "normalized"])
            && name.has(&["continuum"])
        {
            Self::Variant
        } else if name.has(RATIO) || name.has(NOT_THE_STAR) || name.has(CALIBRATION) {
            Self::Other
        } else if is_error(name) {
            if is_sky { Self::Other } else { Self::Error }
        } else if name.has(MASK) || name.has(&["andmask", "ormask"]) {
            Self::Mask
        } else if is_wavelength(name) {
            if is_sky { Self::Other } else { Self::Wavelength }
        } else if is_sky {
            Self::Sky
        } else if name.has(VARIANT) {
            Self::Variant
        } else if name.has(FLUX) || name.has(TARGET) {
            Self::Flux
        } else {
            Self::Unknown
        }
    }

    pub fn may_be_the_star(self) -> bool {
        self <= Self::Variant
    }
}

/// How an array states the uncertainty of the flux.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::readers) enum Spread {
    Sigma,
    InverseSigma,
    Variance,
    InverseVariance,
}

impl Spread {
    pub(super) fn of(name: &Name) -> Self {
        match (name.has(INVERSE), name.has(VARIANCE)) {
            (true, true) => Self::InverseVariance,
            (true, false) => Self::InverseSigma,
            (false, true) => Self::Variance,
            (false, false) => Self::Sigma,
        }
    }

    pub fn to_sigma(self, value: f64) -> f64 {
        match self {
            Self::Sigma => value,
            Self::InverseSigma => value.recip(),
            Self::Variance => value.sqrt(),
            Self::InverseVariance => value.sqrt().recip(),
        }
    }

    /// The array at `place`, and how it is read.
    pub(super) fn describe(self, place: &str) -> String {
        let kind = match self {
            Self::Sigma => "a standard deviation",
            Self::InverseSigma => "an inverse standard deviation",
            Self::Variance => "a variance",
            Self::InverseVariance => "an inverse variance",
        };
        format!("{place}, as {kind}")
    }
}

pub(super) fn is_sky(name: &Name) -> bool {
    name.has(SKY) && !name.has(SUBTRACTED)
}

pub(super) fn is_the_stars(name: &Name) -> bool {
    !is_sky(name) && !name.has(NOT_THE_STAR) && !name.has(RATIO)
}

pub(super) fn is_error(name: &Name) -> bool {
    name.has(SIGMA) || name.has(VARIANCE) || name.is("eflux")
}

pub(super) fn is_wavelength(name: &Name) -> bool {
    name.has(WAVELENGTH) && !name.has(FLUX) && !is_error(name)
}

pub(super) fn is_flux(name: &Name) -> bool {
    name.has(FLUX) && !is_error(name)
}

/// The words that tell one set of arrays from another, as `opt` does in `OPT_COUNTS_IVAR`.
pub(super) fn qualifiers(name: &Name) -> Vec<&str> {
    let roles = [WAVELENGTH, FLUX, TARGET, SIGMA, VARIANCE, INVERSE, MASK, SKY, &["air", "vac"]];
    name.words().filter(|word| !roles.iter().any(|words| words.contains(word))).collect()
}

/// Of `candidates`, the one that goes with a flux of that name: the first that shares the most
/// qualifiers with it, of those that do not go better with one of the `other` fluxes.
pub(super) fn partner<'a, T>(
    flux: &Name,
    others: &[&Name],
    candidates: impl IntoIterator<Item = (T, &'a Name)>,
) -> Option<T> {
    let shared = |a: &Name, b: &Name| qualifiers(a).iter().filter(|it| b.has(&[it])).count();
    let is_free =
        |name: &Name| others.iter().all(|other| shared(name, other) <= shared(name, flux));
    let free = candidates.into_iter().filter(|(_, name)| is_free(name));
    free.min_by_key(|(_, name)| std::cmp::Reverse(shared(name, flux))).map(|it| it.0)
}

/// Whether the header says that an axis, counted from 1, runs along the spectrum.
pub(super) fn is_spectral(cards: &Cards, axis: usize) -> bool {
    cards.words(&format!("CTYPE{axis}")).has(WAVELENGTH)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_that_pipelines_give_their_extensions_are_told_apart() {
        for (role, names) in [
            (
                Role::Flux,
                &["Sci Flux", "SCIFLUX", "final_spectrum", "object spectrum", "Z_FLUX"][..],
            ),
            (Role::Error, &["Sci Variance", "SCIVAR", "final_ivar", "noise spectrum", "ERRDATA"]),
            (Role::Wavelength, &["Sci Wavl", "SCIWAVE", "WAVEDATA_VAC_BARY", "B_WAVELENGTH"]),
            (Role::Sky, &["Sky Flux", "SKYFLUX", "sky spectrum", "background"]),
            (Role::Other, &["Cal Flux", "Sky Wavl", "signal-to-noise spectrum", "flat spectrum"]),
        ] {
            names.iter().for_each(|name| assert_eq!(Role::of(&Name::new(name)), role, "{name}"));
        }
    }
}
