//! Where a table came from. It goes in a JSON file beside the table, and in the table too unless that
//! is plain CSV.

use std::path::Path;

use serde_json::{Value, json};
use triplet_proto::v1::Run;
use triplet_science::instrument::Band;

use super::WholeFile;
use crate::FileError;

const FORMAT_VERSION: u32 = 1;

/// What it takes to make a table again.
pub struct Provenance<'a> {
    /// The build of Triplet that measured it.
    pub code_version: &'a str,
    /// The recipe's name.
    pub recipe_name: &'a str,
    /// Every setting of the recipe.
    pub recipe_toml: &'a str,
    /// The hash of the user's template library; empty for the built-in one.
    pub library_digest: &'a str,
    /// The run, unless the table was measured in process.
    pub run: Option<&'a Run>,
}

impl<'a> Provenance<'a> {
    /// The provenance of a run's tables.
    pub fn of(run: &'a Run) -> Self {
        let Run { code_version, recipe_name, recipe_toml, library_digest, .. } = run;
        Self { code_version, recipe_name, recipe_toml, library_digest, run: Some(run) }
    }

    /// Writes `NAME.provenance.json` beside the table `NAME.csv`.
    pub fn write_beside(&self, table: &Path) -> Result<(), FileError> {
        write_beside(table, &self.record(Band::RVS))
    }

    /// The JSON that would stand beside a table that was measured in `band`.
    pub fn to_json(&self, band: Band) -> String {
        self.record(band).to_string()
    }

    pub(super) fn record(&self, band: Band) -> Value {
        let run = self.run.map(|run| {
            let uses = run
                .calibrations_used
                .iter()
                .map(|it| json!({ "run_id": it.run_id, "transit_count": it.transit_count }));
            json!({
                "run_id": run.run_id,
                "dataset": run.dataset,
                "dataset_digest": run.dataset_digest,
                "batch_count": run.batch_count,
                "transit_count": run.transit_count,
                "started_at": run.started_at,
                "ended_at": run.ended_at,
                "provisional": run.provisional,
                "parent_run_id": run.parent_run_id,
                "calibrations_used": uses.collect::<Vec<_>>(),
            })
        });
        json!({
            "format_version": FORMAT_VERSION,
            "code_version": self.code_version,
            "recipe_name": self.recipe_name,
            "recipe_toml": self.recipe_toml,
            "library_digest": Some(self.library_digest).filter(|it| !it.is_empty()),
            "run": run,
            "band_nm": [band.start_nm(), band.end_nm()],
        })
    }
}

pub(super) fn write_beside(table: &Path, record: &Value) -> Result<(), FileError> {
    WholeFile::write(&table.with_extension("provenance.json"), format!("{record:#}\n").as_bytes())
}
