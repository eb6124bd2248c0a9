//! Writing a run's catalogue and report to a folder.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use triplet_formats::output::{
    Format, Provenance, TableFile, WholeFile, orbit_columns, source_columns, transit_columns,
    write_calibrations, write_mean_spectrum, write_verification,
};
use triplet_proto::v1::{
    Calibrations, Orbit, Run, SourceResult, TransitResult, Verdict, Verification,
};
use triplet_report::{OrbitGallery, RunResults, run_report_with_orbits};

use super::Client;
use crate::audience::Audience;
use crate::inputs::one_of;
use crate::terminal::counted;

const FORMATS: &[(&str, Format)] = &[
    ("csv", Format::Csv),
    ("ecsv", Format::Ecsv),
    ("fits", Format::Fits),
    ("votable", Format::VoTable),
    ("parquet", Format::Parquet),
];
pub(crate) const REPORT: &str = "report.html";

#[derive(clap::Args, Default)]
#[expect(missing_docs, reason = "clap would show it as the help of every command that has them")]
pub struct ExportFlags {
    /// Also write each star's mean spectrum at rest, into DIR/mean_spectra
    #[arg(long, env = "TRIPLET_MEAN_SPECTRA", value_parser = clap::builder::BoolishValueParser::new())]
    pub mean_spectra: bool,
    /// The format of the tables of sources, transits and orbits
    #[arg(long, env = "TRIPLET_FORMAT", default_value = "csv", ignore_case = true, value_parser = one_of(FORMATS))]
    format: Format,
}

/// The files of a catalogue. They are begun before the work, so that a bad folder is known early.
pub struct Export {
    folder: PathBuf,
    pub(crate) report: PathBuf,
    with_spectra: bool,
    sources: TableFile<SourceResult>,
    transits: TableFile<TransitResult>,
    orbits: TableFile<Orbit>,
}

impl Export {
    /// Begins the tables in `folder`.
    pub fn begin(folder: &Path, flags: &ExportFlags) -> anyhow::Result<Self> {
        let path = |name| folder.join(name).with_extension(flags.format.ending());
        Ok(Self {
            folder: folder.to_owned(),
            report: folder.join(REPORT),
            with_spectra: flags.mean_spectra,
            sources: TableFile::create(&path("sources"), source_columns())?,
            transits: TableFile::create(&path("transits"), transit_columns())?,
            orbits: TableFile::create(&path("orbits"), orbit_columns())?,
        })
    }

    /// Fills them from `run`, writes the other files, and counts the stars that have a velocity.
    pub async fn finish(mut self, client: &Client, run: &Run) -> anyhow::Result<usize> {
        let audience = &client.audience;
        if self.with_spectra {
            write_mean_spectra(&self.folder.join("mean_spectra"), client, run).await?;
        }
        let (mut sources, mut measured, mut excluded, mut transits) = (0, 0, 0, 0);
        let mut gallery = OrbitGallery::default();
        let take_sources = |page: &mut Vec<SourceResult>| {
            sources += page.len();
            for source in page.iter().filter(|source| source.radial_velocity.is_some()) {
                measured += 1;
                excluded += usize::from(!source.excluded_because.is_empty());
            }
            page.iter().for_each(|source| gallery.add_source(source));
            self.orbits.extend(&Vec::from_iter(page.iter().filter_map(|it| it.orbit.clone())))?;
            Ok(self.sources.extend(page)?)
        };
        client.sources(run, take_sources).await?;

        let mut remarks = BTreeMap::<String, usize>::new();
        let bar = audience.progress("exporting", run.transit_count as usize);
        let take_transits = |page: &mut Vec<TransitResult>| {
            transits += page.len();
            bar.set_position(transits as u64);
            page.iter()
                .flat_map(remarks_on)
                .for_each(|remark| *remarks.entry(remark).or_default() += 1);
            page.iter().for_each(|transit| gallery.add_transit(transit));
            Ok(self.transits.extend(page)?)
        };
        client.transits(run, take_transits).await?;

        let calibrations = client.calibrations(run).await?;
        if calibrations != Calibrations::default() {
            write_calibrations(
                &self.folder.join("calibrations"),
                &calibrations,
                &Provenance::of(run),
            )?;
        }
        let verification = client.verification(run).await?;
        write_verification(&self.folder.join("verification"), &verification, &Provenance::of(run))?;
        let results = RunResults { calibrations: &calibrations, verification: &verification };
        WholeFile::write(&self.report, run_report_with_orbits(run, results, &gallery).as_bytes())?;
        self.transits.commit(Some(&Provenance::of(run)))?;
        self.orbits.commit(Some(&Provenance::of(run)))?;
        self.sources.commit(Some(&Provenance::of(run)))?;
        audience.note(format_args!(
            "{}: {} and {}; {measured} with a velocity, of which {excluded} fail a publication filter",
            self.folder.display(),
            counted(transits, "transit"),
            counted(sources, "source"),
        ));
        for (remark, count) in remarks {
            audience.note(format_args!("  {} {remark}", counted(count, "transit")));
        }
        if run.provisional {
            audience.note(
                "  it is provisional, being of a daily run; `triplet reprocess` makes a final one",
            );
        }
        warn_of_calibrations(&calibrations, audience);
        warn_of_verification(&verification, audience);
        audience.note(format_args!("{}: the report", self.report.display()));
        Ok(measured)
    }
}

