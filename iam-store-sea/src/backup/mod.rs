//! Backups: one file for all the databases.

mod file;
mod record;
mod restore;
mod save;

pub use restore::Backup;
