//! The binary, as a shell runs it.

#![expect(clippy::unwrap_used, clippy::panic, reason = "the tests' helpers fail as tests do")]

#[macro_use]
#[path = "../../../iam-store-sea/tests/suite/server.rs"]
mod server;

mod database;
mod docs;
mod files;
mod processes;
mod shell;
