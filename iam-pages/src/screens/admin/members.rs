//! Listing, creating and revoking role assignments.

use std::collections::BTreeMap;

use iam_core::{
    Assignment, AssignmentKey, AuditAction, Place, Search, Subject, UserId,
    required_permissions as required,
};

use super::{assignment, removal};
use crate::context::{RequestContext, unless_refused};
use crate::notice::Notice;
use crate::path;
use crate::reply::Reply;
use crate::screens::attributes;
use crate::screens::lists::ROWS;
use crate::screens::names::{assignment_button, entity_url, place_id, user_url};
use crate::screens::pickers;
use crate::ui::{
    Block, Button, Cell, Choice, Field, Form, Inline, Link, Section, Table, Text, Tone, Url, View,
    cells, phrase,
};

#[derive(Clone, Copy)]
pub(super) enum ListedBy {
    User,
    Entity,
}

pub(super) async fn table(
    context: &RequestContext,
    search: &Search,
    listed_by: ListedBy,
) -> Reply<Table> {
    let held = context.manager()?.assignments(search, context.page()).await?;
    let mut table = match listed_by {
        ListedBy::User => Table::new(
            ["Scope", "Role", "Attributes", "Until", ""],
            "They hold no role that you may see.",
        ),
        ListedBy::Entity if context.query.has("q") => {
            Table::new(["Member", "Role", "Attributes", "Until", ""], "No member matches.")
        }
        ListedBy::Entity => {
            Table::new(["Member", "Role", "Attributes", "Until", ""], "Nobody holds a role here.")
        }
    };
    let revocable = removal::revocable(context, held.items()).await?;
    for (assignment, &(key, may_revoke)) in held.items().iter().zip(&revocable) {
        let name = match listed_by {
            ListedBy::User => context.place_name(key.place()).await?,
            ListedBy::Entity => context.subject_name(key.subject()).await?,
        };
        let edit = if may_revoke { assignment::edit_link(context, key).await? } else { None };
        let revoke = may_revoke.then(|| {
            assignment_button(Button::new("revoke", "Revoke role"), key).about(format!(
                "{}, {}",
                name.plain(),
                key.role()
            ))
        });
        let remove = removal::offered(key, &revocable).map(|(user, entity)| {
            Button::dangerous("remove", "Remove member")
                .with("user", user)
                .with("entity", entity)
                .about(name.plain())
        });
        let has_ended = assignment.until().is_some_and(|end| end <= context.iam().now());
        let until: Cell =
            (assignment.until(), has_ended.then(|| Inline::badge(Tone::Warn, "Ended"))).into();
        table.row(cells![
            match listed_by {
                ListedBy::User => context.listed_place(key.place()).await?,
                ListedBy::Entity => name.into(),
            },
            Inline::badge(Tone::Main, key.role().to_string()),
            attributes::listed(assignment.attributes()),
            until,
            (edit, (revoke, remove))
        ]);
    }
    Ok(context.paged(table, &held))
}

/// The roles that a user has through teams. They are read-only here, since they are assigned to the
/// team.
pub(crate) async fn through_teams(
    context: &RequestContext,
    held: Vec<Assignment>,
) -> Reply<Option<Section>> {
    let (shown, pager) = context.slice("team", held, ROWS);
    let mut table = Table::new(["Scope", "Role", "Held by", "Until"], "");
    for each in &shown {
        let key = each.key();
        let role = Inline::badge(Tone::Main, key.role().to_string());
        table.row(cells![
            context.listed_place(key.place()).await?,
            role,
            context.subject_name(key.subject()).await?,
            each.until()
        ]);
    }
    Ok((!shown.is_empty())
        .then(|| Section::titled("Roles through teams").with(table.paged(pager, None))))
}

pub(crate) async fn revoke(context: &RequestContext) -> Reply {
    let key = context.form.assignment_key()?;
    let role = key.role();
    let question = phrase!(
        "Revoke the role {0} from {1}?",
        role,
        context.subject_name(key.subject()).await?.plain()
    );
    removal::confirm_one_role(context, &key, question, "Revoke role").await?;
    context.manager()?.revoke(key.subject().clone(), role, key.place().clone()).await?;
    back_unless_user_is_hidden(context, key.subject().user(), Notice::Revoked).await
}

/// Returns to the screen, or to the list of users if the change has hidden this user. A tenant's
/// administrator no longer sees a user whose last role there is revoked.
pub(super) async fn back_unless_user_is_hidden(
    context: &RequestContext,
    user: Option<&UserId>,
    notice: Notice,
) -> Reply {
    match user.filter(|_| context.path == path::USER) {
        Some(user) if unless_refused(context.dry_run()?.user(user).await)?.flatten().is_none() => {
            Url::new(path::USERS).redirect(notice)
        }
        _ => context.back(notice),
    }
}

