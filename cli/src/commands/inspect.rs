//! `triplet inspect`: what Triplet makes of a file, and from which cards.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use triplet_formats::FileError;
use triplet_formats::readers::{self, Fact, Inspection};

use crate::inputs::ReadingFlags;
use crate::terminal::{self, counted};

#[derive(clap::Args)]
pub struct Flags {
    /// The files to describe
    #[arg(value_name = "FILE", required = true)]
    paths: Vec<PathBuf>,
    /// How many spectra to describe of a file that holds many
    #[arg(long, value_name = "N", default_value_t = 3)]
    spectra: usize,
    #[command(flatten)]
    reading: ReadingFlags,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    let mut failed = 0;
    for path in &flags.paths {
        let inspection = readers::inspect(path, &flags.reading.overrides(), flags.spectra);
        terminal::print(&described(path, &inspection)?)?;
        inspection.warnings.iter().for_each(|it| terminal::warning(FileError::new(path, it)));
        inspection.problems.iter().for_each(|it| terminal::error(FileError::new(path, it)));
        failed += usize::from(!inspection.problems.is_empty());
    }
    ensure!(failed == 0, "{} would not be measured, or not in whole", counted(failed, "file"));
    Ok(())
}

fn described(path: &Path, inspection: &Inspection) -> anyhow::Result<String> {
    let mut text = format!("{}\n", terminal::printable(&path.to_string_lossy()));
    for line in &inspection.contents {
        writeln!(text, "  {}", terminal::printable(line))?;
    }
    for facts in &inspection.spectra {
        writeln!(text)?;
        for Fact { subject, value, source, .. } in facts {
            let source = if source.is_empty() { String::new() } else { format!("  [{source}]") };
            writeln!(text, "  {subject:16} {}", terminal::printable(&format!("{value}{source}")))?;
        }
    }
    if inspection.further_spectra > 0 {
        writeln!(text, "\n  and {} more; --spectra shows them", inspection.further_spectra)?;
    }
    Ok(text)
}
