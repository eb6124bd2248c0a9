//! Writing a run's catalogue to a folder.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use triplet_formats::output::{Provenance, TableFile, source_columns, transit_columns};
use triplet_proto::v1::{
    Run, SourceResult, StreamSourcesRequest, StreamTransitsRequest, TransitResult,
};

use super::{Client, selector_of};
use crate::terminal::{self, counted};

/// The files of a catalogue. They are begun before the work, so that a bad folder is known early.
pub struct Export {
    folder: PathBuf,
    sources: TableFile<SourceResult>,
    transits: TableFile<TransitResult>,
}

impl Export {
    pub fn begin(folder: &Path) -> anyhow::Result<Self> {
        Ok(Self {
            folder: folder.to_owned(),
            sources: TableFile::create(&folder.join("sources.csv"), source_columns())?,
            transits: TableFile::create(&folder.join("transits.csv"), transit_columns())?,
        })
    }

    pub async fn finish(mut self, client: &Client, run: &Run) -> anyhow::Result<()> {
        let explain = |status| client.explain(&status);
        let (mut sources, mut measured, mut excluded, mut transits) = (0, 0, 0, 0);

        let request = StreamSourcesRequest { run: selector_of(run) };
        let mut pages =
            client.call(async |mut stub| stub.stream_sources(request.clone()).await).await?;
        while let Some(page) = pages.message().await.map_err(explain)? {
            self.sources.extend(&page.sources)?;
            sources += page.sources.len();
            for source in page.sources.iter().filter(|source| source.radial_velocity.is_some()) {
                measured += 1;
                excluded += usize::from(!source.excluded_because.is_empty());
            }
        }

        let mut remarks = BTreeMap::<String, usize>::new();
        let bar = terminal::progress("exporting", run.transit_count as usize);
        let request = StreamTransitsRequest { run: selector_of(run) };
        let mut pages =
            client.call(async |mut stub| stub.stream_transits(request.clone()).await).await?;
        while let Some(page) = pages.message().await.map_err(explain)? {
            self.transits.extend(&page.transits)?;
            transits += page.transits.len();
            for result in page.transits {
                let flags = result.flags.iter().map(|flag| format!("flagged {flag}"));
                let rejection = Some(result.rejected_because).filter(|reason| !reason.is_empty());
                for remark in flags.chain(rejection.map(|reason| format!("left out as {reason}"))) {
                    *remarks.entry(remark).or_default() += 1;
                }
            }
            bar.set_position(transits as u64);
        }

        self.transits.commit(&Provenance::of(run))?;
        self.sources.commit(&Provenance::of(run))?;
        terminal::note(format_args!(
            "{}: {} and {}; {measured} with a velocity, of which {excluded} fail a publication filter",
            self.folder.display(),
            counted(transits, "transit"),
            counted(sources, "source"),
        ));
        for (remark, count) in remarks {
            terminal::note(format_args!("  {} {remark}", counted(count, "transit")));
        }
        Ok(())
    }
}
