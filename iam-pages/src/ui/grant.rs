//! One row of the role editor.

use super::{Cell, Text};
use crate::fields::Fields;

pub(crate) struct Grant {
    pub(crate) permission: String,
    pub(crate) title: Option<String>,
    pub(crate) notes: Cell,
    pub(crate) is_fixed: bool,
    /// Whether the role lists the permission, and whether only for the user's own objects.
    pub(crate) stored: [bool; 2],
    pub(crate) shown: [bool; 2],
    pub(crate) select: Option<ConditionSelect>,
}

pub(super) struct GrantBox {
    pub(super) name: &'static str,
    pub(super) had: &'static str,
    pub(super) is_stored: bool,
    pub(super) is_on: bool,
    pub(super) is_first: bool,
}

impl Grant {
    /// For each of the two checkboxes: its name, and the name of the hidden field that says it was
    /// ticked.
    pub(crate) const FIELDS: [(&str, &str); 2] = [("grant", "had_grant"), ("own", "had_own")];

    /// The checkboxes to render. “Own only” is omitted if it is both disabled and off, or if the
    /// drop-down offers it.
    pub(super) fn boxes(&self) -> impl Iterator<Item = GrantBox> {
        let all = Self::FIELDS.into_iter().zip(self.stored).zip(self.shown).zip([true, false]);
        all.map(|((((name, had), is_stored), is_on), is_first)| GrantBox {
            name,
            had,
            is_stored,
            is_on,
            is_first,
        })
        .filter(|each| each.is_first || (self.select.is_none() && (each.is_on || !self.is_fixed)))
    }

    /// Restores only what the user changed, so that a concurrent change to the rest shows.
    pub(super) fn keep(&mut self, input: &Fields) {
        for ((name, had), shown) in Self::FIELDS.into_iter().zip(&mut self.shown) {
            let is_on = input.lists(name, &self.permission);
            if !self.is_fixed && is_on != input.lists(had, &self.permission) {
                *shown = is_on;
            }
        }
        if let Some(select) = &mut self.select {
            select.keep(input, &self.permission);
        }
    }
}

/// The drop-down that says when a permission is granted. It stands in for the “Own only” checkbox,
/// because the two side by side would read as “both”, and a role grants on either.
pub(crate) struct ConditionSelect {
    /// Each option's value and label.
    pub(crate) choices: Vec<(String, Text)>,
    pub(crate) stored: String,
    pub(crate) shown: String,
}

impl ConditionSelect {
    /// The start of its name, which ends with the permission.
    pub(crate) const FIELD: &str = "when.";
    /// The same for the hidden field that has the stored value.
    pub(super) const HAD: &str = "had_when.";

    fn keep(&mut self, input: &Fields, permission: &str) {
        let sent = input.all(&format!("{}{permission}", Self::FIELD)).next();
        let had = input.exact(&format!("{}{permission}", Self::HAD));
        if let Some(sent) = sent.filter(|sent| *sent != had) {
            // A condition that has gone meanwhile stays selected, or the browser would pick “No condition”.
            if self.choices.iter().all(|(value, _)| value != sent) {
                self.choices.push((sent.to_owned(), Text::data(sent)));
            }
            sent.clone_into(&mut self.shown);
        }
    }
}
