//! Applications that embed iam. `demo.rs` and `login.rs` start them, and the tests walk them.

pub mod demo;
pub mod login;

use axum::Router;
use iam_core::{Iam, Source};
use iam_store_memory::MemoryStore;
use tokio::net::TcpListener;

/// An instance with the example policy and its three users.
pub async fn instance() -> iam_core::Result<Iam> {
    let policy = Source::new("demo.toml", include_str!("../policies/demo.toml"));
    let iam = Iam::builder(MemoryStore::new())
        .uses(demo::Invoice::ALL)
        .policy(policy.clone())
        .build()
        .await?;
    iam.system().import(&[policy]).await?;
    Ok(iam)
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
}
