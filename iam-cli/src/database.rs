//! The database that a command works on.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::time::Duration;

use iam_core::{ErrorKind, Iam};
use iam_store_memory::MemoryStore;
use iam_store_sea::SeaStore;

use crate::failure::{Failure, Result, print_notice};

const VARIABLE: &str = "IAM_DB";
const DEFAULT: &str = "iam.db";

/// A person at a terminal would rather wait for a busy database than start again.
const TIMEOUT: Duration = Duration::from_secs(60);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct Database {
    /// From `--db`.
    named: Option<String>,
    migrates: bool,
    opened: OnceCell<SeaStore>,
}

impl Database {
    pub(crate) fn new(named: Option<String>, migrates: bool) -> Self {
        Self { named, migrates, opened: OnceCell::new() }
    }

    pub(crate) fn is_named(&self) -> bool {
        self.named.is_some()
    }

    pub(crate) fn is_sqlite(&self) -> Result<bool> {
        Ok(self.url()?.starts_with("sqlite:"))
    }

    /// A SQLite file is created if it is missing, unless migrating is off.
    pub(crate) async fn store_to_write(&self) -> Result<SeaStore> {
        if self.migrates {
            self.open(self.url()?).await
        } else {
            Ok(self.existing_store().await?.without_migrating())
        }
    }

    /// Creates nothing, and migrates nothing.
    pub(crate) async fn store_to_read(&self) -> Result<SeaStore> {
        Ok(self.existing_store().await?.for_reading())
    }

    async fn existing_store(&self) -> Result<SeaStore> {
        let mut url = self.url()?;
        if url.starts_with("sqlite:") {
            url = url.replace("mode=rwc", "mode=rw");
            if !url.contains("?mode=") && !url.contains("&mode=") {
                url += if url.contains('?') { "&mode=rw" } else { "?mode=rw" };
            }
        }
        self.open(url).await
    }

    pub(crate) async fn open_to_read(&self) -> Result<Iam> {
        instance(self.store_to_read().await?).await
    }

    pub(crate) async fn open_or_create(&self) -> Result<Iam> {
        instance(self.store_to_write().await?).await
    }

    /// Migrates, but creates no SQLite file: for a change that needs existing data.
    pub(crate) async fn open_existing(&self) -> Result<Iam> {
        if self.migrates {
            instance(self.existing_store().await?).await
        } else {
            self.open_or_create().await
        }
    }

    /// A database that does not exist yet is treated as empty, since the real run would create it.
    pub(crate) async fn for_dry_run(&self) -> Result<Iam> {
        match self.open_to_read().await {
            Err(Failure::Iam(error)) if error.kind() == ErrorKind::NotFound && self.migrates => {
                print_notice("warning", format!("{error}; comparing with an empty one"));
                Ok(Iam::builder(MemoryStore::new()).build().await?)
            }
            result => result,
        }
    }

    /// Lets SQLite checkpoint its write-ahead log, so that the database file can be copied alone.
    pub(crate) async fn close(self) {
        if let Some(store) = self.opened.get() {
            let _ = tokio::time::timeout(CLOSE_TIMEOUT, store.connection().close_by_ref()).await;
        }
    }

    async fn open(&self, url: String) -> Result<SeaStore> {
        let store = SeaStore::connect(&url).await?;
        Ok(self.opened.get_or_init(|| store).clone())
    }

    fn url(&self) -> Result<String> {
        let name = match (&self.named, std::env::var(VARIABLE)) {
            (Some(name), _) => name.clone(),
            (None, Ok(name)) => name,
            (None, Err(std::env::VarError::NotPresent)) => DEFAULT.to_owned(),
            (None, Err(_)) => return Err(Failure::Usage("`IAM_DB` is not UTF-8")),
        };
        // An empty variable is more likely a mistake than a wish for the default.
        if name.is_empty() {
            return Err(Failure::Usage("the database's name, from `--db` or `IAM_DB`, is empty"));
        }
        // A mistyped URL must not become a file name, since it may contain a password.
        let is_path = PathBuf::from(&name).is_absolute()
            || name.starts_with('.')
            || !name.contains([':', '@', '=']);
        Ok(if is_path {
            format!("sqlite://{}", name.replace('%', "%25").replace('?', "%3F"))
        } else {
            name
        })
    }
}

async fn instance(store: SeaStore) -> Result<Iam> {
    Ok(Iam::builder(store).store_timeout(TIMEOUT).build().await?)
}
