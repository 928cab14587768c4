//! The `iam` command.

#![forbid(unsafe_code)]

mod args;
mod audit;
mod backup;
mod changes;
mod clients;
mod database;
mod diff;
mod failure;
mod files;
mod filter;
mod import;
mod progress;
mod queries;
mod secret;
mod serve;
mod target;
mod users;

use std::io::{BufWriter, Write};
use std::process::ExitCode;

use args::{Change, Cli, Command};
use database::Database;
use failure::{Failure, Result};

const DENIED_OR_FAILED: u8 = 1;
const ERROR: u8 = 2;

fn main() -> ExitCode {
    match run(&Cli::read()) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(DENIED_OR_FAILED),
        Err(failure) => {
            failure.report();
            ExitCode::from(ERROR)
        }
    }
}

/// Returns `false` for a denied check, a failed test or verification, or a change of access.
fn run(cli: &Cli) -> Result<bool> {
    let mut runtime = match cli.command {
        Command::Serve(_) => tokio::runtime::Builder::new_multi_thread(),
        _ => tokio::runtime::Builder::new_current_thread(),
    };
    let runtime = runtime.enable_all().build()?;
    let mut output = BufWriter::new(std::io::stdout().lock());
    let migrates = !cli.no_migrate || matches!(cli.command, Command::Change(Change::Migrate));
    let database = match cli.db.as_slice() {
        [_, _, ..] => return Err(Failure::Usage("`--db` is given more than once")),
        named => Database::new(named.first().cloned(), migrates),
    };
    let result = runtime.block_on(async {
        match &cli.command {
            Command::Query(query) => queries::run(query, &cli.from, &database, &mut output).await,
            Command::Change(change) if cli.from.is_empty() => {
                // These commands print last, so an I/O error means that the change was made.
                let done = changes::run(change, &database, &mut output)
                    .await
                    .and_then(|()| Ok(output.flush()?));
                done.map(|()| true).map_err(|failure| match failure {
                    Failure::Io(cause) => Failure::Unreported(cause.to_string()),
                    other => other,
                })
            }
            Command::Filter(flags) => {
                filter::run(flags, &cli.from, &database, &mut output).await.map(|()| true)
            }
            Command::Serve(flags) if cli.from.is_empty() => {
                serve::run(flags, &database, &mut output).await.map(|()| true)
            }
            Command::Audit(command) if cli.from.is_empty() => {
                audit::run(command, &database, &mut output).await
            }
            Command::Change(_) | Command::Serve(_) | Command::Audit(_) => {
                Err(Failure::Usage("this command works on a database, and takes no `--from`"))
            }
        }
    });
    runtime.block_on(database.close());
    let is_good = result?;
    output.flush()?;
    Ok(is_good)
}
