//! Renders the components to HTML.

use askama::Template;
use uuid::Uuid;

use super::{Block, Cell, ConditionSelect, Control, Form, Inline, Node, Table, Text, Url, View};
use crate::wording::Wording;

/// What the templates need besides the components.
pub(crate) struct RenderContext<'a> {
    pub(crate) wording: &'a Wording,
    pub(crate) base: String,
    pub(crate) here: Url,
    pub(crate) csrf_token: String,
    /// Unique to each rendered page, to tell a resent form from one that was filled in again.
    pub(crate) nonce: Uuid,
    /// The signed-in user's e-mail address.
    pub(crate) email: String,
}

impl RenderContext<'_> {
    pub(crate) fn say(&self, text: &Text) -> String {
        text.worded(self.wording)
    }

    pub(crate) fn phrase(&self, phrase: &'static str) -> String {
        self.say(&phrase.into())
    }

    pub(crate) fn href(&self, url: &Url) -> String {
        url.under(&self.base)
    }

    pub(crate) fn link(&self, link: &super::Link) -> askama::Result<String> {
        self.cell(&link.clone().into())
    }

    fn cell(&self, cell: &Cell) -> askama::Result<String> {
        CellHtml { cx: self, cell }.render()
    }

    fn form(&self, form: &Form) -> askama::Result<String> {
        FormHtml { cx: self, form }.render()
    }

    fn table(&self, table: &Table) -> askama::Result<String> {
        TableHtml { cx: self, table }.render()
    }

    fn tree(&self, nodes: &[Node]) -> askama::Result<String> {
        TreeHtml { cx: self, nodes }.render()
    }
}

#[derive(Template)]
#[template(path = "content.html")]
pub(crate) struct Content<'a> {
    pub(crate) cx: &'a RenderContext<'a>,
    pub(crate) view: &'a View,
    pub(crate) notice: Option<&'static str>,
}

#[derive(Template)]
#[template(path = "cell.html")]
struct CellHtml<'a> {
    cx: &'a RenderContext<'a>,
    cell: &'a Cell,
}

#[derive(Template)]
#[template(path = "form.html")]
struct FormHtml<'a> {
    cx: &'a RenderContext<'a>,
    form: &'a Form,
}

#[derive(Template)]
#[template(path = "table.html")]
struct TableHtml<'a> {
    cx: &'a RenderContext<'a>,
    table: &'a Table,
}

#[derive(Template)]
#[template(path = "tree.html")]
struct TreeHtml<'a> {
    cx: &'a RenderContext<'a>,
    nodes: &'a [Node],
}
