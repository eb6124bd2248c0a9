//! Batches of raw observations: their checks, and their conversion to the science types.

use triplet_science::instrument::{Outline, Readout, Window};
use triplet_science::steps::ingestion::{
    Astrometry, Attitude, Ephemeris, Photometry, RawBatch, RawTransit, Source, Supplement,
    gaia_grvs_mag,
};

use crate::checks::{
    Checked, InvalidMessage, LAST_COLUMN, MAGNITUDE_RANGE, by_source, ccd, configuration, obmt,
    require, rows, within,
};
use crate::transits::MAX_CORRECTION_KM_S;
use crate::{grouped, v1};

/// The first after the 14 prescan columns.
const FIRST_COLUMN: u32 = 15;

impl v1::RawBatch {
    /// Checks every row, and converts the batch.
    pub fn checked(&self) -> Checked<RawBatch> {
        Ok(self.checked_with_supplement()?.0)
    }

    /// Checks every row, and converts the batch and its optional columns.
    pub fn checked_with_supplement(&self) -> Checked<(RawBatch, Supplement)> {
        let (batch, mut supplement) = (self.converted()?, Supplement::default());
        supplement.outlines = rows("transits", &self.transits, v1::RawTransit::outlines)?;
        let miscounted = self.transits.iter().filter(|it| it.has_shapes_from_zero()).count();
        require(
            2 * miscounted <= supplement.outlines.iter().flatten().count(),
            "transits: readout_ac_start is counted from 0; count it from 1, as ac_start is",
        )?;
        let mags = rows("sources", &self.sources, v1::SourceEntry::gaia_grvs_mag)?;
        let each = self.sources.iter().zip(mags);
        supplement.gaia_grvs_mags =
            each.filter_map(|(it, mag)| Some((it.source_id, mag?))).collect();
        Ok((batch, supplement))
    }

    fn converted(&self) -> Checked<RawBatch> {
        let windows = |table, all| {
            Ok(rows(table, all, v1::Windows::checked)?.into_iter().flatten().collect())
        };
        let prescans = rows("prescans", &self.prescans, |it| {
            require(it.adu.len() >= 2, "adu is empty")?;
            Ok((ccd(it.row, it.strip)?, (obmt("obmt", it.obmt)?, counts(&it.adu))))
        })?;
        let corrections = rows("barycentric_corrections", &self.barycentric_corrections, |it| {
            let (place, limit) = (configuration(it.fov, it.row, 1)?, MAX_CORRECTION_KM_S);
            let km_s = within("barycentric_correction", it.barycentric_correction, -limit..=limit)?;
            Ok(((place.fov, place.ccd.row), (obmt("obmt", it.obmt)?, km_s)))
        })?;
        Ok(RawBatch {
            transits: rows("transits", &self.transits, v1::RawTransit::checked)?,
            virtual_objects: windows("virtual_objects", &self.virtual_objects)?,
            special_sequences: windows("special_sequences", &self.special_sequences)?,
            prescans: grouped(prescans).into_iter().collect(),
            attitude: rows("attitude", &self.attitude, |it| {
                Ok((obmt("obmt", it.obmt)?, it.checked()?))
            })?
            .into_iter()
            .collect(),
            ephemeris: rows("ephemeris", &self.ephemeris, |it| {
                Ok((obmt("obmt", it.obmt)?, it.checked()?))
            })?
            .into_iter()
            .collect(),
            corrections: grouped(corrections)
                .into_iter()
                .map(|(key, all)| (key, all.into_iter().collect()))
                .collect(),
            sources: by_source("sources", &self.sources, |it| Ok((it.source_id, it.checked()?)))?,
        })
    }
}

impl v1::RawTransit {
    fn checked(&self) -> Checked<RawTransit> {
        let missing = || InvalidMessage("the windows are missing".to_owned());
        let windows = self.windows.as_ref().ok_or_else(missing)?;
        Ok(RawTransit {
            transit_id: self.transit_id,
            source_id: self.source_id,
            fov: within("fov", self.fov, 1..=2)? as u8,
            onboard_grvs_mag: within("onboard_grvs_mag", self.onboard_grvs_mag, MAGNITUDE_RANGE)?,
            is_overlapped: self.overlapped,
            windows: windows.checked()?,
        })
    }

