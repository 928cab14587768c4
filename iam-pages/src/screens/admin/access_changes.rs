//! Shows who gains and who loses what by an edit of a role, and asks before it is made.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use iam_core::{AccessChange, Condition, Outcome, Place, UserId};

use super::conditions::{is_unconditional, marks};
use crate::context::{REFRESH, RequestContext};
use crate::reply::Reply;
use crate::screens::lists::ROWS;
use crate::ui::{Block, Cell, Form, Inline, Section, Table, Tone, View, cells, phrase};

/// How many users and permissions a group names.
const NAMED: usize = 12;
const GROUPS: usize = 10;

/// A user, or everyone, in one scope.
type Holder<'o> = (Option<&'o UserId>, &'o Place);

/// The holders for whom the same things change.
struct Group<'o> {
    holders: Vec<Holder<'o>>,
    changes: Vec<&'o AccessChange>,
}

/// Asks before a role is saved, unless nobody is affected.
pub(super) async fn confirm_save(
    context: &RequestContext,
    role: &str,
    preview: &Outcome,
) -> Reply<()> {
    if preview.access_changes().is_empty() && !preview.has_more_access_changes() {
        return Ok(());
    }
    let view =
        View::new(phrase!("Save the role {0}?", role)).lead("This changes what people may do.");
    let form = context.confirmation_form("Save", Vec::new()).or_go_back(REFRESH);
    confirm(context, view, form, preview).await
}

/// Asks before something is removed, even if nobody is affected.
pub(super) async fn confirm_removal(
    context: &RequestContext,
    view: View,
    button: &'static str,
    preview: &Outcome,
) -> Reply<()> {
    confirm(context, view, context.confirmation_form(button, Vec::new()).dangerous(), preview).await
}

async fn confirm(context: &RequestContext, view: View, form: Form, preview: &Outcome) -> Reply<()> {
    let (changes, mut view) = (preview.access_changes(), view.narrow());
    let groups = groups(changes);
    if preview.has_more_access_changes() {
        let cut = phrase!(
            "This list is cut after {0} changes. More people or permissions are affected.",
            changes.len()
        );
        view = view.section(Section::bare(Block::Callout(Tone::Warn, cut)));
    } else if groups.is_empty() {
        view = view.with("Nobody gains or loses a permission by this.");
    }
    for group in groups.iter().take(GROUPS) {
        view = view.section(section(context, group).await?);
    }
    let others = BTreeSet::from_iter(groups.iter().skip(GROUPS).flat_map(|group| &group.holders));
    let others = (!others.is_empty())
        .then(|| Section::bare(phrase!("Other things change for {0} more.", others.len())));
    context.require_confirmation(view.section(others).section(Section::bare(form)))
}

/// Those who lose something come first, and then the larger groups.
fn groups(changes: &[AccessChange]) -> Vec<Group<'_>> {
    let mut by_holder = BTreeMap::<Holder<'_>, Vec<&AccessChange>>::new();
    for change in changes {
        by_holder.entry((change.user(), change.place())).or_default().push(change);
    }
    let mut alike = BTreeMap::<Vec<_>, Group<'_>>::new();
    for (holder, changes) in by_holder {
        let key = changes.iter().map(|change| {
            let [before, after] =
                [change.before(), change.after()].map(|side| side.map(Condition::to_string));
            (change.permission(), change.is_in_private(), before, after)
        });
        alike
            .entry(key.collect())
            .or_insert(Group { holders: Vec::new(), changes })
            .holders
            .push(holder);
    }
    let mut groups = Vec::from_iter(alike.into_values());
    groups.sort_by_key(|group| {
        Reverse((group.changes.iter().any(|change| change.loses()), group.holders.len()))
    });
    groups
}

async fn section(context: &RequestContext, group: &Group<'_>) -> Reply<Section> {
    let mut names = BTreeMap::<&Place, Vec<String>>::new();
    for &(user, place) in group.holders.iter().take(NAMED) {
        let name = context.optional_user_name(user).await?;
        names.entry(place).or_default().extend(name.map(|name| name.plain()));
    }
    let mut who = Vec::new();
    for (place, names) in names {
        let is_for_everyone = group.holders.contains(&(None, place));
        let names: Cell = if is_for_everyone { "Everyone".into() } else { names.join(", ").into() };
        let scope = context.place_name(place).await?.plain();
        who.push((
            if *place == Place::System { scope.into() } else { phrase!("In {0}", scope) },
            names,
        ));
    }

    let mut changes = group.changes.clone();
    changes.sort_by_key(|change| !change.loses());
    let rows = changes.iter().take(ROWS).map(|change| row(change));
    let more = |count: usize, shown: usize| {
        (count > shown).then(|| phrase!("And {0} more", count - shown))
    };
    Ok(Section::new()
        .with(Block::facts(who))
        .with_all(more(group.holders.len(), NAMED))
        .with(Table::new(["Permission", "Change", "Before", "After"], "").rows(rows))
        .with_all(more(changes.len(), ROWS)))
}

fn row(change: &AccessChange) -> Vec<Cell> {
    let badge = match (change.gains(), change.loses()) {
        (true, false) => Inline::badge(Tone::Good, "Gains"),
        (false, true) => Inline::badge(Tone::Bad, "Loses"),
        _ => Inline::badge(Tone::Warn, "Changes"),
    };
    let side = |condition: Option<&Condition>| match condition {
        None => Cell::from("No"),
        Some(condition) if is_unconditional(condition) => "Yes".into(),
        Some(condition) => {
            let scopes =
                condition.within().iter().take(NAMED).map(|id| Inline::aside(id.to_string()));
            (marks(condition), Vec::from_iter(scopes)).into()
        }
    };
    let private = change.is_in_private().then(|| Inline::aside("Only in private entities"));
    cells![
        (Inline::code(change.permission()), private),
        badge,
        side(change.before()),
        side(change.after())
    ]
}
