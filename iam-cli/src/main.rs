//! The `iam` command.

#![forbid(unsafe_code)]

mod args;
mod commands;
mod failure;
mod progress;

use std::io::{BufWriter, Write};
use std::process::ExitCode;

use args::Cli;
use failure::Failure;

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

/// Whether it was allowed, or passed.
fn run(cli: &Cli) -> Result<bool, Failure> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
    let mut output = BufWriter::new(std::io::stdout().lock());
    let is_good = runtime.block_on(commands::run(cli, &mut output))?;
    output.flush()?;
    Ok(is_good)
}
