//! What the benchmarks share: workloads, engines, and ways to measure. `docs/reference/benchmarks.md` has
//! the method.

#![expect(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    reason = "a benchmark that goes wrong must stop"
)]

#[cfg(feature = "peers")]
pub mod conditions;
pub mod engines;
pub mod heap;
pub mod timing;
pub mod workload;
