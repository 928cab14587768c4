//! Turns the rules that deny into deny rules, each with a condition on who asks.

use std::collections::{BTreeMap, BTreeSet};

use super::conditions::{MAX_BYTES, string};
use super::holders::{EVERYONE, Holders};
use super::model::{Effect, Model};
use super::permissions::Catalogue;
use super::rules::{Entry, Pair, Rules};
use super::{Faults, unsupported};
use crate::Problem;
use crate::model::{EntityId, Name};
use crate::wording::Quoted;

#[derive(Default)]
pub(super) struct Denials {
    /// The permissions that are denied on each condition. An empty one always holds.
    pub(super) rules: BTreeMap<String, BTreeSet<Name>>,
    /// The empty role that stands for a subject in a domain, where `has_role` cannot name the
    /// subject's own: a custom role, or one with `/` in its name.
    pub(super) markers: BTreeMap<(Name, Option<EntityId>), Name>,
}

/// A rule that allows a permission, with its place in the order of priority.
struct Allowing<'a> {
    rank: usize,
    entry: &'a Entry,
    tests: Vec<&'a str>,
}

struct Converter<'a> {
    model: &'a Model,
    catalogue: &'a Catalogue,
    holders: &'a mut Holders,
    denials: Denials,
}

pub(super) fn convert(
    model: &Model,
    rules: &Rules,
    catalogue: &Catalogue,
    holders: &mut Holders,
    faults: &mut Faults,
) -> Denials {
    let Some(first) = rules.entries.iter().find(|entry| !entry.is_allow) else {
        return Denials::default();
    };
    if let Some(cause) = obstacle(model) {
        faults.push(first.offset, unsupported(cause));
    }
    let ranked = by_priority(rules, model, faults);
    // Only rules that are known to be within the limits are expanded.
    if faults.is_any() {
        return Denials::default();
    }

    let mut allowing = BTreeMap::<Name, Vec<Allowing<'_>>>::new();
    for (rank, &entry) in ranked.iter().enumerate() {
        if entry.is_allow && model.effect == Effect::Priority {
            for Pair { permission, tests, .. } in rules.pairs(entry) {
                allowing.entry(permission).or_default().push(Allowing { rank, entry, tests });
            }
        }
    }
    let mut converter = Converter { model, catalogue, holders, denials: Denials::default() };
    for (rank, entry) in ranked.iter().enumerate().filter(|(_, entry)| !entry.is_allow) {
        let added = rules.pairs(entry).try_for_each(|pair| {
            let rivals = allowing.get(&pair.permission).map_or(&[][..], Vec::as_slice);
            converter.add(rank, entry, pair, rivals)
        });
        added.unwrap_or_else(|problem| faults.push(entry.offset, problem));
    }
    converter.denials
}

fn obstacle(model: &Model) -> Option<&'static str> {
    if model.effect == Effect::SubjectPriority {
        return Some(
            "deny rules under `subjectPriority`, since Casbin's ports rank roles differently; give \
             the rules a field `priority`, under the effect `priority(p.eft) || deny`",
        );
    }
    model.has_superusers().then_some(
        "deny rules beside a superuser, whom the matcher makes match every rule, this one too; take \
         the superuser out of the matcher, and write rules for them",
    )
}

/// The rules in the order in which Casbin tries them.
fn by_priority<'a>(rules: &'a Rules, model: &Model, faults: &mut Faults) -> Vec<&'a Entry> {
    if model.effect != Effect::Priority {
        return Vec::from_iter(&rules.entries);
    }
    let mut priority = |entry: &Entry| {
        let text = entry.priority.as_ref()?;
        let cause = |_| format!("the priority {} is not a whole number; fix it", Quoted(text));
        faults.check(entry.offset, text.parse::<i64>().map_err(cause))
    };
    let mut entries = Vec::from_iter(rules.entries.iter().map(|entry| (priority(entry), entry)));
    entries.sort_by_key(|(priority, _)| *priority);
    entries.into_iter().map(|(_, entry)| entry).collect()
}

