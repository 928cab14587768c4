//! The screens. Each has a function that shows it, and one for each form on it.

pub(crate) mod admin;
mod attributes;
pub(crate) mod entry;
pub(crate) mod error;
mod links;
mod lists;
mod names;
#[cfg(feature = "oauth")]
pub(crate) mod oauth;
pub(crate) mod own;
pub(crate) mod pickers;