async fn write_mean_spectra(folder: &Path, client: &Client, run: &Run) -> anyhow::Result<()> {
    let mut count = 0;
    let write = |page: &[_]| {
        count += page.len();
        Ok(page.iter().try_for_each(|spectrum| write_mean_spectrum(folder, spectrum))?)
    };
    client.mean_spectra(run, write).await?;
    Provenance::of(run).write_beside(folder)?;
    client.audience.note(format_args!("{}: {}", folder.display(), counted(count, "file")));
    Ok(())
}

fn remarks_on(result: &TransitResult) -> impl Iterator<Item = String> {
    let flags = result.flags.iter().map(|flag| format!("flagged {flag}"));
    let rejection = Some(&result.rejected_because).filter(|reason| !reason.is_empty());
    flags.chain(rejection.map(|reason| format!("left out as {reason}")))
}

fn warn_of_calibrations(
    Calibrations { units, suspect_intervals, .. }: &Calibrations,
    audience: &Audience,
) {
    let mut flagged = units.iter().filter(|unit| !unit.flag.is_empty());
    if let Some(first) = flagged.next() {
        audience.warning(format_args!(
            "{} of {} wavelength solutions lack standards, the first in unit {}; the trends bridge \
             them where they can (see calibrations/units.csv)",
            1 + flagged.count(),
            units.len(),
            first.unit_id,
        ));
    }
    if let Some(longest) =
        suspect_intervals.iter().max_by(|a, b| (a.end - a.start).total_cmp(&(b.end - b.start)))
    {
        audience.warning(format_args!(
            "the standards miss their velocities in {}, the longest from OBMT {:.2} to {:.2}, whose \
             transits are left out; check the attitude, the breakpoints and the barycentric \
             corrections (see calibrations/suspect_intervals.csv)",
            counted(suspect_intervals.len(), "interval"),
            longest.start,
            longest.end,
        ));
    }
}

/// Warns of the checks that a run has not passed, and of what it proposes.
pub fn warn_of_verification(
    Verification { checks, proposals, .. }: &Verification,
    audience: &Audience,
) {
    proposals.iter().for_each(|proposal| audience.warning(proposal));
    for (check, worst) in checks.iter().filter_map(|it| Some((it, it.worst.as_ref()?))) {
        let (verb, limit) = match check.verdict() {
            Verdict::Warn => ("warns", check.warn),
            Verdict::Fail => ("fails", check.fail),
            _ => continue,
        };
        let found = format!("{:.3} {}", worst.value, worst.unit);
        let place =
            if worst.group.is_empty() { String::new() } else { format!(" for {}", worst.place()) };
        audience.warning(format_args!(
            "check {} {verb}: {}{place}, against a limit of {limit}",
            check.name(),
            found.trim_end()
        ));
    }
}
