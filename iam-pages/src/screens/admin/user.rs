//! One user.

use iam_core::accounts::Account;
use iam_core::{
    ErrorKind, Search, User, UserId, UserStatus, UserSummary, required_permissions as required,
};

use super::members::{self, ListedBy};
use crate::context::{RequestContext, is_allowed};
use crate::notice::Notice;
use crate::path;
use crate::reply::{EarlyResponse, Reply};
use crate::screens::attributes;
use crate::screens::lists::version_of;
use crate::screens::names::{full_name, identifier_of, status_badge};
use crate::ui::{Block, Button, Form, Inline, Link, Section, Tone, Url, View, phrase};

fn id(context: &RequestContext) -> UserId {
    context.query.text("id").into()
}

async fn user(context: &RequestContext) -> Reply<UserSummary> {
    context.manager()?.user(id(context)).await?.ok_or_else(EarlyResponse::not_found)
}

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let user = user(context).await?;
    let account = if context.can(required::SEE_ACCOUNTS) {
        context.account_manager()?.account(user.id()).await?
    } else {
        None
    };
    let mfa = account.as_ref().map(|account| match account.second_step() {
        [] => Inline::badge(Tone::Plain, "Off"),
        _ => Inline::badge(Tone::Good, "On"),
    });
    let facts = Block::facts([
        ("E-mail address", user.email().map(String::from).into()),
        ("Username", user.username().map(String::from).into()),
        ("Phone number", account.as_ref().and_then(Account::phone).map(String::from).into()),
        ("Two-factor authentication", mfa.into()),
        ("Member since", account.as_ref().map(Account::created_at).into()),
        ("Last sign-in", account.as_ref().and_then(Account::last_login_at).into()),
        ("Id", Inline::code(user.id()).into()),
    ]);
    let about = |path| Url::new(path).with("user", identifier_of(&user));
    let give = context
        .offer(Link::main, "Assign a role", about(path::ASSIGN))
        .filter(|_| user.status() != UserStatus::Deleted);
    let roles = members::table(context, &Search::all().of_user(user.id()), ListedBy::User).await?;
    View::new(
        full_name(user.first_name(), user.last_name())
            .unwrap_or_else(|| identifier_of(&user).to_owned()),
    )
    .up(Link::new("Users", Url::new(path::USERS)))
    .badges(status_badge(user.status()))
    .actions((
        context.offer(Link::button, "Why?", about(path::WHY)),
        context.offer(Link::button, "Audit log", about(path::AUDIT)),
    ))
    .with(facts)
    .section(Section::titled("Roles").actions(give).with(roles))
    .section(
        members::through_teams(context, context.manager()?.roles_as_member(user.id()).await?)
            .await?,
    )
    .section(attributes_section(context, &user).await?)
    .section(account_actions(context, &user, account.as_ref()).await?)
    .show()
}

/// A user's attributes count in every tenant, so only a system-wide administrator sees them.
async fn attributes_section(
    context: &RequestContext,
    user: &UserSummary,
) -> Reply<Option<Section>> {
    let catalogue = context.iam().catalogue().await?;
    let (declared, values) = (catalogue.settings().user_attributes(), user.attributes());
    let is_shown = context.can(required::SEE_USERS) && user.status() != UserStatus::Deleted;
    let Some((name, kind)) = declared.first_key_value().filter(|_| is_shown) else {
        return Ok(None);
    };
    let other = attributes::other_than(*kind, values.get(name));
    let change = |user: User| user.with_attribute(name, other.clone());
    let block = if is_allowed(context.dry_run()?.update_user(user.id(), change).await)? {
        let form = Form::new("attributes", "Save").minor().hidden("version", version_of(values));
        form.fields(attributes::fields(declared, values)).into()
    } else {
        attributes::facts(declared, values)
    };
    Ok(Some(Section::titled("Attributes").note(attributes::MEANING).with(block)))
}

