//! The components that pages are built from. A screen assembles them as plain data and never writes
//! markup. Only the templates do, so no page can forget escaping, CSRF tokens or labels.

mod failure;
mod field;
mod figures;
mod form;
mod grant;
mod inline;
mod render;
mod table;
mod text;
mod url;
mod view;

pub(crate) use failure::{Failure, cause_of};
pub(crate) use field::{Choice, Control, Field};
pub(crate) use figures::{Chart, Node, Qr};
pub(crate) use form::Form;
pub(crate) use grant::{ConditionSelect, Grant};
pub(crate) use inline::{Button, Cell, Inline, Link, Tone, cells};
pub(crate) use render::{Content, RenderContext};
pub(crate) use table::Table;
pub(crate) use text::{Text, phrase};
pub(crate) use url::Url;
pub(crate) use view::{Block, Section, View};
