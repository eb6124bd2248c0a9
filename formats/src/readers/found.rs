//! A spectrum as its file has it, with where each thing that is known of it was found.

use triplet_science::barycentre::{Epoch, Site, SkyPosition};
use triplet_science::instrument::Band;
use triplet_science::numerics::statistics::median;
use triplet_science::spectra::{MIN_SAMPLES_PER_ELEMENT, Medium, RESOLVING_POWER_RANGE};
use triplet_science::units::{Frame, Obmt};

use super::Unit;
use super::samples::{Sample, Span};
use crate::cards::Cards;
use crate::table::Identity;

/// The source of whatever the user has stated.
pub(super) const USER: &str = "your flags or list";

/// A value, with the words that say where it comes from.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sourced<T> {
    pub value: T,
    pub source: String,
    /// A warning to give if the value comes to be used.
    pub doubt: Option<String>,
}

impl<T> Sourced<T> {
    pub fn new(value: T, source: impl Into<String>) -> Self {
        Self { value, source: source.into(), doubt: None }
    }

    #[must_use]
    pub fn doubting(self, doubt: impl Into<String>) -> Self {
        Self { doubt: Some(doubt.into()), ..self }
    }
}

/// What a file says of a spectrum.
#[derive(Clone, Default)]
pub(super) struct Description {
    /// Spectra that share it are of one star.
    pub star: Option<Sourced<Identity>>,
    /// The observer's name for the star.
    pub object: Option<Sourced<String>>,
    pub medium: Option<Sourced<Medium>>,
    /// The medium to take, with a warning, if none is stated. Its source is the reason for doubt.
    pub usual_medium: Option<Sourced<Medium>>,
    pub unit: Option<Sourced<Unit>>,
    pub frame: Option<Sourced<Frame>>,
    pub resolving_power: Option<Sourced<f64>>,
    /// The middle of the exposure, the most trusted statement of it first.
    pub times: Vec<Sourced<Epoch>>,
    pub position: Option<Sourced<SkyPosition>>,
    pub site: Option<Sourced<Site>>,
    /// The barycentric correction in km/s that the pipeline worked out, applied or not.
    pub correction: Option<Sourced<f64>>,
    pub obmt: Option<Obmt>,
    pub transit_id: Option<i64>,
}

/// What holds for all the files of one layout.
#[derive(Clone, Copy)]
pub(super) struct Convention {
    pub name: &'static str,
    /// Completes what the header's usual cards have said of a spectrum.
    pub describe: fn(&mut Found),
}

#[derive(Clone, Default)]
pub(super) struct Found {
    /// The layout that recognised the file, unless the generic rules read it.
    pub layout: Option<Convention>,
    /// The wavelengths that are wanted of it.
    pub band: Band,
    /// Where it begins, if it is in a table.
    pub place: String,
    /// Its fibre, slit or extension, if the file holds several spectra. The nearest header of
    /// `cards` is then its own, and the others describe the whole field.
    pub label: Option<String>,
    pub samples: Vec<Sample>,
    /// For the flux and each array beside it, where that was taken from.
    pub arrays: Vec<(&'static str, String)>,
    pub said: Description,
    pub cards: Cards,
    pub holds_no_star: bool,
    /// Whether it has a row of output even if it cannot be measured, as one fibre among many has.
    pub keeps_its_row: bool,
    /// Whether the file stops in the middle of a line.
    pub ends_abruptly: bool,
    pub warnings: Vec<String>,
}

impl Found {
    /// Makes it one spectrum among several in its file.
    #[must_use]
    pub fn labelled(self, label: String) -> Self {
        Self { label: Some(label), keeps_its_row: true, ..self }
    }

    pub fn misses_band(&self) -> bool {
        Span::of_samples(&self.samples).is_none_or(|span| !span.reaches(self.band))
    }

    /// Moves those of its warnings that are new into `said`.
    pub fn add_warnings_to(self, said: &mut Vec<String>) {
        for warning in self.warnings {
            if !said.contains(&warning) {
                said.push(warning);
            }
        }
    }

    /// Adds another arm or order of the same spectrum.
    pub fn join(&mut self, other: Self) {
        let next = self.samples.last().map_or(0, |last| last.order.saturating_add(1));
        let lowest = other.samples.iter().map(|it| it.order).min().unwrap_or(0);
        let renumbered = |sample: Sample| Sample {
            order: next.saturating_add(sample.order.saturating_sub(lowest)),
            ..sample
        };
        self.samples.extend(other.samples.into_iter().map(renumbered));
        for array in other.arrays {
            if !self.arrays.contains(&array) {
                self.arrays.push(array);
            }
        }
        self.warnings.extend(other.warnings);
    }

    /// States what holds for all files of its layout, where the file itself is silent.
    pub fn by_convention(
        &mut self,
        medium: Option<Medium>,
        frame: Option<Frame>,
        resolving_power: Option<f64>,
    ) {
        let source = format!("the convention of {}", self.layout.map_or("its kind", |it| it.name));
        // A file that is sampled too coarsely for that has been smoothed or rebinned since.
        let finest = || self.resolving_power_of(MIN_SAMPLES_PER_ELEMENT);
        let resolving_power =
            resolving_power.filter(|&it| finest().is_none_or(|finest| it <= finest));
        let said = &mut self.said;
        said.medium = said.medium.take().or(medium.map(|it| Sourced::new(it, &source)));
        said.frame = said.frame.take().or(frame.map(|it| Sourced::new(it, &source)));
        said.resolving_power =
            said.resolving_power.take().or(resolving_power.map(|it| Sourced::new(it, &source)));
    }

    /// The resolving power in the band, if a resolution element is so many pixels wide.
    pub fn resolving_power_of(&self, pixels: f64) -> Option<f64> {
        let in_band =
            |pair: &&[Sample]| Span::of_samples(pair).is_some_and(|it| it.reaches(self.band));
        let pairs = self.samples.windows(2).filter(in_band);
        let step = median(pairs.map(|it| (it[1].wavelength / it[0].wavelength - 1.0).abs()));
        Some((pixels * step).recip()).filter(|power| RESOLVING_POWER_RANGE.contains(power))
    }

    /// States the observatory of its layout, where the file itself names none.
    pub fn usually_at(&mut self, observatory: &str) {
        debug_assert!(Site::named(observatory).is_some(), "{observatory} is no known observatory");
        let site = || {
            Some(Sourced::new(
                Site::named(observatory)?,
                format!("{observatory}, where the instrument stands"),
            ))
        };
        self.said.site = self.said.site.take().or_else(site);
    }
}
