//! CSV, read as people save it and written so that a spreadsheet runs none of it.

mod answers;
mod formula;
mod header;
mod records;
mod table;

pub(super) use records::{has_header, read};