pub(crate) async fn save_attributes(context: &RequestContext) -> Reply {
    let (user, catalogue) = (user(context).await?, context.iam().catalogue().await?);
    context.form.require_version_of(user.attributes())?;
    let edits =
        context.form.attribute_edits(catalogue.settings().user_attributes(), user.attributes())?;
    let change = |user: User| {
        edits.iter().fold(user, |user, (name, value)| user.with_attribute(name, value.clone()))
    };
    context.manager()?.update_user(user.id(), change).await?;
    context.back(Notice::Saved)
}

async fn account_actions(
    context: &RequestContext,
    user: &UserSummary,
    account: Option<&Account>,
) -> Reply<Option<Section>> {
    if user.status() == UserStatus::Deleted || user.id() == context.principal()?.user() {
        return Ok(None);
    }
    let is_suspended = user.status() == UserStatus::Suspended;
    let other_status = if is_suspended { UserStatus::Active } else { UserStatus::Suspended };
    let switch =
        context.dry_run()?.update_user(user.id(), |user| user.with_status(other_status)).await;
    // The last holder of a protected role cannot be suspended, but the other account actions still
    // apply.
    let is_last_holder = switch.as_ref().is_err_and(|error| error.kind() == ErrorKind::InUse);
    let may_switch = is_allowed(switch)?;
    let account = account.filter(|_| may_switch || is_last_holder);
    let buttons = Vec::from_iter(
        [
            account.map(|_| Button::new("unlock", "Unlock")),
            account.map(|_| Button::new("end_logins", "Sign out everywhere")),
            account
                .filter(|account| !account.second_step().is_empty())
                .map(|_| Button::new("remove_second_step", "Reset two-factor authentication")),
            (may_switch && is_suspended).then(|| Button::new("reinstate", "Reinstate")),
            (may_switch && !is_suspended).then(|| Button::dangerous("suspend", "Suspend")),
            is_allowed(context.dry_run()?.delete_user(user.id()).await)?
                .then(|| Button::dangerous("delete", "Delete")),
        ]
        .into_iter()
        .flatten(),
    );
    let note = if is_last_holder {
        "They are the last holder of a protected role. Assign it to another user before you suspend or delete them."
    } else {
        "Unlocking ends a lock after wrong passwords or codes."
    };
    Ok((!buttons.is_empty())
        .then(|| Section::titled("Account").note(note).with(Block::line(buttons))))
}

async fn handle(context: &RequestContext) -> Reply<String> {
    Ok(identifier_of(&user(context).await?).to_owned())
}

pub(crate) async fn suspend(context: &RequestContext) -> Reply {
    let outcome =
        "They are signed out everywhere, and their API keys stop, until you reinstate them.";
    context.confirm(phrase!("Suspend {0}?", handle(context).await?), outcome, "Suspend")?;
    context.account_manager()?.suspend(id(context)).await?;
    context.back(Notice::Suspended)
}

pub(crate) async fn reinstate(context: &RequestContext) -> Reply {
    context.account_manager()?.reinstate(id(context)).await?;
    context.back(Notice::Reinstated)
}

pub(crate) async fn unlock(context: &RequestContext) -> Reply {
    context.account_manager()?.unlock(id(context)).await?;
    context.back(Notice::Unlocked)
}

pub(crate) async fn end_sessions(context: &RequestContext) -> Reply {
    context.confirm(
        phrase!("Sign {0} out everywhere?", handle(context).await?),
        "The links that were mailed to them stop working too.",
        "Sign them out",
    )?;
    context.account_manager()?.end_logins(id(context)).await?;
    context.back(Notice::LoginsEnded)
}

pub(crate) async fn reset_mfa(context: &RequestContext) -> Reply {
    let outcome =
        "Make sure first that it is really they who ask. They are signed out, and told by mail.";
    context.confirm(
        phrase!("Reset two-factor authentication for {0}?", handle(context).await?),
        outcome,
        "Remove",
    )?;
    context.account_manager()?.remove_second_step(id(context)).await?;
    context.back(Notice::Saved)
}

pub(crate) async fn delete(context: &RequestContext) -> Reply {
    context.confirm(
        phrase!("Delete {0}?", handle(context).await?),
        "Their account, roles and API keys are erased. This cannot be undone.",
        "Delete",
    )?;
    context.account_manager()?.delete(id(context)).await?;
    Url::new(path::USERS).redirect(Notice::Deleted)
}
