//! Parses a model file, and recognizes which of the supported models it is.

use std::collections::{BTreeMap, BTreeSet};

use super::comparison::Comparison;
use super::matcher::{self, BY_HAND, BY_OBJECT, Condition, Term};
use crate::import::text::Text;
use crate::model::{Name, UserId};
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Problem, Result, limits};

/// How the rules that match a request make its decision.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Effect {
    /// Allows if a rule allows.
    AllowOverride,
    /// Allows if a rule allows, and none denies.
    AllowAndDeny,
    /// Allows unless a rule denies.
    DenyOverride,
    /// The first rule decides.
    Priority,
    /// The rule whose subject is lowest among the roles decides.
    SubjectPriority,
}

impl Effect {
    fn read(text: &str) -> Option<Self> {
        Some(match text.replace(char::is_whitespace, "").as_str() {
            "some(where(p.eft==allow))" => Self::AllowOverride,
            "some(where(p.eft==allow))&&!some(where(p.eft==deny))" => Self::AllowAndDeny,
            "!some(where(p.eft==deny))" => Self::DenyOverride,
            "priority(p.eft)||deny" => Self::Priority,
            "subjectPriority(p.eft)||deny" => Self::SubjectPriority,
            _ => return None,
        })
    }

    pub(super) fn ignores(self, is_allow: bool) -> bool {
        self == if is_allow { Self::DenyOverride } else { Self::AllowOverride }
    }
}

const RESOURCE_ROLES: &str = "roles of anything but the subject (resource roles)";
const PARTIAL: &str =
    "a matcher that does not compare each field of the request with one of the rule";

/// Where a `p` rule has each of its parts, and how the matcher uses them.
#[derive(Debug)]
pub(super) struct Model {
    pub(super) width: usize,
    pub(super) subject: Comparison,
    pub(super) domain: Option<Comparison>,
    pub(super) object: Comparison,
    /// Without one, the object is the whole permission.
    pub(super) action: Option<Comparison>,
    /// The column of `eft`.
    pub(super) eft: Option<usize>,
    /// The column of `priority`.
    pub(super) priority: Option<usize>,
    pub(super) effect: Effect,
    /// Whether the matcher calls `g`. If not, `g` rules have no effect.
    pub(super) has_roles: bool,
    /// The other role definitions, such as `g2`, which the matcher does not call.
    pub(super) unused_types: Vec<String>,
    /// The subjects to which the matcher allows everything.
    pub(super) superusers: Vec<UserId>,
    /// The roles to whose holders the matcher allows everything.
    pub(super) superuser_roles: Vec<Name>,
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

        let mut unsupported: Vec<(&Setting, String)> = Vec::new();
        let (unused_types, seconds): (Vec<_>, Vec<_>) = settings
            .iter()
            .filter(|(key, _)| key.len() > 1)
            .partition(|(key, _)| key.starts_with('g'));
        for (key, setting) in seconds {
            let next = "convert each set of definitions by itself, as `r`, `p`, `e` and `m`";
            unsupported.push((setting, format!("a second definition: {}; {next}", Quoted(key))));
        }
        let known_effect = Effect::read(&effect.value);
        if known_effect.is_none() {
            let feature = format!(
                "the effect {}; write one of Casbin's five, such as `some(where (p.eft == allow))`",
                Quoted(&effect.value)
            );
            unsupported.push((effect, feature));
        }
        for term in alternatives.iter().flatten().flatten() {
            if let Term::Unsupported(feature) = term {
                unsupported.push((matcher, feature.clone()));
            }
        }

