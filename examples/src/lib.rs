//! Applications that embed iam. `demo.rs` and `login.rs` start them, and the tests walk them.

pub mod demo;
pub mod invoice;
pub mod login;

use std::error::Error;

use axum::Router;
use iam_core::{Iam, Source};
use iam_store_sea::SeaStore;
use sea_orm::{Database, DatabaseConnection};
use tokio::net::TcpListener;

/// A SQLite database in memory with some invoices, and an instance on it with the example policy
/// and its three users.
pub async fn start() -> Result<(Iam, DatabaseConnection), Box<dyn Error>> {
    let db = Database::connect("sqlite::memory:").await?;
    let policy = Source::new("demo.toml", include_str!("../policies/demo.toml"));
    let iam = Iam::builder(SeaStore::new(db.clone()))
        .uses(demo::Invoice::ALL)
        .policy(policy.clone())
        .build()
        .await?;
    iam.system().import(&[policy]).await?;
    invoice::fill(&db).await?;
    Ok((iam, db))
}

/// Serves on loopback, on port 3000 if that is free, after printing `greeting` for the base URL.
pub async fn serve(app: Router, greeting: impl FnOnce(&str) -> String) -> std::io::Result<()> {
    let listener = match TcpListener::bind("127.0.0.1:3000").await {
        Ok(listener) => listener,
        Err(_) => TcpListener::bind("127.0.0.1:0").await?,
    };
    let url = format!("http://{}", listener.local_addr()?);
    println!("Listening on {url}. Stop with Ctrl-C.\n\n{}", greeting(&url));
    axum::serve(listener, app).await
}

/// Compiles and runs the Rust in the README and the docs.
#[cfg(doctest)]
mod docs {
    #[doc = include_str!("../../README.md")]
    mod readme {}
    #[doc = include_str!("../../docs/guards.md")]
    mod guards {}
    #[doc = include_str!("../../docs/library.md")]
    mod library {}
    #[doc = include_str!("../../docs/database.md")]
    mod database {}
    #[doc = include_str!("../../docs/list-filter.md")]
    mod list_filter {}
}
