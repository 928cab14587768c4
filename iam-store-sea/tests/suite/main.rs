//! The tests of the public interface, each on all three databases.

#![expect(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    reason = "the tests' helpers fail as tests do"
)]

#[macro_use]
mod server;

mod accounts;
mod audit;
mod backup;
mod conditions;
mod conformance;
mod databases;
mod delegation;
mod failover;
mod feature_level;
mod filter;
mod instances;
mod migrations;
#[cfg(unix)]
mod postgres_cluster;
mod proxy;
mod random;
mod released;
mod support;
mod transactions;
mod unreadable;

#[path = "../../../iam-core/tests/suite/property/cases.rs"]
mod cases;
#[path = "../../../iam-core/tests/suite/property/changes.rs"]
mod changes;
#[path = "../../../iam-core/tests/suite/accounts/mailbox.rs"]
mod mailbox;
#[path = "../../../iam-core/tests/suite/property/naive.rs"]
#[expect(dead_code, reason = "`Driver` updates it, but here the memory store is the reference")]
mod naive;
#[path = "../../../iam-core/tests/suite/accounts/site.rs"]
mod site;
