use iam_core::accounts::NewInvitation;
use iam_core::{Name, Place, required_permissions as required};

use super::assignment::until_field;
use super::members::{in_place, role_choices, role_field};
use crate::context::{RequestContext, unless_refused};
use crate::notice::Notice;
use crate::path;
use crate::reply::Reply;
use crate::screens::lists::maybe;
use crate::screens::names::place_of;
use crate::ui::{
    Block, Button, Field, Form, Inline, Link, Section, Table, Tone, Url, View, cells, phrase,
};

pub(crate) async fn show(context: &RequestContext) -> Reply {
    let view = View::new("Invitations")
        .actions(context.offer(Link::main, "Invite", Url::new(path::INVITE)))
        .section(no_mailer(context)?);
    context.with_results(view, context.filter([Field::search("Address")]), results(context).await)
}

async fn results(context: &RequestContext) -> Reply<Vec<Section>> {
    let invitations =
        context.account_manager()?.invitations(&context.search(), context.page()).await?;
    let mut table =
        Table::new(["Address", "Role", "Scope", "Expires", ""], "No invitation is open.");
    for each in invitations.items() {
        let place = place_of(each.entity());
        let button = |button: Button| {
            button.with("id", each.id()).with("email", each.email()).about(each.email())
        };
        let may_assign_role = may_assign(context, each.role(), &place).await?;
        let may_resend =
            may_assign_role && context.can_at(required::INVITATIONS.update, &place).await?;
        let may_withdraw = (may_assign_role
            || is_inactive_or_deleted(context, each.role(), &place).await?)
            && context.can_at(required::INVITATIONS.delete, &place).await?;
        let sender = context
            .optional_user_name(each.sender())
            .await?
            .map(|name| Inline::aside(phrase!("From {0}", name.plain())));
        table.row(cells![
            (each.email().to_owned(), sender),
            each.role().map(|role| Inline::badge(Tone::Main, role.to_string())),
            context.place_name(&place).await?,
            each.expires_at(),
            (
                may_resend.then(|| button(Button::new("resend", "Send again"))),
                may_withdraw.then(|| button(Button::dangerous("withdraw", "Withdraw")))
            ),
        ]);
    }
    Ok(vec![Section::new().with(context.paged(table, &invitations))])
}

pub(crate) fn no_mailer(context: &RequestContext) -> Reply<Option<Section>> {
    let warning =
        "This server is not set up to send mail. Invitations and other mail wait until one is.";
    let callout = || Section::bare(Block::Callout(Tone::Warn, warning.into()));
    Ok((!context.accounts()?.has_mailer()).then(callout))
}

/// An inactive or deleted role grants nothing, so its invitations and requests may be closed by a
/// user who could not assign it.
pub(super) async fn is_inactive_or_deleted(
    context: &RequestContext,
    role: Option<&Name>,
    place: &Place,
) -> Reply<bool> {
    let active = context.iam().system().roles_to_give(place.clone()).await?;
    Ok(role.is_some_and(|role| active.iter().all(|each| each.name() != role)))
}

pub(super) async fn may_assign(
    context: &RequestContext,
    role: Option<&Name>,
    place: &Place,
) -> Reply<bool> {
    let Some(role) = role else { return Ok(true) };
    let roles =
        unless_refused(context.dry_run()?.roles_to_give(place.clone()).await)?.unwrap_or_default();
    Ok(roles.iter().any(|each| each.name() == role))
}

pub(crate) async fn show_new(context: &RequestContext) -> Reply {
    let (place, chooser) = context.place_for_form(required::INVITATIONS.create).await?;
    let choices = role_choices(context, &place).await?;
    let role = if place == Place::System {
        role_field("No role, only an account", choices)
    } else {
        role_field("Choose a role", choices).required()
    };
    let form = Form::new("invite", "Send invitation")
        .fields(chooser)
        .field(Field::email("email", "E-mail address"))
        .field(role)
        .field(until_field());
    View::new("Invite someone")
        .lead("They get a link that works once, for a week.")
        .up(context.offer(Link::new, "Invitations", Url::new(path::INVITATIONS)))
        .narrow()
        .section(no_mailer(context)?)
        .section(
            Section::titled(in_place(context, &place).await?)
                .with(form.default_error_field("role")),
        )
        .show()
}

pub(crate) async fn invite(context: &RequestContext) -> Reply {
    let (form, (place, _)) =
        (&context.form, context.chosen_place(required::INVITATIONS.create).await?);
    let role = (form.has("role") || place != Place::System).then(|| form.text("role"));
    let new =
        maybe(NewInvitation::new(form.text("email")), role, |new, role| new.with_role(role, place));
    context
        .account_manager()?
        .invite(maybe(new, form.time("until")?, NewInvitation::until))
        .await?;
    Url::new(path::INVITATIONS).redirect(Notice::Invited)
}

pub(crate) async fn resend(context: &RequestContext) -> Reply {
    context.account_manager()?.resend_invitation(context.form.text("id")).await?;
    context.back(Notice::Invited)
}

pub(crate) async fn withdraw(context: &RequestContext) -> Reply {
    context.confirm(
        phrase!("Withdraw the invitation of {0}?", context.form.text("email")),
        "Its link stops working.",
        "Withdraw",
    )?;
    context.account_manager()?.withdraw_invitation(context.form.text("id")).await?;
    context.back(Notice::Withdrawn)
}
