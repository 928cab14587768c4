//! What a command changed, in lines such as `+ role org/viewer`, and who gains or loses by it.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use iam_core::{AccessChange, AuditAction, AuditEvent, Outcome, limits};
use serde_json::Value;

use crate::failure::print_notice;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detail {
    /// A line for each record whose event has its id, and a count of the others.
    Records,
    /// A line for each kind of record.
    Counts,
}

pub(crate) fn print(
    events: &[AuditEvent],
    detail: Detail,
    output: &mut impl Write,
) -> io::Result<()> {
    print_records(events, detail, output)?;
    print_totals(events, output)
}

/// As [`print`], with the changes of access before the totals.
pub(crate) fn print_preview(outcome: &Outcome, output: &mut impl Write) -> io::Result<()> {
    print_records(outcome.events(), Detail::Records, output)?;
    if outcome.changed() {
        print_access(outcome, output)?;
    }
    print_totals(outcome.events(), output)
}

/// Returns whether anyone gains or loses.
pub(crate) fn print_access(outcome: &Outcome, output: &mut impl Write) -> io::Result<bool> {
    let changes = outcome.access_changes();
    changes.iter().try_for_each(|change| writeln!(output, "{}", in_words(change)))?;
    if outcome.has_more_access_changes() {
        let limit = limits::ACCESS_CHANGES;
        print_notice("warning", format!("the list is cut off at {limit} changes; there are more"));
    } else if changes.is_empty() {
        print_notice("note", "nobody gains or loses anything");
        return Ok(false);
    }
    Ok(true)
}

fn in_words(change: &AccessChange) -> String {
    let user = change.user().map_or("*", |user| user);
    let verb = match (change.gains(), change.loses()) {
        (true, true) => "gains or loses",
        (true, false) => "gains",
        (false, _) => "loses",
    };
    let place = match change.place().entity() {
        Some(entity) if change.is_in_private() => format!("in private entities under {entity}"),
        Some(entity) => format!("in {entity}"),
        None => "system-wide".into(),
    };
    // A description may have line breaks, which would forge a line of output.
    let [before, after] = [change.before(), change.after()]
        .map(|condition| Some(condition?.to_string().replace(char::is_control, " ")));
    let or_always = |text: String| if text.is_empty() { "always".into() } else { text };
    let condition = match (before, after) {
        // A condition goes by its description, and a deny rule by its name, which may both stay.
        (Some(old), Some(new)) if old == new => format!(": {} (rewritten)", or_always(old)),
        (Some(old), Some(new)) => format!(": {} -> {}", or_always(old), or_always(new)),
        (Some(only), None) | (None, Some(only)) if !only.is_empty() => format!(": {only}"),
        _ => String::new(),
    };
    format!("{user} {verb} {} {place}{condition}", change.permission())
}

fn print_records(events: &[AuditEvent], detail: Detail, output: &mut impl Write) -> io::Result<()> {
    let mut unnamed: BTreeMap<(&str, AuditAction), usize> = BTreeMap::new();
    for event in events {
        let Some(id) = event.resource_id().filter(|_| detail == Detail::Records) else {
            *unnamed.entry((event.resource(), event.action())).or_default() += event.count();
            continue;
        };
        let name = if id == event.resource() {
            id.to_owned()
        } else {
            format!("{} {id}", event.resource())
        };
        writeln!(output, "{} {name}", sign(event.action()))?;
        if let (Some(Value::Object(before)), Some(Value::Object(after))) =
            (event.before(), event.after())
        {
            // A record leaves out the newer fields while they have their defaults.
            let dropped = before.keys().filter(|field| !after.contains_key(*field));
            for field in after.keys().chain(dropped) {
                let sides = [before, after].map(|side| side.get(field));
                let is_flag = sides.iter().flatten().any(|value| value.is_boolean());
                let default = if is_flag { &Value::Bool(false) } else { &Value::Null };
                let [old, new] = sides.map(|side| side.unwrap_or(default));
                if old != new {
                    writeln!(output, "    {field}: {}", change_of(old, new))?;
                }
            }
        }
    }
    for ((kind, action), count) in unnamed {
        writeln!(output, "{} {kind}: {count}", sign(action))?;
    }
    Ok(())
}

fn print_totals(events: &[AuditEvent], output: &mut impl Write) -> io::Result<()> {
    if events.is_empty() {
        return writeln!(output, "no changes");
    }
    let [created, updated, deleted] =
        [AuditAction::Create, AuditAction::Update, AuditAction::Delete].map(|action| {
            events
                .iter()
                .filter(|event| event.action() == action)
                .map(AuditEvent::count)
                .sum::<usize>()
        });
    writeln!(output, "{created} created, {updated} updated, {deleted} deleted")
}

fn sign(action: AuditAction) -> char {
    match action {
        AuditAction::Create => '+',
        AuditAction::Delete => '-',
        _ => '~',
    }
}

/// Values are shown as JSON, so that a line break in one cannot forge a line of output.
fn change_of(old: &Value, new: &Value) -> String {
    let items = |value: &Value| -> BTreeSet<String> {
        value.as_array().into_iter().flatten().map(Value::to_string).collect()
    };
    let (before, after) = (items(old), items(new));
    if before == after {
        return format!("{old} -> {new}");
    }
    let added = after.difference(&before).map(|item| format!("+{item}"));
    let removed = before.difference(&after).map(|item| format!("-{item}"));
    Vec::from_iter(added.chain(removed)).join(" ")
}