impl Converter<'_> {
    /// Denies `pair` to those whom `entry` matches, unless a rule of higher priority allows it.
    fn add(
        &mut self,
        rank: usize,
        entry: &Entry,
        pair: Pair<'_>,
        allowing: &[Allowing<'_>],
    ) -> Result<(), Problem> {
        let rivals = allowing.iter().filter(|rival| self.may_share_a_user(entry, rival.entry));
        let (earlier, later): (Vec<_>, Vec<_>) = rivals.partition(|rival| rival.rank < rank);
        let covers = |rival: &&Allowing<'_>| {
            [EVERYONE, &entry.subject].contains(&rival.entry.subject.as_str())
                && (rival.entry.domain.is_none() || rival.entry.domain == entry.domain)
                && rival.tests.iter().all(|test| pair.tests.contains(test))
        };
        // It then decides nothing, or only what is denied by default.
        if earlier.iter().any(covers) || (!earlier.is_empty() && later.is_empty()) {
            return Ok(());
        }
        if let Some(manage) = self.catalogue.manage_beside(&pair.permission) {
            let (denied, manage) = (Quoted(&pair.permission), Quoted(manage));
            return Err(unsupported(format_args!(
                "here {manage} stands for every action, so denying {denied} would deny more; rename \
                 the action `manage`"
            )));
        }

        let mut tests = self.tests(entry, &pair.tests);
        let exceptions =
            earlier.iter().map(|rival| self.tests(rival.entry, &rival.tests).join(" && "));
        let exceptions = Vec::from_iter(BTreeSet::from_iter(exceptions));
        if !exceptions.is_empty() {
            tests.push(format!("!({})", exceptions.join(" || ")));
        }
        let condition = tests.join(" && ");
        if condition.len() > MAX_BYTES {
            return Err(unsupported(format_args!(
                "the {} rules that come before this one and allow {} do not fit in a condition of \
                 {MAX_BYTES} bytes; give them to one role",
                exceptions.len(),
                Quoted(&pair.permission)
            )));
        }
        self.denials.rules.entry(condition).or_default().insert(pair.permission);
        Ok(())
    }

    fn may_share_a_user(&self, one: &Entry, other: &Entry) -> bool {
        let is_group = |name: &str| name == EVERYONE || self.holders.is_role(name);
        let domains = one.domain.as_ref().zip(other.domain.as_ref());
        domains.is_none_or(|(one, other)| one == other)
            && (one.subject == other.subject || is_group(&one.subject) || is_group(&other.subject))
    }

    /// The tests that a request passes where `entry` matches it.
    fn tests(&mut self, entry: &Entry, of_context: &[&str]) -> Vec<String> {
        let of_context = of_context.iter().map(ToString::to_string);
        self.subject_test(entry).into_iter().chain(of_context).collect()
    }

    fn subject_test(&mut self, entry: &Entry) -> Option<String> {
        let Entry { subject, domain, .. } = entry;
        let is_user = || format!("user.id == {}", string(subject));
        Some(match domain {
            Some(_) => self.marker_test(entry),
            None if *subject == EVERYONE => return None,
            None if !self.holders.is_role(subject) => is_user(),
            // The user of that name matches in domains that do not have the role, too.
            None if self.model.domain.is_some() => {
                format!("({} || {})", is_user(), self.marker_test(entry))
            }
            None if subject.contains('/') => self.marker_test(entry),
            None => format!("has_role({})", string(subject)),
        })
    }

    fn marker_test(&mut self, Entry { subject, domain, .. }: &Entry) -> String {
        let number = self.denials.markers.len() + 1;
        let key = (subject.clone(), domain.clone());
        let marker = self.denials.markers.entry(key).or_insert_with(|| {
            let marker = Name::from(self.holders.unused_name(format!("subject_{number}")));
            let places = match domain {
                Some(_) => vec![domain.clone()],
                None => self.holders.homes(subject).cloned().collect(),
            };
            for place in places {
                self.holders.get_mut(subject, place).markers.insert(marker.clone());
            }
            marker
        });
        let entity_type = if self.model.domain.is_some() { "domain/" } else { "" };
        format!("has_role('{entity_type}{marker}')")
    }
}
