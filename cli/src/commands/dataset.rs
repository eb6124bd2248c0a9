//! `triplet dataset`: what a coordinator holds, and how to be rid of it.

use indicatif::DecimalBytes;
use triplet_formats::output::{Cell, Column};
use triplet_proto::v1::Dataset;

use crate::client::{Client, ServerFlags};
use crate::terminal::{self, counted};

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    server: ServerFlags,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List the datasets
    List,
    /// Delete a dataset with all its runs and catalogues, for good
    Delete {
        /// The dataset
        name: String,
    },
    /// Free the results and blobs that no dataset uses
    Collect {
        /// State that no other database uses the store, as one that was restored or moved must once
        #[arg(long)]
        take_over_store: bool,
    },
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let client = Client::new(&flags.server)?;
    match flags.action {
        Action::List => terminal::print_table(columns(), &client.list_datasets().await?, &[])?,
        Action::Delete { name } => {
            client.delete_dataset(name).await?;
            terminal::note("deleted; `triplet dataset collect` frees the room that it took");
        }
        Action::Collect { take_over_store } => {
            let freed = client.collect_unused(take_over_store).await?;
            terminal::note(format_args!(
                "removed {} and {}, {}",
                counted(freed.task_count, "task"),
                counted(freed.blob_count, "blob"),
                DecimalBytes(freed.blob_bytes as u64),
            ));
        }
    }
    Ok(())
}

fn columns() -> Vec<Column<Dataset>> {
    let column = Column::<Dataset>::new;
    vec![
        column("dataset", |r| Cell::text(&r.name)),
        column("batches", |r| Cell::Integer(r.batch_count)),
        column("transits", |r| {
            if r.uncounted_file_count > 0 { Cell::Null } else { Cell::Integer(r.transit_count) }
        }),
        column("uploaded_bytes", |r| Cell::Integer(r.uploaded_bytes)),
        column("runs", |r| Cell::Integer(r.run_count)),
    ]
}
