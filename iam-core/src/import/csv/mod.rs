//! Reads CSV as spreadsheets and databases save it, and writes the CSV reports.

mod checks;
mod columns;
mod header;
mod quotes;
mod records;
mod reports;
mod table;

#[cfg(not(feature = "accounts"))]
pub(super) use records::NEEDS_ACCOUNTS;
pub(super) use records::{looks_like_csv, read};
