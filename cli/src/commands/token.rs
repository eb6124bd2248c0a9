//! `triplet token`: who may call.

use clap::builder::PossibleValuesParser;
use triplet_formats::output::{Cell, Column};
use triplet_proto::v1::{CreateTokenRequest, Role, Token};

use crate::client::{Client, ServerFlags};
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
    /// Make a token and print it, this once
    Create {
        /// What to call it
        name: String,
        /// What it allows; submit includes read, and admin all
        #[arg(
            long,
            required = true,
            value_name = "ROLE,...",
            value_delimiter = ',',
            env = "TRIPLET_ROLE"
        )]
        #[arg(value_parser = PossibleValuesParser::new(["read", "submit", "worker", "admin"]))]
        role: Vec<String>,
        /// Limit a read or submit token to this dataset; repeat it for more [default: all]
        #[arg(long, value_name = "NAME", env = "TRIPLET_TOKEN_DATASET")]
        dataset: Vec<String>,
    },
    /// List the tokens
    List,
    /// Make a token useless, and end its calls
    Revoke {
        /// The token's name
        name: String,
    },
}

pub async fn run(flags: Flags) -> anyhow::Result<()> {
    let client = Client::new(&flags.server)?;
    match flags.action {
        Action::Create { name, role, dataset: datasets } => {
            let roles = role.iter().map(|name| Role::named(name).into()).collect();
            let secret = client.create_token(CreateTokenRequest { name, roles, datasets }).await?;
            terminal::print(&format!("{secret}\n"))
        }
        Action::List => terminal::print_table(columns(), &client.list_tokens().await?, &[]),
        Action::Revoke { name } => client.revoke_token(name).await,
    }
}

fn columns() -> Vec<Column<Token>> {
    let column = Column::<Token>::new;
    vec![
        column("name", |r| Cell::text(&r.name)),
        column("roles", |r| Cell::Text(r.roles().map(Role::name).collect::<Vec<_>>().join("|"))),
        column("created_at", |r| Cell::text(&r.created_at)),
        column("datasets", |r| Cell::Text(r.datasets.join("|"))),
    ]
}
