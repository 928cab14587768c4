use std::fmt::Display;

use super::{Control, Field, Link, Text, Tone, Url};
use crate::fields::Fields;

pub(crate) struct Form {
    /// `None` for a GET form, which only changes the query.
    pub(super) action: Option<String>,
    pub(super) button: Text,
    pub(super) tone: Tone,
    pub(super) hidden: Vec<(String, String)>,
    pub(super) fields: Vec<Field>,
    pub(super) beside_button: Option<Link>,
    /// A second button: the field that it sets, its label and its tone.
    pub(super) second_button: Option<(&'static str, &'static str, Tone)>,
    pub(super) fold: Option<Fold>,
    /// The field beside which to show an error that names no field.
    pub(super) default_error_field: Option<&'static str>,
}

/// Fields that are collapsed under a title, unless one of them has a value.
pub(super) struct Fold {
    /// The index of the first.
    from: usize,
    pub(super) title: &'static str,
    is_open: bool,
}

impl Form {
    pub(crate) fn new(action: &str, button: &'static str) -> Self {
        let (hidden, fields) = Default::default();
        Self {
            action: Some(action.to_owned()),
            button: button.into(),
            tone: Tone::Main,
            hidden,
            fields,
            beside_button: None,
            second_button: None,
            fold: None,
            default_error_field: None,
        }
    }

    /// A GET form whose fields are filled from the query.
    pub(crate) fn filter(
        button: &'static str,
        query: &Fields,
        fields: impl IntoIterator<Item = Field>,
    ) -> Self {
        let mut form =
            Self { action: None, tone: Tone::Plain, ..Self::new("", button).fields(fields) };
        form.fields
            .iter_mut()
            .filter(|field| query.has(&field.name))
            .for_each(|field| field.keep(query));
        form
    }

    pub(crate) fn field(self, field: Field) -> Self {
        self.fields([field])
    }

    pub(crate) fn fields(mut self, fields: impl IntoIterator<Item = Field>) -> Self {
        self.fields.extend(fields);
        self
    }

    pub(crate) fn hidden(mut self, name: &str, value: impl Display) -> Self {
        self.hidden.push((name.to_owned(), value.to_string()));
        self
    }

    pub(crate) fn dangerous(self) -> Self {
        Self { tone: Tone::Bad, ..self }
    }

    pub(crate) fn minor(self) -> Self {
        Self { tone: Tone::Plain, ..self }
    }

    pub(crate) fn cancel(self, back: Url) -> Self {
        self.beside_button(Link::button("Cancel", back))
    }

    pub(crate) fn beside_button(self, link: Link) -> Self {
        Self { beside_button: Some(link), ..self }
    }

    pub(crate) fn or_refuse(self, field: &'static str, label: &'static str) -> Self {
        Self { second_button: Some((field, label, Tone::Bad)), ..self }
    }

    /// Replaces “Cancel” with a button that submits the form with `field` set.
    pub(crate) fn or_go_back(self, field: &'static str) -> Self {
        Self { second_button: Some((field, "Back", Tone::Plain)), beside_button: None, ..self }
    }

    pub(crate) fn folding_from(self, index: usize) -> Self {
        self.folding(index, "More filters", false)
    }

    pub(crate) fn folding(self, from: usize, title: &'static str, is_open: bool) -> Self {
        let fold = (from < self.fields.len()).then_some(Fold { from, title, is_open });
        Self { fold, ..self }
    }

    pub(super) fn fold_at(&self, index: &usize) -> Option<&Fold> {
        self.fold.as_ref().filter(|fold| fold.from == *index)
    }

    pub(super) fn has_field_button(&self) -> bool {
        self.fields.iter().any(|field| field.button.is_some())
    }

    pub(super) fn is_unfolded(&self) -> bool {
        self.fold.as_ref().is_some_and(|fold| {
            fold.is_open || self.fields.iter().skip(fold.from).any(|field| !field.value.is_empty())
        })
    }

    pub(crate) fn default_error_field(self, field: &'static str) -> Self {
        Self { default_error_field: Some(field), ..self }
    }

    /// Whether to render a submit button. A read-only role editor has none.
    pub(super) fn has_button(&self) -> bool {
        self.fields.iter().all(|field| match &field.control {
            Control::Grants(groups) => {
                groups.iter().flat_map(|(_, grants)| grants).any(|grant| !grant.is_fixed)
            }
            _ => true,
        })
    }

    pub(super) fn has_file(&self) -> bool {
        self.fields.iter().any(Field::is_file)
    }

    /// Whether to add a hidden username field. A password manager saves a password under the
    /// username in the same form.
    pub(super) fn needs_username_hint(&self) -> bool {
        self.fields.iter().any(Field::is_password)
            && !self.fields.iter().any(|field| field.autocomplete == "username")
    }

    /// Restores the submitted input. The record's version is restored too, or the input would pass
    /// for an edit of a newer record.
    pub(super) fn keep(&mut self, input: &Fields) {
        self.fields.iter_mut().for_each(|field| field.keep(input));
        for (name, value) in self.hidden.iter_mut().filter(|(name, _)| name == "version") {
            input.text(name).clone_into(value);
        }
    }

    pub(super) fn id_of(&self, field: &Field) -> String {
        format!("{}-{}", self.action.as_deref().unwrap_or("filter"), field.name)
    }
}
