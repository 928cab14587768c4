//! The route guards of iam, independent of any web framework.
//!
//! Applications use `iam-axum` or `iam-actix`. This crate is for fitting another framework: put a
//! [`Context`] into each request, ask [`Rule::admit`] before the handler, and turn a [`Refusal`]
//! into a response.
//!
//! ```
//! use iam_http::{Context, Refusal, RequestHead, Rule};
//!
//! async fn guard(context: Option<&Context>) -> Result<(), Refusal> {
//!     let head = RequestHead::new("GET", "/orgs/acme/invoices").with_parameters([("org", "acme")]);
//!     Rule::permission("invoice:view").in_path("org", "org").admit(context, &head).await
//! }
//! ```

#![forbid(unsafe_code)]

mod context;
mod front;
mod head;
mod paths;
mod refusal;
mod rule;

pub use context::{Caller, Context};
pub use front::kind;
pub use head::RequestHead;
pub use refusal::Refusal;
pub use rule::Rule;
