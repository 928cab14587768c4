//! The binary, as a shell runs it.

#![expect(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    clippy::panic,
    reason = "the tests' helpers fail as tests do"
)]

#[macro_use]
#[path = "../../../iam-store-sea/tests/suite/server.rs"]
mod server;

mod audit;
mod authority;
mod conditions;
mod database;
mod docs;
mod files;
mod filter;
mod import;
mod members;
mod openapi;
mod peers;
mod processes;
mod serve;
mod shell;
mod users;

#[path = "../../../examples/tests/suite/client.rs"]
#[expect(dead_code, reason = "the guards' tests use the rest")]
mod client;
#[path = "../../../iam-core/tests/suite/accounts/mailbox.rs"]
#[expect(dead_code, reason = "here mail goes to a folder, or to a server")]
mod mailbox;
#[path = "../../../examples/tests/suite/journeys/visitor.rs"]
mod visitor;
