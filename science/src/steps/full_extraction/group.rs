//! From the windows of a group to each star's own spectra, before their cosmic rays are removed.

use std::collections::BTreeSet;

use super::{FinalCalibrations, Refinements, WindowEnds};
use crate::instrument::{BAND_NM, Configuration, Outline, PIXEL_NM, Track};
use crate::steps::deblending::{
    AcrossScanProfile, Light, Member, Separation, SharedWindow, separate,
};
use crate::steps::ingestion::PlacedWindow;
use crate::steps::reduction::{CcdSpectrum, Particulars};
use crate::transit::Rejection;

/// A spectrum needs this share of the band to be separated.
const MIN_SEPARATED_SHARE: f64 = 0.4;

/// One window of one star, after any other light has been taken out.
pub(super) struct OwnSpectrum {
    pub spectrum: CcdSpectrum,
    /// Which lines could not be separated, and which were shared with another window. Both are empty if
    /// there was nothing to separate.
    pub is_lost: Vec<bool>,
    pub is_shared: Vec<bool>,
    /// The line, on the group's count, at which it begins.
    pub first_line: i64,
    /// Whether its flux is known to be short of that in a whole window.
    pub lacks_flux: bool,
    pub ends: Option<WindowEnds>,
}

/// The transits of a group that have passed ingestion.
pub(super) struct GroupOfWindows<'a> {
    pub calibrations: &'a FinalCalibrations<'a>,
    pub refinements: Refinements<'a>,
    pub members: Vec<(&'a Member, &'a [PlacedWindow])>,
}

