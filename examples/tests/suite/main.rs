//! Black-box tests: real servers on loopback, and raw HTTP.

#![expect(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    clippy::panic,
    reason = "the tests' helpers fail as tests do"
)]

mod access;
mod actix_app;
mod apps;
mod axum_app;
mod client;
mod examples;
mod guards;
mod identity;
mod journeys;
mod pages;
mod released;
mod tutorial;
mod workspace;

#[path = "../../../iam-cli/tests/suite/authority.rs"]
mod authority;
#[path = "../../../iam-core/tests/suite/accounts/mailbox.rs"]
mod mailbox;