    /// The shapes of windows that have been checked, if they are given and the windows are 1D.
    fn outlines(&self) -> Checked<Option<[Outline; 3]>> {
        let (starts, sizes) = (&self.readout_ac_start, &self.readout_ac_size);
        let is_given = !starts.is_empty() || !sizes.is_empty();
        let Some(windows) = self.windows.as_ref().filter(|it| is_given && it.ac_samples == 1)
        else {
            return Ok(None);
        };
        let lines = &windows.readout_line;
        require(
            starts.len() == lines.len() && sizes.len() == lines.len(),
            "readout_ac_start and readout_ac_size must each have the shape of readout_line",
        )?;
        let is_cut = self
            .shapes()
            .any(|(start, size, uncut_start)| (start, size) != (uncut_start, windows.ac_size));
        require(
            self.overlapped || !is_cut || self.has_shapes_from_zero(),
            "its windows are cut, so overlapped must be true",
        )?;
        let stretch = |entry: usize| {
            let size = within("readout_ac_size", sizes[entry], 0..=32)?;
            let start =
                within("readout_ac_start", starts[entry], FIRST_COLUMN..=LAST_COLUMN + 1 - size)?;
            Ok((lines[entry] as usize, start as u16..(start + size) as u16))
        };
        let outline = |strip: usize| {
            let entries = strip * lines.len() / 3..(strip + 1) * lines.len() / 3;
            entries.map(stretch).collect::<Checked<_>>().map(Outline::new)
        };
        // Shapes that are never cut do not tell where the other window lies.
        Ok(Some([outline(0)?, outline(1)?, outline(2)?]).filter(|_| is_cut))
    }

    /// Each entry's first column and size, and the first column of its window before that was cut.
    fn shapes(&self) -> impl Iterator<Item = (u32, u32, u32)> {
        let uncut = self.windows.iter().flat_map(|it| &it.ac_start);
        let uncut =
            uncut.flat_map(|&start| std::iter::repeat_n(start, self.readout_ac_start.len() / 3));
        let each = self.readout_ac_start.iter().zip(&self.readout_ac_size).zip(uncut);
        each.map(|((&start, &size), uncut_start)| (start, size, uncut_start))
    }

    /// Whether a stretch has its window's whole width, and begins one column before it.
    fn has_shapes_from_zero(&self) -> bool {
        let whole = self.windows.as_ref().map_or(0, |it| it.ac_size);
        self.shapes().any(|(start, size, uncut_start)| {
            size == whole && uncut_start.checked_sub(1) == Some(start)
        })
    }
}

impl v1::Windows {
    /// The length of each window along scan.
    pub fn lines(&self) -> usize {
        self.adu.len() / 6 / self.ac_samples.max(1) as usize
    }

    fn checked(&self) -> Checked<[Window; 3]> {
        let (ac_size, lines) = (within("ac_size", self.ac_size, 1..=32)?, self.lines());
        require([1, ac_size].contains(&self.ac_samples), "ac_samples must be 1 or ac_size")?;
        require(
            (2..=10_000).contains(&lines) && self.adu.len() == 6 * lines * self.ac_samples as usize,
            "adu must hold three windows, each of 2 to 10 000 lines of ac_samples counts",
        )?;
        require(
            self.readout_obmt.len() == 3 && self.ac_start.len() == 3,
            "readout_obmt and ac_start must hold three values each",
        )?;
        let entries = self.readout_line.len() / 3;
        require(
            [&self.readout_line, &self.readout_flushes, &self.readout_slot]
                .iter()
                .all(|it| it.len() == 3 * entries.max(1)),
            "readout_line, readout_flushes and readout_slot must hold equally many entries for each of the three windows",
        )?;

        let window = |strip: usize| {
            Ok(Window {
                ccd: ccd(self.row, strip as u32 + 1)?,
                readout_obmt: obmt("readout_obmt", self.readout_obmt[strip])?,
                ac_start: within(
                    "ac_start",
                    self.ac_start[strip],
                    FIRST_COLUMN..=LAST_COLUMN + 1 - ac_size,
                )? as u16,
                ac_size: ac_size as u8,
                ac_samples: self.ac_samples as u8,
                adu: counts(&self.adu[strip * self.adu.len() / 3..][..self.adu.len() / 3]),
                readouts: self.readouts(strip * entries..(strip + 1) * entries)?,
            })
        };
        Ok([window(0)?, window(1)?, window(2)?])
    }