impl GroupOfWindows<'_> {
    /// Each member's spectrum on one strip, counted from 0.
    pub fn spectra(&self, strip: usize) -> Vec<Result<OwnSpectrum, Rejection>> {
        let places = 0..self.members.len();
        let counted = Vec::from_iter(places.clone().map(|it| self.counted(it, strip)));
        let mut lights = Vec::new();
        let mut light_of = Vec::new();
        for (place, spectrum) in counted.iter().enumerate() {
            let light = self.own_light(place, strip, spectrum.as_ref().ok());
            light_of.push(light.is_some().then_some(lights.len()));
            lights.extend(light);
        }
        self.add_neighbours(strip, &mut lights);
        let is_crowded =
            lights.len() > 1 || places.clone().any(|it| self.outline(it, strip).is_some());
        let mut separated = if is_crowded { separate(&lights) } else { Vec::new() };
        let own = |(place, spectrum): (usize, Result<CcdSpectrum, Rejection>)| {
            let spectrum = spectrum?;
            match light_of[place].and_then(|light| separated.get_mut(light)?.take()) {
                Some(separation) => self.separated(place, strip, separation),
                None if self.outline(place, strip).is_some() => Err(Rejection::Overlapped),
                None => Ok(self.alone(place, strip, spectrum)),
            }
        };
        counted.into_iter().enumerate().map(own).collect()
    }

    /// All that a window holds.
    fn counted(&self, place: usize, strip: usize) -> Result<CcdSpectrum, Rejection> {
        let (member, placed, configuration) = self.window(place, strip);
        let epoch = member.ingested.unit.epoch();
        let dispersion = self.calibrations.dispersion(epoch, configuration, placed.obmt);
        let particulars = Particulars {
            outline: self.outline(place, strip),
            traps: self.refinements.traps.iter().find(|it| it.epoch == epoch),
        };
        let dispersion = dispersion.ok_or(Rejection::Uncalibrated)?;
        self.calibrations.reducer.spectrum(placed, configuration, dispersion, particulars)
    }

    fn separated(
        &self,
        place: usize,
        strip: usize,
        separation: Separation,
    ) -> Result<OwnSpectrum, Rejection> {
        let share =
            separation.kept_lines().count() as f64 / separation.spectrum.band().len() as f64;
        if share < MIN_SEPARATED_SHARE {
            let is_overlapped = self.outline(place, strip).is_some();
            return Err(if is_overlapped {
                Rejection::Overlapped
            } else {
                Rejection::Contaminated
            });
        }
        let Separation { spectrum, is_lost, is_shared } = separation;
        let is_whole = self.outline(place, strip).is_none();
        let ends = self.ends(place, strip, &spectrum, &is_lost).filter(|_| is_whole);
        let first_line = self.first_line(place, strip);
        Ok(OwnSpectrum { spectrum, is_lost, is_shared, first_line, lacks_flux: false, ends })
    }

    /// A window that no known star disturbs.
    fn alone(&self, place: usize, strip: usize, spectrum: CcdSpectrum) -> OwnSpectrum {
        OwnSpectrum {
            ends: self.ends(place, strip, &spectrum, &[]),
            lacks_flux: self.calibrations.reducer.recipe.reduction.deblend && spectrum.is_truncated,
            spectrum,
            is_lost: Vec::new(),
            is_shared: Vec::new(),
            first_line: 0,
        }
    }

    fn ends(
        &self,
        place: usize,
        strip: usize,
        spectrum: &CcdSpectrum,
        is_lost: &[bool],
    ) -> Option<WindowEnds> {
        let placed = self.window(place, strip).1;
        let mapped = self.calibrations.reducer.background(placed).ok()?
            * f64::from(placed.window.ac_samples);
        WindowEnds::of(spectrum, is_lost, placed.window.columns(), mapped)
    }

    /// Makes up for the light that misses a lone window, where its profile is known.
    pub fn correct_aperture(&self, place: usize, own: &mut OwnSpectrum) {
        let strip = usize::from(own.spectrum.configuration.ccd.strip - 1);
        let Some(light) = self.own_light(place, strip, None).filter(|_| own.is_lost.is_empty())
        else {
            return;
        };
        if light.correct_aperture(&mut own.spectrum, &self.window(place, strip).1.window.columns())
        {
            own.lacks_flux = false;
        }
    }

    fn own_light(
        &self,
        place: usize,
        strip: usize,
        spectrum: Option<&CcdSpectrum>,
    ) -> Option<Light<'_>> {
        let (member, placed, _) = self.window(place, strip);
        let window = spectrum.map(|spectrum| SharedWindow {
            spectrum: spectrum.clone(),
            outline: self
                .outline(place, strip)
                .cloned()
                .unwrap_or_else(|| Outline::uncut(&placed.window)),
            uncut: placed.window.columns(),
        });
        let light =
            self.light_beside(place, strip, placed.track, member.ingested.external_grvs_mag)?;
        Some(Light { window, ..light })
    }

    /// Adds the catalogue's stars that have no window in the group.
    fn add_neighbours<'a>(&'a self, strip: usize, lights: &mut Vec<Light<'a>>) {
        let mut known =
            BTreeSet::from_iter(self.members.iter().map(|it| it.0.ingested.transit.source_id));
        for (place, (member, _)) in self.members.iter().enumerate() {
            let unknown =
                member.circumstances.neighbours.iter().filter(|it| known.insert(it.source_id));
            lights.extend(
                unknown.filter_map(|it| {
                    self.light_beside(place, strip, it.tracks[strip], it.grvs_mag)
                }),
            );
        }
    }

    /// A star that follows `track` while a member's window is observed.
    fn light_beside(
        &self,
        place: usize,
        strip: usize,
        track: Track,
        grvs_mag: f64,
    ) -> Option<Light<'_>> {
        let (member, placed, configuration) = self.window(place, strip);
        let epoch = member.ingested.unit.epoch();
        let is_own =
            |it: &&AcrossScanProfile| (it.epoch, it.configuration) == (epoch, configuration);
        let profile = self.refinements.profiles.iter().find(is_own)?;
        let electrons =
            self.calibrations.expected_electrons(epoch, configuration, placed.obmt, grvs_mag);
        Some(Light {
            first_line: self.first_line(place, strip),
            track,
            dispersion: self.calibrations.dispersion(epoch, configuration, placed.obmt)?,
            obmt: placed.obmt,
            solar_phase: placed.solar_phase,
            profile: Some(profile)
                .filter(|_| self.calibrations.reducer.recipe.reduction.deblend)?,
            level: electrons * PIXEL_NM / (BAND_NM.end() - BAND_NM.start()),
            window: None,
        })
    }

    /// Lines are counted from the first of the first member's window.
    fn first_line(&self, place: usize, strip: usize) -> i64 {
        let [first, own] = [0, place].map(|it| self.window(it, strip).1.window.readout_obmt);
        (own.seconds_since(first) / self.calibrations.mission.instrument.tdi_period_s).round()
            as i64
    }

    fn outline(&self, place: usize, strip: usize) -> Option<&Outline> {
        Some(&self.members[place].0.circumstances.outlines.as_ref()?[strip])
    }

    fn window(&self, place: usize, strip: usize) -> (&Member, &PlacedWindow, Configuration) {
        let (member, windows) = self.members[place];
        let (fov, placed) = (member.ingested.transit.fov.unwrap_or(1), &windows[strip]);
        (member, placed, Configuration { fov, ccd: placed.window.ccd })
    }
}
