//! `triplet schedule`: when a dataset's daily runs start.

use triplet_formats::output::schedule_columns;
use triplet_proto::v1::{PutScheduleRequest, put_schedule_request};

use crate::client::{Client, ServerFlags, WaitFlag};
use crate::recipe::RecipeFlag;
use crate::terminal;

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    server: ServerFlags,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add a schedule, or replace the one of that name
    Add {
        /// What to call it
        name: String,
        /// When it fires, in UTC: minute, hour, day, month and weekday, as in "30 2 * * *"
        #[arg(long, value_name = "EXPRESSION", env = "TRIPLET_CRON")]
        cron: String,
        /// The dataset to run
        #[arg(long, value_name = "NAME", env = "TRIPLET_DATASET", default_value = "default")]
        dataset: String,
        #[command(flatten)]
        recipe: RecipeFlag,
    },
    /// List the schedules
    List,
    /// Remove a schedule; its runs stay
    Remove {
        /// The schedule
        name: String,
    },
    /// Fire a schedule now or, if its dataset has a daily run under way, when that ends
    Trigger {
        /// The schedule
        name: String,
        #[command(flatten)]
        wait: WaitFlag,
    },
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let client = Client::new(&flags.server)?;
    match flags.action {
        Action::Add { name, cron, dataset, recipe } => {
            let recipe = Some(put_schedule_request::Recipe::RecipeToml(recipe.load()?.to_toml()));
            let added =
                client.put_schedule(PutScheduleRequest { name, dataset, cron, recipe }).await?;
            terminal::print_table(schedule_columns(), &[added], &[])
        }
        Action::List => {
            let schedules = client.list_schedules().await?;
            if schedules.is_empty() {
                terminal::note("there are no schedules; `triplet schedule add` makes one");
            }
            terminal::print_table(schedule_columns(), &schedules, &[])
        }
        Action::Remove { name } => client.delete_schedule(&name).await,
        Action::Trigger { name, wait } => match client.trigger_schedule(&name, wait.wait).await? {
            Some(run) => wait.follow(&client, run).await,
            None => {
                terminal::note(
                    "a daily run of its dataset is under way; the schedule fires when that ends",
                );
                Ok(())
            }
        },
    }
}
