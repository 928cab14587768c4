//! The tests of the public interface, in one binary so that they link once.

#![expect(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    clippy::panic,
    reason = "the tests' helpers fail as tests do"
)]

mod accounts;
mod audit;
mod cache;
mod casbin;
mod casbin_denials;
mod casbin_dumps;
mod casbin_patterns;
mod concurrency;
mod conditions;
mod csv_files;
mod decisions;
mod delegation;
mod expected_errors;
mod exports;
mod limits;
mod listings;
mod operations;
mod policy_files;
mod policy_history;
mod property;
mod public_data;
mod spy;
mod support;
