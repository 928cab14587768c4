use http::StatusCode;
use iam_core::ErrorKind;

use super::{Cell, Chart, Control, Failure, Field, Form, Link, Node, Qr, Table, Text, Tone};
use crate::fields::Fields;

/// One page.
pub(crate) struct View {
    pub(crate) status: StatusCode,
    pub(crate) retry_after_seconds: Option<u64>,
    pub(crate) title: Text,
    pub(super) lead: Option<Text>,
    pub(super) up: Option<Link>,
    pub(super) badges: Cell,
    pub(super) actions: Cell,
    pub(super) tabs: Vec<Link>,
    pub(super) errors: Vec<Text>,
    pub(super) sections: Vec<Section>,
    pub(super) is_narrow: bool,
}

impl View {
    pub(crate) fn new(title: impl Into<Text>) -> Self {
        let (lead, up, badges, actions, tabs, errors, sections) = Default::default();
        Self {
            status: StatusCode::OK,
            retry_after_seconds: None,
            title: title.into(),
            lead,
            up,
            badges,
            actions,
            tabs,
            errors,
            sections,
            is_narrow: false,
        }
    }

    pub(crate) fn question(question: impl Into<Text>, outcome: &'static str, form: Form) -> Self {
        Self::new(question).narrow().section(Section::new().with(outcome).with(form))
    }

    pub(crate) fn lead(self, lead: impl Into<Text>) -> Self {
        Self { lead: Some(lead.into()), ..self }
    }

    pub(crate) fn up(self, up: impl Into<Option<Link>>) -> Self {
        Self { up: up.into(), ..self }
    }

    pub(crate) fn badges(self, badges: impl Into<Cell>) -> Self {
        Self { badges: badges.into(), ..self }
    }

    pub(crate) fn actions(self, actions: impl Into<Cell>) -> Self {
        Self { actions: actions.into(), ..self }
    }

    /// Sets the tabs. A single tab is not shown.
    pub(crate) fn tabs(self, tabs: impl IntoIterator<Item = Link>) -> Self {
        Self {
            tabs: Some(Vec::from_iter(tabs)).filter(|tabs| tabs.len() > 1).unwrap_or_default(),
            ..self
        }
    }

    /// Uses the narrow layout, for a page that is mostly one form.
    pub(crate) fn narrow(self) -> Self {
        Self { is_narrow: true, ..self }
    }

    pub(crate) fn section(mut self, section: impl Into<Option<Section>>) -> Self {
        self.sections.extend(section.into());
        self
    }

    /// Adds a section with only this block.
    pub(crate) fn with(self, block: impl Into<Block>) -> Self {
        self.section(Section::new().with(block))
    }

    pub(crate) fn failing_as(self, failure: &Failure) -> Self {
        Self { status: failure.status(), retry_after_seconds: failure.retry_after_seconds, ..self }
    }

    /// Shows a failed submission: restores the form's input, and puts each error beside its field.
    pub(crate) fn after(self, failure: Failure, input: &Fields) -> Self {
        let mut view = self.failing_as(&failure);
        let blocks = view.sections.iter_mut().flat_map(|section| &mut section.blocks);
        let mut forms = Vec::from_iter(blocks.filter_map(|block| match block {
            Block::Form(form) => Some(form),
            _ => None,
        }));
        forms
            .iter_mut()
            .flat_map(|form| &mut form.fields)
            .for_each(|field| field.has_focus = false);
        let mut sent = forms.into_iter().find(|form| form.action.as_deref() == input.get("do"));
        if let Some(form) = sent.as_mut().filter(|form| form.action.is_some()) {
            // Drop outdated input, since resending it would undo another user's change. The role
            // editor is safe, because it restores only the user's own edits.
            let is_kept = |field: &&mut Field| {
                failure.kind != ErrorKind::Outdated || matches!(field.control, Control::Grants(_))
            };
            form.fields.iter_mut().filter(is_kept).for_each(|field| field.keep(input));
        }

        let is_about_input = matches!(
            failure.kind,
            ErrorKind::Invalid
                | ErrorKind::NotFound
                | ErrorKind::AlreadyExists
                | ErrorKind::UndeclaredPermission
                | ErrorKind::WrongCredentials
        );
        let mut is_first = true;
        for (name, cause) in failure.causes {
            let field = sent.as_mut().and_then(|form| {
                let name =
                    name.as_deref().or(form.default_error_field.filter(|_| is_about_input))?;
                form.fields.iter_mut().find(|field| field.name == name)
            });
            match field {
                Some(field) => {
                    field.has_focus |= std::mem::take(&mut is_first);
                    field.errors.push(cause);
                }
                None => view.errors.push(cause),
            }
        }
        view
    }

    /// Restores the input of the form that was submitted.
    pub(crate) fn keeping(mut self, input: &Fields) -> Self {
        for block in self.sections.iter_mut().flat_map(|section| &mut section.blocks) {
            if let Block::Form(form) = block
                && form.action.as_deref() == Some(input.text("do"))
            {
                form.keep(input);
            }
        }
        self
    }
}

/// A card.
#[derive(Default)]
pub(crate) struct Section {
    pub(super) title: Option<Text>,
    pub(super) note: Option<Text>,
    pub(super) actions: Cell,
    pub(super) blocks: Vec<Block>,
    /// Whether it is rendered without the card around it.
    pub(super) is_bare: bool,
}

impl Section {
    pub(crate) fn new() -> Self {
        Self::default()
    }

    pub(crate) fn titled(title: impl Into<Text>) -> Self {
        Self { title: Some(title.into()), ..Self::new() }
    }

    pub(crate) fn bare(block: impl Into<Block>) -> Self {
        Self { is_bare: true, ..Self::new().with(block) }
    }

    pub(crate) fn note(self, note: impl Into<Text>) -> Self {
        Self { note: Some(note.into()), ..self }
    }

    pub(crate) fn actions(self, actions: impl Into<Cell>) -> Self {
        Self { actions: actions.into(), ..self }
    }

    pub(crate) fn with(mut self, block: impl Into<Block>) -> Self {
        self.blocks.push(block.into());
        self
    }

    pub(crate) fn with_all(self, blocks: impl IntoIterator<Item = impl Into<Block>>) -> Self {
        blocks.into_iter().fold(self, Self::with)
    }
}

pub(crate) enum Block {
    Paragraph(Text),
    Line(Cell),
    Callout(Tone, Text),
    Facts(Vec<(Text, Cell)>),
    Table(Table),
    Form(Form),
    Pager(Vec<Link>),
    Tree(Vec<Node>),
    /// The steps of an explanation. Those marked `true` block the permission.
    Steps(Vec<(bool, String)>),
    /// Secrets that are shown once, with a button that copies them.
    Secrets(Vec<String>),
    Qr(Qr),
    Charts(Vec<Chart>),
}

impl Block {
    pub(crate) fn line(parts: impl Into<Cell>) -> Self {
        Self::Line(parts.into())
    }

    /// A list of labelled values. Empty values are omitted.
    pub(crate) fn facts(facts: impl IntoIterator<Item = (impl Into<Text>, Cell)>) -> Self {
        Self::Facts(
            facts
                .into_iter()
                .filter(|(_, cell)| !cell.0.is_empty())
                .map(|(label, cell)| (label.into(), cell))
                .collect(),
        )
    }
}

macro_rules! block_from {
    ($($source:ty => $variant:ident),+) => {$(
        impl From<$source> for Block {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )+};
}

block_from!(&'static str => Paragraph, Text => Paragraph, Table => Table, Form => Form, Qr => Qr);
