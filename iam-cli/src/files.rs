//! Policy and CSV files.

use std::path::PathBuf;

use iam_core::{Iam, Source};
use iam_store_memory::MemoryStore;

use crate::failure::{Result, warn};
use crate::progress::Progress;

pub(crate) fn open(paths: &[PathBuf]) -> Result<Vec<Source>> {
    Ok(paths.iter().map(Source::open).collect::<iam_core::Result<_>>()?)
}

/// An instance in memory.
pub(crate) async fn load(files: &[Source]) -> Result<Iam> {
    let progress = Progress::spinner("loading");
    let iam = Iam::builder(MemoryStore::new()).build().await?;
    let outcome = iam.system().import(files).await?;
    drop(progress);
    warn(outcome.warnings());
    Ok(iam)
}
