//! Reading the tables of a run that has succeeded.

use triplet_proto::v1::{
    Calibrations, GetVerificationRequest, MeanSpectrum, Orbit, Run, SourceResult,
    StreamCalibrationsRequest, StreamMeanSpectraRequest, StreamSourcesRequest,
    StreamTransitsRequest, TransitResult, Verification,
};

use super::{Client, Stub, selector_of};

impl Client {
    /// Hands the sources to `take`, a page at a time.
    pub async fn sources(
        &self,
        run: &Run,
        mut take: impl FnMut(&mut Vec<SourceResult>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let call = async |mut stub: Stub| {
            stub.stream_sources(StreamSourcesRequest { run: selector_of(run) }).await
        };
        self.read_pages(self.call(call).await?, |mut page| take(&mut page.sources)).await
    }

    /// Hands the transits to `take`, a page at a time.
    pub async fn transits(
        &self,
        run: &Run,
        mut take: impl FnMut(&mut Vec<TransitResult>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let call = async |mut stub: Stub| {
            stub.stream_transits(StreamTransitsRequest { run: selector_of(run) }).await
        };
        self.read_pages(self.call(call).await?, |mut page| take(&mut page.transits)).await
    }

    /// All the orbits at once.
    pub async fn all_orbits(&self, run: &Run) -> anyhow::Result<Vec<Orbit>> {
        let mut rows = Vec::new();
        let keep = |page: &mut Vec<SourceResult>| {
            rows.extend(page.drain(..).filter_map(|source| source.orbit));
            Ok(())
        };
        self.sources(run, keep).await?;
        Ok(rows)
    }

    /// All the sources at once.
    pub async fn all_sources(&self, run: &Run) -> anyhow::Result<Vec<SourceResult>> {
        let mut rows = Vec::new();
        self.sources(run, keep_in(&mut rows)).await?;
        Ok(rows)
    }

    /// All the transits at once.
    pub async fn all_transits(&self, run: &Run) -> anyhow::Result<Vec<TransitResult>> {
        let mut rows = Vec::new();
        self.transits(run, keep_in(&mut rows)).await?;
        Ok(rows)
    }

    /// Hands the mean spectra to `take`, a page at a time.
    pub async fn mean_spectra(
        &self,
        run: &Run,
        mut take: impl FnMut(&[MeanSpectrum]) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let call = async |mut stub: Stub| {
            stub.stream_mean_spectra(StreamMeanSpectraRequest { run: selector_of(run) }).await
        };
        self.read_pages(self.call(call).await?, |page| take(&page.spectra)).await
    }

    /// The calibrations of a run on raw data.
    pub async fn calibrations(&self, run: &Run) -> anyhow::Result<Calibrations> {
        let call = async |mut stub: Stub| {
            stub.stream_calibrations(StreamCalibrationsRequest { run: selector_of(run) }).await
        };
        let mut parts = Vec::new();
        self.read_pages(self.call(call).await?, |page| {
            parts.extend(page.calibrations);
            Ok(())
        })
        .await?;
        Ok(Calibrations::joined(parts))
    }

    /// The figures and the verdicts of its checks.
    pub async fn verification(&self, run: &Run) -> anyhow::Result<Verification> {
        let call = async |mut stub: Stub| {
            stub.get_verification(GetVerificationRequest { run: selector_of(run) }).await
        };
        Ok(self.call(call).await?.verification.unwrap_or_default())
    }

    async fn read_pages<Page>(
        &self,
        mut pages: tonic::Streaming<Page>,
        mut take: impl FnMut(Page) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        while let Some(page) = pages.message().await.map_err(|status| self.explain(&status))? {
            take(page)?;
        }
        Ok(())
    }
}

fn keep_in<Row>(rows: &mut Vec<Row>) -> impl FnMut(&mut Vec<Row>) -> anyhow::Result<()> {
    |page| {
        rows.append(page);
        Ok(())
    }
}
