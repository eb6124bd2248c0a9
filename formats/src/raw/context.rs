//! Cutting, from a dataset's sources and time series, what one batch needs to stand alone.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use triplet_proto::grouped;
use triplet_proto::v1::{self, RawBatch, Windows};
use triplet_science::steps::ingestion::NEIGHBOUR_REACH_ARCSEC;
use triplet_science::units::Obmt;

/// The samples of one quantity, in order of time.
struct Series<T>(Vec<(f64, T)>);

impl<T: Clone> Series<T> {
    /// One series for each key that `place` gives, which also gives each sample's time.
    fn split<K: Ord>(samples: Vec<T>, place: impl Fn(&T) -> (K, f64)) -> Vec<Self> {
        let mut series = BTreeMap::<K, Vec<(f64, T)>>::new();
        for sample in samples {
            let (key, time) = place(&sample);
            series.entry(key).or_default().push((time, sample));
        }
        series.values_mut().for_each(|samples| samples.sort_by(|a, b| a.0.total_cmp(&b.0)));
        series.into_values().map(Self).collect()
    }

    /// The samples within each span, and the nearest on either side of it.
    fn around(all: &[Self], spans: &[(f64, f64)]) -> Vec<T> {
        let of_one = |Self(samples): &Self| -> Vec<T> {
            let after = |time: f64| samples.partition_point(|sample| sample.0 <= time);
            let ranges = spans.iter().map(|&(start, end)| {
                after(start).saturating_sub(1)..samples.len().min(after(end) + 1)
            });
            ranges
                .flatten()
                .collect::<BTreeSet<usize>>()
                .into_iter()
                .map(|i| samples[i].1.clone())
                .collect()
        };
        all.iter().flat_map(of_one).collect()
    }
}

/// The sources that have a position, in cubes of a grid about the unit sphere.
struct SkyIndex(HashMap<[i32; 3], Vec<i64>>);

impl SkyIndex {
    /// The cube of a source. Its side is a little more than a neighbour's reach, for proper motions.
    fn cube(source: &v1::SourceEntry) -> Option<[i32; 3]> {
        let side = (1.2 * NEIGHBOUR_REACH_ARCSEC[0] / 3600.0).to_radians();
        let [(sin_ra, cos_ra), (sin_dec, cos_dec)] =
            [source.ra?, source.dec?].map(|it| it.to_radians().sin_cos());
        Some([cos_dec * cos_ra, cos_dec * sin_ra, sin_dec].map(|it| (it / side).floor() as i32))
    }

    fn of(sources: &[v1::SourceEntry]) -> Self {
        let placed = sources.iter().filter_map(|it| Some((Self::cube(it)?, it.source_id)));
        Self(grouped(placed).into_iter().collect())
    }

    /// The sources in the cube of `source`, and in those around it.
    fn near(&self, source: &v1::SourceEntry) -> impl Iterator<Item = i64> {
        let around = |[x, y, z]: [i32; 3]| {
            (0..27).map(move |i| [x + i % 3 - 1, y + i / 3 % 3 - 1, z + i / 9 - 1])
        };
        Self::cube(source)
            .into_iter()
            .flat_map(around)
            .filter_map(|cube| self.0.get(&cube))
            .flatten()
            .copied()
    }
}

pub(super) struct Context {
    instrument: v1::Instrument,
    prescans: Vec<Series<v1::Prescan>>,
    attitude: Vec<Series<v1::AttitudeSample>>,
    ephemeris: Vec<Series<v1::EphemerisSample>>,
    corrections: Vec<Series<v1::CorrectionSample>>,
    sources: HashMap<i64, v1::SourceEntry>,
    sky: SkyIndex,
}

impl Context {
    /// `whole` holds the dataset's sources and time series, and no windows.
    pub fn new(whole: RawBatch, instrument: v1::Instrument) -> Self {
        Self {
            instrument,
            prescans: Series::split(whole.prescans, |it| ((it.row, it.strip), it.obmt)),
            attitude: Series::split(whole.attitude, |it| ((), it.obmt)),
            ephemeris: Series::split(whole.ephemeris, |it| ((), it.obmt)),
            corrections: Series::split(whole.barycentric_corrections, |it| {
                ((it.fov, it.row), it.obmt)
            }),
            sky: SkyIndex::of(&whole.sources),
            sources: whole.sources.into_iter().map(|source| (source.source_id, source)).collect(),
        }
    }

    /// Adds what the windows of `batch` need.
    pub fn completed(&self, batch: RawBatch) -> RawBatch {
        let on_stars = batch.transits.iter().filter_map(|transit| transit.windows.as_ref());
        let windows = on_stars.chain(&batch.virtual_objects).chain(&batch.special_sequences);
        let spans: Vec<(f64, f64)> = windows.flat_map(|windows| self.spans(windows)).collect();
        let own = batch.transits.iter().filter_map(|transit| self.sources.get(&transit.source_id));
        let stars: BTreeSet<i64> =
            own.flat_map(|it| self.sky.near(it).chain([it.source_id])).collect();
        RawBatch {
            prescans: Series::around(&self.prescans, &spans),
            attitude: Series::around(&self.attitude, &spans),
            ephemeris: Series::around(&self.ephemeris, &spans),
            barycentric_corrections: Series::around(&self.corrections, &spans),
            sources: stars.iter().filter_map(|id| self.sources.get(id)).copied().collect(),
            ..batch
        }
    }

    /// From when each window's first line entered its CCD to when its last was read.
    fn spans(&self, windows: &Windows) -> impl Iterator<Item = (f64, f64)> {
        let (before, after) =
            (self.instrument.exposure, windows.lines() as f64 * self.instrument.tdi_period);
        let span = move |&read: &f64| {
            (Obmt(read).plus_seconds(-before).0, Obmt(read).plus_seconds(after).0)
        };
        windows.readout_obmt.iter().map(span)
    }
}
