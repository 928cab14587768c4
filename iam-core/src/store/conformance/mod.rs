//! The suite that every [`PolicyStore`] must pass. Call [`run`] from a test, and [`run_accounts`]
//! too if the store keeps accounts.
//!
//! ```
//! # use iam_store_memory::MemoryStore;
//! # #[tokio::main]
//! # async fn main() {
//! iam_core::store::conformance::run(async || MemoryStore::new()).await;
//! # }
//! ```

#![expect(clippy::unwrap_used, reason = "the suite reports by panicking, as tests do")]

mod accounts;
mod audit;
mod commits;
mod conditions;
mod fixture;
mod reads;
mod records;

use std::sync::Arc;

use super::PolicyStore;

type Store = Arc<dyn PolicyStore>;

macro_rules! cases {
    ($empty_store:ident: $($case:path),+ $(,)?) => {$(
        println!("{}", stringify!($case));
        let store = $empty_store().await;
        store.prepare().await.unwrap();
        $case(Arc::new(store)).await;
    )+};
}

/// Runs each case on a new store from `empty_store`. It needs a Tokio runtime, preferably a
/// multi-threaded one, and prints the name of each case as it starts.
///
/// # Panics
/// At the first thing that the store gets wrong.
pub async fn run<S: PolicyStore + 'static>(empty_store: impl AsyncFn() -> S) {
    cases![
        empty_store:
        records::an_empty_store_has_nothing,
        records::every_field_comes_back_as_it_was_put,
        records::a_put_replaces_and_a_delete_removes,
        records::the_feature_level_is_kept_if_the_store_says_so,
        records::names_are_compared_and_sorted_byte_for_byte,
        records::deleting_a_role_deletes_its_assignments_alone,
        records::deleting_an_entity_deletes_its_assignments_alone,
        conditions::conditions_are_kept_if_the_store_says_so,
        reads::facts_bring_all_that_a_subject_needs,
        reads::facts_bring_all_that_reach_an_entity,
        reads::assignments_are_filtered_and_paged,
        reads::entities_are_filtered_and_paged,
        reads::custom_roles_are_filtered_and_paged,
        reads::long_lists_and_long_chains_are_read_whole,
        commits::commits_are_numbered_and_logged,
        commits::a_failed_precondition_writes_nothing,

        commits::of_concurrent_commits_exactly_one_wins,
        commits::a_reader_of_the_log_misses_no_commit,
        commits::facts_are_from_one_snapshot,
        audit::the_audit_log_keeps_its_order,
        audit::the_audit_log_is_searched_by_each_field,
        audit::rows_are_sealed_erased_and_deleted,
    ];
}

/// Like [`run`], for the store's [`AccountStore`](super::AccountStore).
///
/// # Panics
/// If it has none, and at the first thing that it gets wrong.
pub async fn run_accounts<S: PolicyStore + 'static>(empty_store: impl AsyncFn() -> S) {
    cases![
        empty_store:
        accounts::a_record_comes_back_as_it_was_put,
        accounts::keys_are_compared_byte_for_byte,
        accounts::a_swap_that_finds_another_stamp_makes_no_change,
        accounts::records_are_found_by_owner_and_by_time,
        accounts::records_are_found_by_prefix,
        accounts::a_commit_swaps_first_and_then_deletes_what_a_user_owns,
        accounts::many_records_are_written_and_read_whole,
        accounts::of_concurrent_swaps_exactly_one_wins,
    ];
}
