//! Reading spectra and working on them in parallel, in their order and in bounded memory.

use rayon::prelude::*;
use triplet_formats::FileError;
use triplet_formats::readers::{self, Correction, Observation, Overrides, Piece, Reading};

use super::{Inputs, Report};

/// Pieces of files are read this many at a time, or so many bytes of them, which bounds their memory.
const PIECES_AT_ONCE: usize = 512;
const BYTES_AT_ONCE: usize = 16 << 20;

/// What became of one piece of a file.
struct Outcome<T> {
    /// The place of its file among the inputs.
    index: usize,
    results: Vec<T>,
    failures: Vec<FileError>,
    warnings: Vec<String>,
    /// Its spectra that `--barycentric-correction auto` could have corrected.
    correctable: usize,
}

impl Inputs {
    /// Applies `work` to each spectrum, with what the user has stated of it. `take` gets the results
    /// in the order of the files, until it returns false. Failures are reported, and it gets them too.
    pub fn process<T: Send>(
        mut self,
        label: &str,
        work: impl Fn(Observation, &Overrides) -> Result<T, FileError> + Sync,
        mut take: impl FnMut(Result<T, FileError>) -> bool,
    ) -> anyhow::Result<Report> {
        let (pool, supply) = (self.thread_pool()?, self.supply.take());
        let Self { files, audience, stated: flags, .. } = &self;
        let process = |(index, piece): (usize, Piece)| {
            let stated = &files[index].1;
            let Reading { observations, warnings, mut failures, .. } = piece.observations(stated);
            let correctable = observations.iter().filter(|it| it.could_be_corrected).count();
            let wanted = observations.into_par_iter().filter(|_| !audience.has_left());
            let outcomes: Vec<_> = wanted.map(|it| work(it, stated)).collect();
            let results =
                outcomes.into_iter().filter_map(|it| it.map_err(|error| failures.push(error)).ok());
            Outcome { index, results: results.collect(), failures, warnings, correctable }
        };

        let bar = audience.progress(label, files.len());
        let mut report = Report::of(files.len(), audience.clone());
        let (mut corrected_alike, mut uncorrected) = (0, 0);
        let mut work_off = |pieces: &mut Vec<(usize, Piece)>| {
            // One at a time, so that no thread waits for another's long share at the end.
            let wanted = pieces.par_drain(..).with_max_len(1).filter(|_| !audience.has_left());
            let outcomes: Vec<_> = pool.install(|| wanted.map(process).collect());
            let mut hand_on = |Outcome { index, results, failures, warnings, correctable }| {
                let (path, stated): &(_, Overrides) = &files[index];
                report.add(path, results.len(), warnings, &failures);
                bar.set_position(index as u64);
                uncorrected += correctable;
                if stated.correction == flags.correction {
                    corrected_alike += results.len();
                }
                let outcomes = results.into_iter().map(Ok).chain(failures.into_iter().map(Err));
                outcomes.into_iter().all(&mut take)
            };
            let goes_on = outcomes.into_iter().all(&mut hand_on) && !audience.has_left();
            bar.set_message(report.spectra_so_far());
            goes_on
        };

        let (mut pieces, mut bytes, mut goes_on) = (Vec::new(), 0, true);
        let mut add = |index: usize, piece: Piece| {
            bytes += piece.bytes();
            pieces.push((index, piece));
            if goes_on && (pieces.len() >= PIECES_AT_ONCE || bytes >= BYTES_AT_ONCE) {
                (goes_on, bytes) = (work_off(&mut pieces), 0);
            }
            goes_on
        };
        let is_whole = match supply {
            Some(supply) => (0..files.len()).zip(supply).all(|(index, piece)| add(index, piece)),
            None => files.iter().enumerate().all(|(index, (path, stated))| {
                let mut goes_on = true;
                readers::split_with(path, stated, |piece| {
                    goes_on = add(index, piece);
                    goes_on
                });
                goes_on
            }),
        };
        if is_whole {
            work_off(&mut pieces);
        }
        audience.require_present()?;
        report.sum_up_warnings();
        self.remark_on_corrections(corrected_alike, uncorrected);
        Ok(report)
    }

    /// So many spectra took the flags' own correction, and so many lack one that is to be had.
    fn remark_on_corrections(&self, corrected_alike: usize, uncorrected: usize) {
        if let Some(Correction::KmPerSec(km_s)) = self.stated.correction
            && km_s != 0.0
            && corrected_alike > 1
        {
            self.audience.warning(format_args!(
                "the same barycentric correction, {km_s} km/s, is added to {corrected_alike} \
                 spectra, though it changes with the time and the star; give auto, the name of \
                 its header card, or a --list with a value for each"
            ));
        }
        if uncorrected > 0 {
            self.audience.note(format_args!(
                "note: --barycentric-correction auto would give the barycentric velocity of {}",
                super::report::spectra(uncorrected),
            ));
        }
    }
}
