//! Reads a model file, and says which of the known models it is.

use std::collections::BTreeMap;

use super::matcher::{self, Term};
use crate::error::Position;
use crate::import::text::Text;
use crate::model::UserId;
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Problem, Result, limits};

const ALLOW_IF_ANY: &str = "some(where(p.eft==allow))";

/// Where a `p` rule has each of its parts, and how the matcher uses them.
#[derive(Debug)]
pub(super) struct Model {
    pub(super) width: usize,
    pub(super) subject: usize,
    pub(super) domain: Option<usize>,
    pub(super) object: usize,
    pub(super) action: usize,
    /// Whether the matcher calls `g`. If not, `g` rules have no effect.
    pub(super) has_roles: bool,
    /// The subjects that the matcher allows everything.
    pub(super) superusers: Vec<UserId>,
}

struct Setting {
    offset: usize,
    value: String,
}

impl Setting {
    fn fields(&self) -> Vec<&str> {
        self.value.split(',').map(str::trim).collect()
    }
}

impl Model {
    pub(super) fn read(text: &Text<'_>) -> Result<Self> {
        let settings = read_settings(text)?;
        let get = |key: &str, section: &str| {
            settings
                .get(key)
                .ok_or_else(|| text.problem(format!("the model lacks `{key}` under `[{section}]`")))
        };
        let (request, policy) = (get("r", "request_definition")?, get("p", "policy_definition")?);
        let (effect, matcher) = (get("e", "policy_effect")?, get("m", "matchers")?);
        let alternatives = matcher::parse(&matcher.value);

        let mut lacking: Vec<(&Setting, String)> = Vec::new();
        for (key, setting) in settings.iter().filter(|(key, _)| key.len() > 1) {
            let kind = if key.starts_with('g') {
                "role definition, for resource roles"
            } else {
                "definition"
            };
            lacking.push((setting, format!("a second {kind}: {}", Quoted(key))));
        }
        for (field, feature) in
            [("eft", "deny rules: the field `eft`"), ("priority", "rule priority")]
        {
            lacking.extend(policy.fields().contains(&field).then(|| (policy, feature.to_owned())));
        }
        if effect.value.replace(char::is_whitespace, "") != ALLOW_IF_ANY {
            let feature = if effect.value.to_lowercase().contains("priority") {
                "rule priority"
            } else {
                "deny rules"
            };
            lacking.push((effect, format!("{feature}: the effect {}", Quoted(&effect.value))));
        }
        for term in alternatives.iter().flatten() {
            if let Term::Lacking(feature) = term {
                lacking.push((matcher, feature.clone()));
            }
        }

        if lacking.is_empty() {
            let role_width = settings.get("g").map(|roles| roles.fields().len());
            match Self::recognize(&request.fields(), &policy.fields(), role_width, &alternatives) {
                Ok(model) => return Ok(model),
                Err(feature) => lacking.push((matcher, feature.to_owned())),
            }
        }
        let problems = lacking.into_iter().map(|(setting, feature)| {
            let problem = Problem::new(ErrorKind::Unsupported, format!("not supported: {feature}"));
            problem.at(Position { column: None, ..text.position(setting.offset) })
        });
        Err(Error::from_problems(problems.collect()))
    }

