//! Managing schedules.

use anyhow::{Context, ensure};
use triplet_proto::v1::{
    DeleteScheduleRequest, ListSchedulesRequest, PutScheduleRequest, Run, RunSelector, Schedule,
    TriggerScheduleRequest,
};

use super::{Client, RETRY_INTERVAL};

impl Client {
    pub(crate) async fn put_schedule(
        &self,
        request: PutScheduleRequest,
    ) -> anyhow::Result<Schedule> {
        let reply = self.call(async |mut stub| stub.put_schedule(request.clone()).await).await?;
        Ok(reply.schedule.unwrap_or_default())
    }

    pub(crate) async fn list_schedules(&self) -> anyhow::Result<Vec<Schedule>> {
        Ok(self
            .call(async |mut stub| stub.list_schedules(ListSchedulesRequest {}).await)
            .await?
            .schedules)
    }

    pub(crate) async fn delete_schedule(&self, name: &str) -> anyhow::Result<()> {
        let request = DeleteScheduleRequest { name: name.to_owned() };
        self.call(async |mut stub| stub.delete_schedule(request.clone()).await).await.map(drop)
    }

    /// Gives the run that the firing starts. One that starts later is awaited if `is_patient`.
    pub(crate) async fn trigger_schedule(
        &self,
        name: &str,
        is_patient: bool,
    ) -> anyhow::Result<Option<Run>> {
        let request = TriggerScheduleRequest { name: name.to_owned() };
        let reply =
            self.call(async |mut stub| stub.trigger_schedule(request.clone()).await).await?;
        if reply.run.is_some() || !is_patient {
            return Ok(reply.run);
        }
        loop {
            let schedule = self.list_schedules().await?.into_iter().find(|it| it.name == name);
            let schedule = schedule
                .with_context(|| format!("schedule {name:?} was removed before it fired"))?;
            if let Some(run_id) =
                schedule.last_run_id.filter(|&run_id| run_id > reply.waits_for_run_id())
            {
                return self
                    .get_run(RunSelector { run_id: Some(run_id), dataset: None })
                    .await
                    .map(Some);
            }
            ensure!(schedule.failure.is_empty(), "{}", schedule.failure);
            tokio::time::sleep(5 * RETRY_INTERVAL).await;
        }
    }
}