/// The roles that the user may assign at `place`.
pub(super) async fn role_choices(context: &RequestContext, place: &Place) -> Reply<Vec<Choice>> {
    let roles = context.manager()?.roles_to_give(place.clone()).await?;
    let choice = |role: &iam_core::Role| match role.description() {
        Some(description) => Choice::new(role.name(), format!("{} – {description}", role.name())),
        None => Choice::named(role.name()),
    };
    Ok(roles.iter().map(choice).collect())
}

/// The role selector. No role is preselected, so that none is assigned by accident.
pub(super) fn role_field(unchosen: &'static str, choices: Vec<Choice>) -> Field {
    Field::select("role", "Role", [Choice::new("", unchosen)].into_iter().chain(choices))
}

pub(super) async fn in_place(context: &RequestContext, place: &Place) -> Reply<Text> {
    Ok(match place.entity() {
        Some(entity) => phrase!("In {0}", context.entity_name(entity).await?.plain()),
        None => "System-wide".into(),
    })
}

pub(crate) async fn show_assign(context: &RequestContext) -> Reply {
    let (place, chooser) = context.place_for_form(required::MEMBERS.create).await?;
    let view = View::new("Assign a role").narrow();
    let (choices, section) =
        (role_choices(context, &place).await?, Section::titled(in_place(context, &place).await?));
    if choices.is_empty() {
        let chooser = chooser.map(|field| Section::bare(context.place_form(field, &["user"])));
        let section = section.with("There is no role that you can assign here.");
        return view.section(chooser).section(section).show();
    }
    let user = pickers::user("user", "User")
        .value(context.query.text("user"))
        .required()
        .hint("An address or a username; or a team, such as team:finance, for all its members.");
    let catalogue = context.iam().catalogue().await?;
    let form = Form::new("assign", "Assign role")
        .fields(chooser)
        .field(user)
        .field(role_field("Choose a role", choices).required())
        .field(assignment::until_field())
        .fields(assignment::attribute_fields(&catalogue, &BTreeMap::new()))
        .default_error_field("role");
    let invite = Link::new("Invite them", Url::new(path::INVITE).with("entity", place_id(&place)));
    view.section(section.with(form))
        .section(Section::bare(Block::line(("Not a user here yet?", invite))))
        .show()
}

pub(crate) async fn assign(context: &RequestContext) -> Reply {
    let (form, (place, _)) = (&context.form, context.chosen_place(required::MEMBERS.create).await?);
    let subject = match context.picked_user("user", form.text("user")).await {
        Ok(user) => user.into(),
        Err(_)
            if unless_refused(context.dry_run()?.entity(form.text("user")).await)?
                .flatten()
                .is_some() =>
        {
            Subject::members_of(form.text("user"))
        }
        Err(early) => return Err(early),
    };
    let until = assignment::chosen_end(context)?;
    let key = AssignmentKey::new(subject, form.text("role"), place);
    // The form starts empty, so an empty field keeps the value of a role that is held already. That
    // is read as the system, because assigning takes no right to read, and the values are not shown.
    let old = unless_refused(context.iam().system().assignment(&key).await)?.flatten();
    let catalogue = context.iam().catalogue().await?;
    let typed =
        form.attribute_edits(catalogue.settings().assignment_attributes(), &BTreeMap::new())?;
    let kept = old.iter().flat_map(Assignment::attributes);
    let assignment = assignment::build(&key, until, kept.chain(&typed));
    let keeps_attributes = old.is_none_or(|old| old.attributes() == assignment.attributes());
    for event in context.dry_run()?.assign_replacing(&assignment).await?.events() {
        let held = event.before().and_then(|before| before.pointer("/key/role")?.as_str());
        match (event.action(), held) {
            (AuditAction::Delete, Some(role)) => {
                context.confirm(
                    phrase!("Replace their role {0}?", role),
                    "A user has one role in each scope, so they lose that one.",
                    "Replace",
                )?;
            }
            (AuditAction::Update, _) if !keeps_attributes => context.confirm(
                "Change their assignment?",
                "They hold this role here already. It gets the end and the attributes that you entered.",
                "Change",
            )?,
            (AuditAction::Update, _) => context.confirm(
                "Change when their role ends?",
                "They hold this role here already, with another end.",
                "Change the end",
            )?,
            _ => {}
        }
    }
    context.manager()?.assign_replacing(&assignment).await?;
    let result = match (key.subject().user(), key.place().entity()) {
        (Some(user), entity) if entity.is_none() || context.query.has("user") => user_url(user),
        (_, Some(entity)) => entity_url(entity),
        _ => context.here(),
    };
    result.redirect(Notice::Assigned)
}
