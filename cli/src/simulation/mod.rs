//! The flags of a simulation, and writing one to a folder.

mod truth_tables;

use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::{Context, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use strum::VariantNames;
use tokio_util::sync::CancellationToken;
use triplet_formats::FileError;
use triplet_formats::output::WholeFile;
use triplet_formats::raw::DatasetWriter;
use triplet_formats::readers::{self, Overrides};
use triplet_science::instrument::Band;
use triplet_science::numerics::statistics::median;
use triplet_science::spectra::ReducedSpectrum;
use triplet_simulator::{Effect, Preset, Settings, Simulation, TruthSpectrum};

use crate::terminal::{self, counted};
use crate::{CODE_VERSION, inputs, signals};

/// Says how a folder was simulated, and so that its dataset may be replaced.
const RECORD: &str = "simulation.txt";

#[derive(clap::Args)]
#[command(next_help_heading = "Simulation")]
pub struct SimulationFlags {
    /// The mission: ten units of ecliptic-pole scanning, a sample of the 22 months of DR2, the
    /// demo's units with faint stars that are seen 40 times, a field of binaries through 66 months, or
    /// the demo's units with stars whose windows overlap
    #[arg(long, default_value = "demo", value_parser = named::<Preset>())]
    preset: Preset,
    /// The number of stars, standards among them [default: 1750 for demo, 7200 for dr2, 1400 for deep,
    /// 3000 for binaries, 1750 for crowded]
    #[arg(long, value_name = "N")]
    stars: Option<usize>,
    /// The transits of standards in each wavelength solution, if half the stars suffice [default: 64,
    /// or 40 for crowded]
    #[arg(long, value_name = "N")]
    standards: Option<usize>,
    /// The same seed gives the same dataset
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Make every star one of these real spectra, which must be at rest
    #[arg(long, value_name = "DIR")]
    truth_spectra: Option<PathBuf>,
    /// Effects to switch off
    #[arg(long, value_name = "EFFECT,...", value_delimiter = ',', value_parser = named::<Effect>())]
    without: Vec<Effect>,
    /// Make the wavelength scale jump, with no breakpoint declared
    #[arg(long, value_name = "OBMT,KMS", value_parser = numbers::<2>)]
    jump: Vec<[f64; 2]>,
    /// Make the attitude scatter by KMS, with no bad interval declared
    #[arg(long, value_name = "START,END,KMS", value_parser = numbers::<3>)]
    bad_attitude: Vec<[f64; 3]>,
}

/// Times, and last a velocity.
fn numbers<const COUNT: usize>(text: &str) -> anyhow::Result<[f64; COUNT]> {
    let numbers = text.split(',').map(|it| it.trim().parse()).collect::<Result<Vec<f64>, _>>()?;
    let numbers: [f64; COUNT] = numbers
        .try_into()
        .ok()
        .with_context(|| format!("give {COUNT} numbers, parted by commas"))?;
    ensure!(numbers[..COUNT - 1].is_sorted(), "the start must not lie after the end");
    ensure!(numbers[COUNT - 1].abs() <= 100.0, "the velocity must lie within 100 km/s of 0");
    Ok(numbers)
}

fn named<T: FromStr<Err = strum::ParseError> + VariantNames + Clone + Send + Sync + 'static>()
-> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(T::VARIANTS).try_map(|name| name.parse::<T>())
}

