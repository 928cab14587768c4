//! Lists shared objects, and ends their shares. Only the application shares one,
//! because only it knows where an object lies.

use iam_core::{PageRequest, Search};

use super::removal;
use crate::context::{RequestContext, unless_refused};
use crate::notice::Notice;
use crate::reply::Reply;
use crate::screens::names::{assignment_button, entity_url, name_of};
use crate::ui::{Button, Cell, Inline, Link, Section, Table, Text, Tone, cells, phrase};

const OBJECTS: usize = 10;
/// An object with more shares than this links to its own page for the rest.
const SHARES: usize = 5;

pub(super) async fn section(context: &RequestContext, search: &Search) -> Reply<Option<Section>> {
    let (manager, page) = (context.dry_run()?, context.page_in("object", OBJECTS));
    let Some(objects) = unless_refused(manager.shared_objects(search, page).await)? else {
        return Ok(None);
    };
    let mut table = Table::new(["Object", "Shared with", "Role", "Until", ""], "There is none.");
    for object in objects.items() {
        let link = |label: Text| Link::new(label, entity_url(object.id()));
        let mut name = vec![Inline::from(link(name_of(object).to_owned().into()))];
        for parent in object.parents() {
            name.push(Inline::aside(phrase!("In {0}", context.entity_name(parent).await?.plain())));
        }
        let search = Search::all().at(object.id());
        let shares =
            unless_refused(manager.assignments(&search, PageRequest::first(SHARES)).await)?;
        let Some(shares) = shares.filter(|shares| !shares.items().is_empty()) else {
            table.row(cells![
                name,
                Cell::default(),
                Cell::default(),
                Cell::default(),
                Cell::default()
            ]);
            continue;
        };
        for (share, (key, may_end)) in
            shares.items().iter().zip(removal::revocable(context, shares.items()).await?)
        {
            let holder = context.subject_name(key.subject()).await?;
            let end = assignment_button(Button::dangerous("end_share", "End share"), key)
                .about(format!("{}, {}", name_of(object), holder.plain()));
            let role = Inline::badge(Tone::Main, key.role().to_string());
            table.row(cells![name.clone(), holder, role, share.until(), may_end.then_some(end)]);
        }
        if shares.cursor().is_some() {
            let rest = link(Text::from("All its shares"));
            table.row(cells![name, rest, Cell::default(), Cell::default(), Cell::default()]);
        }
    }
    let is_wanted =
        !objects.items().is_empty() || objects.cursor().is_some() || context.query.has("object");
    let table = table.paged(context.pager_in("object", &objects), objects.cursor());
    let section = Section::titled("Shared objects").note(
        "The application has shared these one by one. A share gives a role in that object alone.",
    );
    Ok(is_wanted.then(|| section.with(table)))
}

pub(crate) async fn end_share(context: &RequestContext) -> Reply {
    let key = context.form.assignment_key()?;
    let (object, holder) =
        (context.place_name(key.place()).await?, context.subject_name(key.subject()).await?);
    context.confirm(
        phrase!("Stop sharing {0} with {1}?", object.plain(), holder.plain()),
        "What it allows ends at once.",
        "End share",
    )?;
    context.manager()?.revoke(key.subject().clone(), key.role(), key.place().clone()).await?;
    context.back(Notice::ShareEnded)
}