        if let Some(effect) = known_effect.filter(|_| unsupported.is_empty()) {
            if let Some(cause) = undefined_field([request, policy], &alternatives) {
                return Err(text.on_line(matcher.offset, cause).into());
            }
            let role_width = settings.get("g").map(|roles| roles.fields().len());
            match Self::recognize(&request.fields(), &policy.fields(), role_width, &alternatives) {
                Ok(model) => {
                    let unused_types =
                        unused_types.into_iter().map(|(key, _)| key.clone()).collect();
                    return Ok(Self { effect, unused_types, ..model });
                }
                Err(feature @ RESOURCE_ROLES) => {
                    unsupported.push((matcher, format!("{feature}; {BY_OBJECT}")))
                }
                Err(feature) => unsupported.push((matcher, format!("{feature}; {BY_HAND}"))),
            }
        }
        let problems = unsupported.into_iter().map(|(setting, feature)| {
            let problem = Problem::new(ErrorKind::Unsupported, format!("not supported: {feature}"));
            problem.at(text.line_of(setting.offset))
        });
        Err(Error::from_problems(problems.collect()))
    }

    pub(super) fn has_superusers(&self) -> bool {
        !(self.superusers.is_empty() && self.superuser_roles.is_empty())
    }

    /// The error names what sets the model apart from the known ones.
    fn recognize(
        request: &[&str],
        policy: &[&str],
        role_width: Option<usize>,
        alternatives: &[Vec<Condition<'_>>],
    ) -> Result<Self, &'static str> {
        let named = |names: &[&str]| request.iter().copied().find(|field| names.contains(field));
        let subject =
            named(&["sub", "subject", "user"]).or(request.first().copied()).ok_or(PARTIAL)?;
        let (mut superusers, mut superuser_roles, mut rule_matches) = (vec![], vec![], vec![]);
        for conditions in alternatives {
            match Vec::from_iter(conditions.iter().flatten()).as_slice() {
                [Term::Is { request: field, text }] if *field == subject => {
                    superusers.push((*text).into())
                }
                [Term::InRole { request: field, role }] if *field == subject => {
                    superuser_roles.push((*role).into())
                }
                _ => rule_matches.push(conditions),
            }
        }
        let conditions = matcher::merge(&rule_matches).ok_or(
            "a matcher with alternatives (`||`) that are no superuser, or differ in several fields",
        )?;

        let (mut columns, mut role_call) = (BTreeMap::<_, Comparison>::new(), None);
        for condition in &conditions {
            let (field, comparison) = compare(condition, policy, subject, &mut role_call)?;
            if columns.values().any(|taken| taken.column == comparison.column)
                || columns.insert(field, comparison).is_some()
            {
                return Err(PARTIAL);
            }
        }
        if !superuser_roles.is_empty() && role_call != Some(None) {
            return Err("a superuser role, unless the rules go by the same `g`");
        }
        if role_call.is_some_and(|domain| role_width != Some(2 + usize::from(domain.is_some()))) {
            return Err(
                "a role definition with other fields than the matcher gives it (conditional roles)",
            );
        }

        // The matcher equates the two domains, so `g` may be given either.
        let is_given = |given: &str, field: &str| {
            let rule_field = columns.get(field).and_then(|own| policy.get(own.column)).copied();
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
            | [object, action] => (object, Some(action)),
            [permission] if subject != "obj" => (permission, None),
            _ => {
                return Err(
                    "a request of anything but subject, object and action, with a domain for roles",
                );
            }
        };
        let [eft, priority] =
            ["eft", "priority"].map(|name| policy.iter().position(|field| *field == name));
        if columns.len() != request.len() || columns.values().any(|own| Some(own.column) == eft) {
            return Err(PARTIAL);
        }
        let mut take = |field: &str| columns.remove(field).ok_or(PARTIAL);
        Ok(Self {
            width: policy.len(),
            subject: take(subject)?,
            domain: domain.map(&mut take).transpose()?,
            object: take(object)?,
            action: action.map(&mut take).transpose()?,
            eft,
            priority,
            effect: Effect::AllowOverride,
            has_roles: role_call.is_some(),
            unused_types: Vec::new(),
            superusers,
            superuser_roles,
        })
    }
}

/// Names a field that the matcher reads and that `r` or `p` does not have.
fn undefined_field(
    definitions: [&Setting; 2],
    alternatives: &[Vec<Condition<'_>>],
) -> Option<String> {
    let terms = alternatives.iter().flatten().flatten();
    let mut read =
        terms.flat_map(|term| ["r", "p"].into_iter().zip(definitions).zip(term.fields()));
    read.find_map(|((key, definition), field)| {
        let field = field.filter(|field| !definition.fields().contains(field))?;
        let (field, defined) = (format!("{key}.{field}"), Quoted(&definition.value));
        Some(format!("the matcher reads {}, but `{key}` has only {defined}", Quoted(&field)))
    })
}

/// Returns the one request field that a condition tests, and how it is compared with the rule's
/// field. A call of `g` stores its domain argument in `role_call`.
fn compare<'a>(
    condition: &Condition<'a>,
    policy_fields: &[&str],
    subject: &str,
    role_call: &mut Option<Option<&'a str>>,
) -> Result<(&'a str, Comparison), &'static str> {
    let (mut requests, mut policies) = (BTreeSet::new(), BTreeSet::new());
    let mut comparison = Comparison::default();
    for term in condition {
        let (request, policy) = match *term {
            Term::Equal { request, policy } => {
                comparison.equals = true;
                (Some(request), policy)
            }
            Term::Matches { request, policy, function } => {
                comparison.functions.push(function);
                (Some(request), policy)
            }
            Term::RuleIs { policy, text } => {
                comparison.wildcards.push(text.to_owned());
                (None, policy)
            }
            Term::HasRole { request, .. } if request != subject => return Err(RESOURCE_ROLES),
            Term::HasRole { request, policy, domain } => {
                if role_call.replace(domain).is_some() {
                    return Err("a matcher that calls `g` twice for one rule");
                }
                comparison.equals = true;
                (Some(request), policy)
            }
            Term::Is { .. } | Term::InRole { .. } | Term::Unsupported(_) => {
                return Err("a matcher that compares a field with fixed text");
            }
        };
        requests.extend(request);
        policies.insert(policy);
    }
    let (&[request], &[policy]) = (&*Vec::from_iter(requests), &*Vec::from_iter(policies)) else {
        return Err(PARTIAL);
    };
    comparison.column = policy_fields.iter().position(|each| *each == policy).ok_or(PARTIAL)?;
    Ok((request, comparison))
}

/// Reads the `key = value` lines. Headings are ignored, since a key's first letter gives its
/// section.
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
            return Err(refuse("is a constraint, which is not supported; take it out").into());
        }
        if settings
            .insert(key.trim().to_owned(), Setting { value: value.trim().to_owned(), ..setting })
            .is_some()
        {
            return Err(refuse("sets a key for the second time; take one of them out").into());
        }
    }
    Ok(settings)
}
