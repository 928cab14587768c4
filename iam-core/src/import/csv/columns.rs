//! Which columns each kind of file has, and which extra ones are safe to ignore.

use super::header::Header;
use crate::Problem;
use crate::import::mapping::IGNORED;
use crate::import::rejects::REASON;
use crate::import::text::Text;
use crate::wording::{Quoted, quoted_list};

/// The columns of one kind of file.
#[derive(Debug, PartialEq)]
pub(super) struct Layout {
    pub(super) required: &'static [&'static str],
    pub(super) optional: &'static [&'static str],
    /// The ways in which an extra column could restrict a row of this kind.
    pub(super) limited_by: &'static [Limit],
}

/// The columns of accounts have many titles, so the `export` module interprets them.
pub(super) const ACCOUNTS: Layout = Layout {
    required: &["email"],
    optional: &["id", "username", "first_name", "last_name", "phone", "status", "password_hash"],
    limited_by: &[],
};

/// How a column of another system's export may restrict its rows. Ignoring such a value would grant
/// more than the file did.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Limit {
    /// Counts only where the file has no `entity` column.
    Place,
    Condition,
    SwitchOn,
    SwitchOff,
    /// `state` may be a status or part of a postal address, so only known status words count.
    State,
}

impl Limit {
    fn words(self) -> &'static [&'static str] {
        match self {
            Self::Place => {
                &["domain", "entity", "org", "organisation", "organization", "scope", "tenant"]
            }
            Self::Condition => &[
                "condition",
                "end",
                "ends",
                "expiration",
                "expire",
                "expires",
                "expiry",
                "own",
                "until",
                "valid",
                "within",
            ],
            Self::SwitchOn => &[
                "activated",
                "active",
                "allow",
                "allowed",
                "approved",
                "effect",
                "eft",
                "enabled",
                "status",
            ],
            Self::SwitchOff => &[
                "archived",
                "banned",
                "block",
                "blocked",
                "deactivated",
                "deleted",
                "denied",
                "deny",
                "disabled",
                "expired",
                "forbidden",
                "inactive",
                "locked",
                "lockout",
                "removed",
                "revoked",
                "suspended",
                "terminated",
            ],
            Self::State => &["state"],
        }
    }

    /// Whether this cell places no restriction on its row.
    pub(super) fn is_harmless(self, cell: &str) -> bool {
        let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(cell));
        let is_nothing = is_among(&["", "null", "\\N"]);
        let is_no = is_nothing || is_among(&["0", "f", "false", "n", "no"]);
        match self {
            Self::Place | Self::Condition => is_nothing || is_among(&["never", "none"]),
            Self::SwitchOn => is_among(&[
                "", "1", "active", "allow", "allowed", "approved", "enabled", "ok", "t", "true",
                "y", "yes",
            ]),
            Self::SwitchOff => is_no,
            Self::State => !is_among(Self::SwitchOff.words()) && !is_among(&["invited", "pending"]),
        }
    }
}

/// The columns of a header that its layout does not have.
#[derive(Debug, Default)]
pub(super) struct Extras {
    pub(super) limiting: Vec<(usize, Limit)>,
    pub(super) warning: Option<Problem>,
}

impl Layout {
    pub(super) fn fits(&self, has_column: impl Fn(&str) -> bool) -> bool {
        self.required.iter().all(|name| has_column(name))
    }

    pub(super) fn spelling(&self) -> String {
        let optional: String = self.optional.iter().map(|name| format!("[,{name}]")).collect();
        self.required.join(",") + &optional
    }

    pub(super) fn extras(&self, text: &Text<'_>, header: &Header) -> Result<Extras, Problem> {
        if *self == ACCOUNTS {
            return Ok(Extras::default());
        }
        let (mut limiting, mut titles) = (Vec::new(), Vec::new());
        for (index, (name, title)) in header.names.iter().zip(&header.titles).enumerate() {
            let refuse = |cause: &str| {
                text.on_line(header.offset, format!("the column {} {cause}", Quoted(title)))
            };
            if self.required.iter().chain(self.optional).any(|known| known == name) {
                if header.column(name) != Some(index) {
                    return Err(refuse("stands twice"));
                }
            } else if let Some(known) = self
                .optional
                .iter()
                .find(|known| header.column(known).is_none() && is_near(name, known))
            {
                return Err(refuse(&format!("is unknown; did you mean {}?", Quoted(known))));
            } else if !title.is_empty() && ![IGNORED, REASON].contains(&name.as_str()) {
                limiting.extend(self.limit_of(name, header).map(|limit| (index, limit)));
                titles.push(title);
            }
        }
        let warning = (!titles.is_empty()).then(|| {
            text.on_line(
                header.offset,
                format!("these columns are ignored: {}", quoted_list(titles)),
            )
        });
        Ok(Extras { limiting, warning })
    }

    fn limit_of(&self, name: &str, header: &Header) -> Option<Limit> {
        let has_place = self.optional.contains(&"entity") && header.column("entity").is_some();
        let mut limits =
            self.limited_by.iter().copied().filter(|limit| !(has_place && *limit == Limit::Place));
        let says = |limit: &Limit| {
            (*limit == Limit::Place && name == "in")
                || name.split('_').any(|word| limit.words().contains(&word))
        };
        limits.find(says)
    }
}

/// Whether `name` looks like a misspelling of `known`. The column `name` is never suggested: it is
/// safe to ignore, and too close to other words. Nor is `context` for `content`.
fn is_near(name: &str, known: &str) -> bool {
    let is_other_word = (known, name) == ("entity", "entities");
    let is_own_word = known == "name" || (known, name) == ("context", "content");
    !is_own_word && (strsim::osa_distance(name, known) <= 1 || is_other_word)
}