    fn readouts(&self, entries: std::ops::Range<usize>) -> Checked<Vec<Readout>> {
        let lines = &self.readout_line[entries.clone()];
        require(
            lines[0] == 0 && lines.is_sorted(),
            "readout_line must ascend from 0 in each window",
        )?;
        let readout = |i: usize| {
            Ok(Readout {
                first_line: within(
                    "readout_line",
                    self.readout_line[i],
                    0..=self.lines() as u32 - 1,
                )? as u16,
                flushes: within("readout_flushes", self.readout_flushes[i], 0..=LAST_COLUMN)?
                    as u16,
                slot: within("readout_slot", self.readout_slot[i], 0..=255)? as u8,
            })
        };
        let mut readouts = entries.map(readout).collect::<Checked<Vec<_>>>()?;
        // A table pads a short list by repeating its last entry.
        readouts.dedup_by_key(|readout| readout.first_line);
        Ok(readouts)
    }
}

impl v1::AttitudeSample {
    fn checked(&self) -> Checked<Attitude> {
        let quaternion = [self.qx, self.qy, self.qz, self.qw];
        within("the length of the quaternion", length(&quaternion), 0.999..=1.001)?;
        Ok(Attitude(quaternion))
    }
}

impl v1::EphemerisSample {
    fn checked(&self) -> Checked<Ephemeris> {
        let ephemeris = Ephemeris {
            position_au: [self.x, self.y, self.z],
            velocity_km_s: [self.vx, self.vy, self.vz],
            sun_au: [self.sun_x, self.sun_y, self.sun_z],
        };
        within(
            "the distance from the barycentre in au",
            length(&ephemeris.position_au),
            0.2..=100.0,
        )?;
        within("the speed in km/s", length(&ephemeris.velocity_km_s), 1.0..=MAX_CORRECTION_KM_S)?;
        within(
            "the Sun's distance from the barycentre in au",
            length(&ephemeris.sun_au),
            0.0..=0.1,
        )?;
        Ok(ephemeris)
    }
}

impl v1::SourceEntry {
    fn gaia_grvs_mag(&self) -> Checked<Option<f64>> {
        let Some((g_mag, rp_mag)) = self.phot_g_mean_mag.zip(self.phot_rp_mean_mag) else {
            return Ok(None);
        };
        Ok(gaia_grvs_mag(
            within("phot_g_mean_mag", g_mag, MAGNITUDE_RANGE)?,
            within("phot_rp_mean_mag", rp_mag, MAGNITUDE_RANGE)?,
        ))
    }

    fn checked(&self) -> Checked<Source> {
        // To take a missing parallax or proper motion as 0 would cost 0.145 km/s for each mas.
        let parameters = || {
            Some([self.ra?, self.dec?, self.parallax?, self.pmra?, self.pmdec?, self.ref_epoch?])
        };
        let astrometry = |[ra, dec, parallax, pmra, pmdec, epoch]: [f64; 6]| {
            Ok(Astrometry {
                ra_deg: within("ra", ra, -360.0..=360.0)?,
                dec_deg: within("dec", dec, -90.0..=90.0)?,
                parallax_mas: within("parallax", parallax, -1e4..=1e4)?,
                pmra_mas_per_year: within("pmra", pmra, -1e5..=1e5)?,
                pmdec_mas_per_year: within("pmdec", pmdec, -1e5..=1e5)?,
                epoch: within("ref_epoch", epoch, 1850.0..=2180.0)?,
            })
        };
        let pair = |names: [&str; 2], blue: Option<f64>, red: Option<f64>| {
            let check = |(blue, red)| {
                Ok([
                    within(names[0], blue, MAGNITUDE_RANGE)?,
                    within(names[1], red, MAGNITUDE_RANGE)?,
                ])
            };
            blue.zip(red).map(check).transpose()
        };
        Ok(Source {
            astrometry: parameters().map(astrometry).transpose()?,
            photometry: Photometry {
                tycho: pair(["bt_mag", "vt_mag"], self.bt_mag, self.vt_mag)?,
                guide_star: pair(["bj_mag", "rf_mag"], self.bj_mag, self.rf_mag)?,
            },
        })
    }
}

fn counts(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair)).collect()
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|x| x * x).sum::<f64>().sqrt()
}
