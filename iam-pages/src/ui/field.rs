use std::borrow::Cow;
use std::fmt::Display;

use super::{Grant, Text, Url};
use crate::fields::Fields;

pub(crate) struct Field {
    pub(crate) name: Cow<'static, str>,
    pub(super) label: Text,
    pub(super) control: Control,
    pub(super) value: String,
    pub(super) hint: Option<Text>,
    pub(super) errors: Vec<Text>,
    pub(super) autocomplete: &'static str,
    pub(super) is_required: bool,
    pub(super) is_fixed: bool,
    pub(super) is_half: bool,
    /// A button under the field that submits the form without validation: its name and its label.
    pub(super) button: Option<(&'static str, &'static str)>,
    pub(super) has_focus: bool,
    /// Where the script finds values to suggest.
    pub(super) suggestions: Option<Url>,
}

pub(crate) enum Control {
    /// An `<input>`, with its `type`.
    Input(&'static str),
    Lines,
    Select(Vec<Choice>),
    Checks(Vec<Choice>),
    /// A single checkbox, which is on if the value is not empty.
    Switch,
    /// The role editor: permissions, under the names of their groups.
    Grants(Vec<(Text, Vec<Grant>)>),
}

pub(crate) struct Choice {
    pub(super) value: String,
    pub(super) label: Text,
    pub(super) is_on: bool,
}

impl Choice {
    pub(crate) fn new(value: impl Display, label: impl Into<Text>) -> Self {
        Self { value: value.to_string(), label: label.into(), is_on: false }
    }

    /// A choice whose label is its value.
    pub(crate) fn named(name: impl Display) -> Self {
        Self::new(&name, name.to_string())
    }

    pub(crate) fn on_if(self, is_on: bool) -> Self {
        Self { is_on, ..self }
    }
}

impl Field {
    pub(crate) fn new(
        name: impl Into<Cow<'static, str>>,
        label: impl Into<Text>,
        control: Control,
    ) -> Self {
        Self {
            name: name.into(),
            label: label.into(),
            control,
            value: String::new(),
            hint: None,
            errors: Vec::new(),
            autocomplete: "off",
            is_required: false,
            is_fixed: false,
            is_half: false,
            button: None,
            has_focus: false,
            suggestions: None,
        }
    }

    pub(crate) fn text(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Control::Input("text"))
    }

    pub(crate) fn input(name: &'static str, label: &'static str, kind: &'static str) -> Self {
        Self::new(name, label, Control::Input(kind))
    }

    pub(crate) fn search(label: &'static str) -> Self {
        Self::input("q", label, "search")
    }

    pub(crate) fn select(
        name: &'static str,
        label: &'static str,
        choices: impl IntoIterator<Item = Choice>,
    ) -> Self {
        Self::new(name, label, Control::Select(choices.into_iter().collect()))
    }

    /// A choice among these values and phrases.
    pub(crate) fn one_of(
        name: &'static str,
        label: &'static str,
        choices: &[(&str, &'static str)],
    ) -> Self {
        Self::select(name, label, choices.iter().map(|&(value, label)| Choice::new(value, label)))
    }

    pub(crate) fn switch(name: &'static str, label: &'static str, is_on: bool) -> Self {
        Self::new(name, label, Control::Switch).value(if is_on { "yes" } else { "" })
    }

    pub(crate) fn lines(
        name: &'static str,
        label: &'static str,
        lines: impl IntoIterator<Item = impl Display>,
    ) -> Self {
        Self::new(name, label, Control::Lines)
            .value(Vec::from_iter(lines.into_iter().map(|line| line.to_string())).join("\n"))
    }

    pub(crate) fn email(name: &'static str, label: &'static str) -> Self {
        Self::input(name, label, "email").required()
    }

    pub(crate) fn current_password() -> Self {
        Self::input("password", "Your password", "password")
            .autocomplete("current-password")
            .required()
    }

    pub(crate) fn new_password(
        name: &'static str,
        label: &'static str,
        least_chars: usize,
    ) -> Self {
        let hint = super::phrase!(
            "At least {0} characters. A few unrelated words make a good one.",
            least_chars
        );
        Self::input(name, label, "password").autocomplete("new-password").required().hint(hint)
    }

    pub(crate) fn value(self, value: impl Display) -> Self {
        Self { value: value.to_string(), ..self }
    }

    pub(crate) fn hint(self, hint: impl Into<Text>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    pub(crate) fn hint_if_none(self, hint: &'static str) -> Self {
        if self.hint.is_some() { self } else { self.hint(hint) }
    }

    pub(crate) fn autocomplete(self, autocomplete: &'static str) -> Self {
        Self { autocomplete, ..self }
    }

    pub(crate) fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    pub(crate) fn fixed(self) -> Self {
        Self { is_fixed: true, ..self }
    }

    pub(crate) fn with_button(self, name: &'static str, label: &'static str) -> Self {
        Self { button: Some((name, label)), ..self }
    }

    pub(crate) fn without_button(self) -> Self {
        Self { button: None, ..self }
    }

    pub(crate) fn half(self) -> Self {
        Self { is_half: true, ..self }
    }

    pub(crate) fn focused(self) -> Self {
        Self { has_focus: true, ..self }
    }

    pub(crate) fn suggesting(self, url: Url) -> Self {
        Self { suggestions: Some(url), ..self }
    }

    pub(super) fn is_file(&self) -> bool {
        matches!(self.control, Control::Input("file"))
    }

    pub(super) fn is_password(&self) -> bool {
        matches!(self.control, Control::Input("password"))
    }

    /// Whether to turn off automatic capitals and spell checking.
    pub(super) fn is_verbatim(&self) -> bool {
        self.suggestions.is_some()
            || matches!(self.autocomplete, "username" | "one-time-code")
            || matches!(&*self.name, "username" | "id")
    }

    /// Restores the submitted value. A password is never sent back.
    pub(super) fn keep(&mut self, input: &Fields) {
        match &mut self.control {
            _ if self.is_fixed => {}
            Control::Input("password" | "file") => {}
            Control::Checks(choices) => choices
                .iter_mut()
                .for_each(|choice| choice.is_on = input.lists(&self.name, &choice.value)),
            Control::Grants(groups) => {
                groups.iter_mut().flat_map(|(_, grants)| grants).for_each(|grant| grant.keep(input))
            }
            _ => input.exact(&self.name).clone_into(&mut self.value),
        }
    }
}