impl SimulationFlags {
    /// Writes `folder/data` and `folder/truth`, a chunk of windows at a time.
    pub fn write(
        &self,
        folder: &Path,
        interrupted: &CancellationToken,
    ) -> anyhow::Result<Simulation> {
        let settings = self.settings()?;
        let record = self.record(&settings);
        let simulation = Simulation::new(settings).context("--stars")?;
        clear(folder)?;
        WholeFile::write(&folder.join(RECORD), record.as_bytes())?;

        let (mut writer, mut transits) = (DatasetWriter::new(&folder.join("data")), 0);
        let units = simulation.units().len();
        for unit in terminal::progress("simulating", units).wrap_iter(0..units) {
            for chunk in simulation.chunks(unit) {
                ensure!(!interrupted.is_cancelled(), signals::Interrupted);
                let batch = simulation.observe(&chunk);
                transits += batch.transits.len();
                writer.add_windows(batch)?;
            }
        }
        truth_tables::write(&folder.join("truth"), &simulation)?;
        writer.finish(
            &simulation.mission(),
            &simulation.reference_spectra(),
            &simulation.context(),
        )?;
        terminal::note(format_args!(
            "simulated {} of {} in {}",
            counted(transits, "transit"),
            counted(simulation.stars().len(), "star"),
            counted(units, "calibration unit"),
        ));
        Ok(simulation)
    }

    fn settings(&self) -> anyhow::Result<Settings> {
        let mut settings = Settings::new(self.preset, self.seed);
        settings.stars = self.stars.unwrap_or(settings.stars);
        settings.standards = self.standards.unwrap_or(settings.standards);
        settings.effects.retain(|effect| !self.without.contains(effect));
        settings.jumps = self.jump.iter().map(|&jump| jump.into()).collect();
        settings.bad_attitude =
            self.bad_attitude.iter().map(|&[start, end, km_s]| (start..end, km_s.abs())).collect();
        for path in self
            .truth_spectra
            .as_deref()
            .map(inputs::files_under)
            .transpose()?
            .into_iter()
            .flatten()
        {
            let file = readers::read(&path, &Overrides::default())?;
            file.warnings
                .iter()
                .for_each(|warning| terminal::warning(FileError::new(&path, warning)));
            for observation in file.observations.into_iter().filter(|it| !it.holds_no_star) {
                observation
                    .spectrum
                    .check_in(Band::RVS)
                    .map_err(|error| FileError::new(&path, error))?;
                settings.truth_spectra.push(truth_spectrum(observation.spectrum));
            }
        }
        Ok(settings)
    }

    fn record(&self, settings: &Settings) -> String {
        let without: Vec<&str> = self.without.iter().map(Into::into).collect();
        format!(
            "code_version: {CODE_VERSION}\npreset: {}\nstars: {}\nseed: {}\ntruth_spectra: {}\nwithout: {}\n\
             jump: {:?}\nbad_attitude: {:?}\nstandards: {}\n",
            Preset::VARIANTS[self.preset as usize],
            settings.stars,
            self.seed,
            settings.truth_spectra.len(),
            without.join(","),
            self.jump,
            self.bad_attitude,
            settings.standards,
        )
    }
}

/// Echelle orders are put on one scale by their medians, and missing samples are bridged.
fn truth_spectrum(spectrum: ReducedSpectrum) -> TruthSpectrum {
    let mut samples = Vec::new();
    for segment in spectrum.segments {
        let usable = segment
            .wavelength_nm
            .into_iter()
            .zip(segment.flux)
            .filter(|&(_, flux)| flux.is_finite() && flux != 0.0);
        let level = median(usable.clone().map(|(_, flux)| flux));
        samples.extend(usable.map(|(nm, flux)| (nm, flux / level)));
    }
    samples.sort_by(|a, b| a.0.total_cmp(&b.0));
    samples.dedup_by_key(|sample| sample.0);
    TruthSpectrum { samples }
}

/// Removes an earlier simulation, and nothing else.
fn clear(folder: &Path) -> anyhow::Result<()> {
    for path in ["data", "truth"].map(|name| folder.join(name)).iter().filter(|path| path.exists())
    {
        let shown = path.display();
        ensure!(
            folder.join(RECORD).exists(),
            "{shown}: exists and was not simulated; choose another -o"
        );
        fs::remove_dir_all(path).with_context(|| format!("{shown}: cannot be replaced"))?;
    }
    Ok(())
}