    /// The error names what sets the model apart from the known ones.
    fn recognize(
        request: &[&str],
        policy: &[&str],
        role_width: Option<usize>,
        alternatives: &[Vec<Term<'_>>],
    ) -> Result<Self, &'static str> {
        const PARTIAL: &str =
            "a matcher that does not compare each field of the request with one of the rule";
        let named = |names: &[&str]| request.iter().copied().find(|field| names.contains(field));
        let subject =
            named(&["sub", "subject", "user"]).or(request.first().copied()).ok_or(PARTIAL)?;
        let (mut superusers, mut rule_matches) = (Vec::new(), Vec::new());
        for terms in alternatives {
            match terms.as_slice() {
                [Term::Is { request: field, text }] if *field == subject => {
                    superusers.push((*text).into())
                }
                _ => rule_matches.push(terms),
            }
        }
        let [terms] = rule_matches.as_slice() else {
            return Err("a matcher with alternatives (`||`) other than a superuser");
        };

        let (mut columns, mut role_call) = (BTreeMap::new(), None);
        for term in *terms {
            let (field, rule_field) = match term {
                Term::Equal { request, policy } => (request, policy),
                Term::HasRole { request: field, policy, domain } if *field == subject => {
                    role_call = Some(*domain);
                    (field, policy)
                }
                Term::HasRole { .. } => {
                    return Err("roles of anything but the subject (resource roles)");
                }
                Term::Is { .. } | Term::Lacking(_) => {
                    return Err("a matcher that compares a field with fixed text");
                }
            };
            let column = policy.iter().position(|each| each == rule_field).ok_or(PARTIAL)?;
            if columns.values().any(|&taken| taken == column)
                || columns.insert(*field, column).is_some()
            {
                return Err(PARTIAL);
            }
        }
        if role_call.is_some_and(|domain| role_width != Some(2 + usize::from(domain.is_some()))) {
            return Err(
                "a role definition with other fields than the matcher gives it (conditional roles)",
            );
        }

        // The matcher equates the two domains, so `g` may be given either.
        let is_given = |given: &str, field: &str| {
            let rule_field = columns.get(field).and_then(|&column| policy.get(column)).copied();
            given.strip_prefix("r.") == Some(field)
                || (rule_field.is_some() && given.strip_prefix("p.") == rule_field)
        };
        let find_domain =
            |given| request.iter().copied().find(|field| is_given(given, field)).ok_or(PARTIAL);
        let domain = role_call.flatten().map(find_domain).transpose()?;
        if named(&["dom", "domain", "tenant"]).is_some_and(|field| domain != Some(field)) {
            return Err("a domain without roles in it");
        }
        let others: Vec<&str> = request
            .iter()
            .copied()
            .filter(|field| *field != subject && Some(*field) != domain)
            .collect();
        let (object, action) = match *others.as_slice() {
            [action @ ("act" | "action"), object]
            | [action, object @ ("obj" | "object")]
            | [object, action] => (object, action),
            _ => {
                return Err(
                    "a request of anything but subject, object and action, with a domain for roles",
                );
            }
        };
        if columns.len() != request.len() || columns.len() != policy.len() {
            return Err(PARTIAL);
        }
        let column = |field: &str| columns.get(field).copied().ok_or(PARTIAL);
        Ok(Self {
            width: policy.len(),
            subject: column(subject)?,
            domain: domain.map(column).transpose()?,
            object: column(object)?,
            action: column(action)?,
            has_roles: role_call.is_some(),
            superusers,
        })
    }
}

/// The `key = value` lines. A key's first letter tells its section, so headings are passed over.
fn read_settings(text: &Text<'_>) -> Result<BTreeMap<String, Setting>> {
    let (mut settings, mut pending) = (BTreeMap::new(), None::<Setting>);
    for (offset, line) in text.lines().chain([(text.content.len(), "")]) {
        let line = line.split('#').next().unwrap_or_default().trim();
        if pending.is_none() && (line.is_empty() || line.starts_with([';', '['])) {
            continue;
        }
        let mut setting = pending.take().unwrap_or(Setting { offset, value: String::new() });
        setting.value.push_str(line.trim_end_matches('\\'));
        if setting.value.len() > limits::TEXT_BYTES {
            return Err(text
                .on_line(
                    offset,
                    format!("the line is too long: the limit is {} bytes", limits::TEXT_BYTES),
                )
                .into());
        }
        if line.ends_with('\\') {
            pending = Some(setting);
            continue;
        }
        let refuse = |cause: &str| {
            text.on_line(setting.offset, format!("{} {cause}", Quoted(&setting.value)))
        };
        let pair = setting
            .value
            .split_once('=')
            .filter(|(key, _)| key.starts_with(['r', 'p', 'g', 'e', 'm', 'c']));
        let (key, value) = pair.ok_or_else(|| refuse("is not a line of a Casbin model"))?;
        if key.starts_with('c') {
            return Err(refuse("is a constraint, which is not supported").into());
        }
        if settings
            .insert(key.trim().to_owned(), Setting { value: value.trim().to_owned(), ..setting })
            .is_some()
        {
            return Err(refuse("sets a key for the second time").into());
        }
    }
    Ok(settings)
}
