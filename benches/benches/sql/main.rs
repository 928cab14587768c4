//! The SQL store at 100,000 and at 1,000,000 users. Name the databases to run it on: `sqlite`,
//! `postgres`, `mysql`. `--scale`, `--conditions` and `--shares` each run one part alone.
//! `docs/reference/benchmarks.md` has the method.

#![expect(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    clippy::panic,
    reason = "a benchmark that goes wrong must stop"
)]

#[path = "../../../iam-store-sea/tests/suite/server.rs"]
#[expect(unused_macros, reason = "the rest of it is for tests")]
mod server;

mod checks;
mod conditions;
mod databases;
mod dataset;
mod first_page;
mod import;
mod list;
mod shares;
mod sizing;

use databases::report;
use dataset::Dataset;
use server::Server;

fn main() {
    databases::on_each(run);
}

async fn run(server: &Server) {
    let named = ["--scale", "--conditions", "--shares"]
        .map(|part| std::env::args().any(|word| word == part));
    let [scale, conditions, shares] = named.map(|is_named| is_named || !named.contains(&true));
    if scale {
        at_scale(server).await;
    }
    if conditions {
        conditions::run(server).await;
    }
    if shares {
        shares::run(server).await;
    }
}

async fn at_scale(server: &Server) {
    let small = Dataset::new(server, 100_000).await;
    let large = Dataset::new(server, 1_000_000).await;
    import::run(server, [&small, &large]).await;
    checks::from_cold([&small, &large]).await;
    checks::memory(&large);
    checks::while_others_change(&large).await;
    list::run(&large).await;
    sizing::run(server).await;
}
