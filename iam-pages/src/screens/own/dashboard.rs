use iam_core::accounts::Account;
use iam_core::{Assignment, AssignmentKey, required_permissions as required};

use crate::context::RequestContext;
use crate::notice::Notice;
use crate::path;
use crate::reply::Reply;
use crate::screens::admin::entities::creation_links;
use crate::screens::admin::invitations::no_mailer;
use crate::screens::admin::members::through_teams;
use crate::screens::admin::removal;
use crate::screens::lists::ROWS;
use crate::screens::names::{full_name, place_id};
use crate::ui::{Block, Button, Inline, Link, Section, Table, Tone, Url, View, cells, phrase};

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let (account, held) = (context.own()?.account().await?, context.own()?.assignments().await?);
    let (in_entities, system_wide): (Vec<Assignment>, Vec<Assignment>) =
        held.into_iter().partition(|each| each.key().place().entity().is_some());

    let (shown, pager) = context.slice("after", in_entities, ROWS);
    let mut table = Table::new(
        ["Name", "Type", "Your role", "Until", ""],
        "You are in none yet. An invitation brings you into one.",
    );
    let revocable = removal::revocable(context, &shown).await?;
    for (held, &(key, may_revoke)) in shown.iter().zip(&revocable) {
        let name = context.place_name(key.place()).await?;
        let leave = removal::offered(key, &revocable).map(|(_, entity)| {
            Button::dangerous("leave", "Leave").with("entity", entity).about(name.plain())
        });
        let has_another =
            revocable.iter().any(|(other, _)| *other != key && other.place() == key.place());
        let give_up = (may_revoke && has_another).then(|| {
            Button::new("give_up", "Give up role")
                .with("entity", place_id(key.place()))
                .with("role", key.role())
                .about(format!("{}, {}", name.plain(), key.role()))
        });
        let entity_type = key.place().entity().map(|id| id.entity_type().to_owned());
        // A user who cannot open the entity's page may still be allowed to create a team in it, so
        // offer that here.
        let is_closed = !context.can_at(required::SEE_ENTITIES, key.place()).await?;
        let found = if is_closed {
            creation_links(context, key.place().entity()).await?
        } else {
            Vec::new()
        };
        table.row(cells![
            context.listed_place(key.place()).await?,
            entity_type,
            role_badge(held),
            held.until(),
            (found, (give_up, leave))
        ]);
    }
    let memberships = Section::titled("Organizations and teams")
        .actions(creation_links(context, None).await?)
        .with(table.paged(pager, None));
    let title = account
        .first_name()
        .map_or_else(|| "Dashboard".into(), |name| phrase!("Welcome, {0}", name));
    View::new(title)
        .section(no_mailer(context)?.filter(|_| context.can(required::USERS.create)))
        .section(profile(&account, &system_wide))
        .section(memberships)
        .section(
            through_teams(context, context.iam().system().roles_as_member(account.id()).await?)
                .await?,
        )
        .show()
}

fn profile(account: &Account, system_wide: &[Assignment]) -> Section {
    let mfa = match account.second_step() {
        [] => {
            (Inline::badge(Tone::Warn, "Off"), Link::new("Set it up", Url::new(path::MFA))).into()
        }
        _ => Inline::badge(Tone::Good, "On").into(),
    };
    Section::titled("Profile").actions(Link::button("Edit profile", Url::new(path::PROFILE))).with(
        Block::facts([
            ("Name", full_name(account.first_name(), account.last_name()).into()),
            ("E-mail address", account.email().to_owned().into()),
            ("Username", account.username().map(String::from).into()),
            ("Two-factor authentication", mfa),
            ("System-wide roles", Vec::from_iter(system_wide.iter().map(role_badge)).into()),
            ("Member since", account.created_at().into()),
        ]),
    )
}

fn role_badge(held: &Assignment) -> Inline {
    Inline::badge(Tone::Main, held.key().role().to_string())
}

pub(crate) async fn leave(context: &RequestContext) -> Reply {
    let (user, entity) = (context.principal()?.user(), &context.form.text("entity").into());
    let question = phrase!("Leave {0}?", context.entity_name(entity).await?.plain());
    removal::confirm_and_remove(context, (user, entity), question, "Leave").await?;
    context.back(Notice::Left)
}

pub(crate) async fn give_up(context: &RequestContext) -> Reply {
    let (place, role) = (context.form.place("entity"), context.form.text("role"));
    let question =
        phrase!("Give up your role {0} in {1}?", role, context.place_name(&place).await?.plain());
    let key = AssignmentKey::new(context.principal()?.user(), role, place.clone());
    removal::confirm_one_role(context, &key, question, "Give up role").await?;
    context.manager()?.revoke(key.subject().clone(), role, place).await?;
    context.back(Notice::Revoked)
}
