//! The request context that every screen gets: the user, their input, and the operations that act
//! on their behalf.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use http::HeaderMap;
use iam_core::accounts::{AccountManager, Accounts, OwnAccount, Principal, SignIn};
use iam_core::{Access, Acting, ClientInfo, EntityId, ErrorKind, Iam, Manager, Place};
use iam_http::for_pages::session_cookies;
use parking_lot::Mutex;
use serde_json::Value;

use crate::audience::{Audience, has_any};
use crate::fields::Fields;
use crate::notice::Notice;
use crate::reply::{EarlyResponse, Reply};
use crate::settings::Pages;
use crate::ui::{Field, Form, Inline, Text, Url, View};

pub(crate) const CONFIRMED: &str = "confirmed";
/// The hidden field that is unique to each rendered page, for detecting a form that is sent twice.
pub(crate) const NONCE: &str = "submission";
/// The name of a button that renders its page again with the input so far, and runs no action.
pub(crate) const REFRESH: &str = "refresh";
/// The name of a button that mails the code which its form asks for.
pub(crate) const MAIL_CODE: &str = "mail_me";

pub(crate) struct RequestContext {
    pub(crate) pages: Arc<Pages>,
    pub(crate) path: &'static str,
    /// Looks a path up in the table of screens, which imports this module and so cannot be imported
    /// here.
    pub(crate) audience_of: fn(&Iam, &str) -> Option<Audience>,
    pub(crate) headers: HeaderMap,
    pub(crate) client: ClientInfo,
    pub(crate) session: Option<(Principal, Access)>,
    /// The values of `context.NAME` for this request, which every check and operation is given.
    pub(crate) attributes: Value,
    pub(crate) query: Fields,
    pub(crate) form: Fields,
    pub(crate) response: Mutex<ResponseState>,
}

/// What a request accumulates for its response.
#[derive(Default)]
pub(crate) struct ResponseState {
    pub(crate) cookies: Vec<String>,
    pub(crate) csrf_token: String,
    /// The action's confirmation page, if it has one. Its errors are shown there, and not on the
    /// screen.
    pub(crate) confirmation: Option<View>,
    /// Caches the names of users and entities for this request, by kind and id.
    pub(crate) names: HashMap<(&'static str, String), Inline>,
    /// The entities among `names` that are private.
    pub(crate) private: HashSet<EntityId>,
}

impl RequestContext {
    pub(crate) fn iam(&self) -> &Iam {
        &self.pages.iam
    }

    pub(crate) fn accounts(&self) -> Reply<Accounts<'_>> {
        Ok(self.iam().accounts()?)
    }

    fn signed_in(&self) -> Reply<&(Principal, Access)> {
        self.session
            .as_ref()
            .ok_or_else(|| EarlyResponse::new(ErrorKind::Unauthenticated, "Sign in first."))
    }

    pub(crate) fn principal(&self) -> Reply<&Principal> {
        Ok(&self.signed_in()?.0)
    }

    /// The user's system-wide access.
    pub(crate) fn access(&self) -> Reply<&Access> {
        Ok(&self.signed_in()?.1)
    }

    pub(crate) fn own(&self) -> Reply<OwnAccount<'_>> {
        Ok(self.accounts()?.own(self.principal()?, &self.client)?)
    }

    fn acting(&self) -> Reply<Acting<'_>> {
        Ok(Acting::from(self.principal()?).with_client(&self.client).with_context(&self.attributes))
    }

    pub(crate) fn manager(&self) -> Reply<Manager<'_>> {
        Ok(self.iam().acting_as(self.acting()?))
    }

    pub(crate) fn account_manager(&self) -> Reply<AccountManager<'_>> {
        Ok(self.accounts()?.acting_as(self.acting()?))
    }

    /// Tries operations, to find out which buttons to show. It writes nothing, and its refusals are
    /// not audited as denials.
    pub(crate) fn dry_run(&self) -> Reply<Manager<'_>> {
        Ok(self.manager()?.dry_run())
    }

    /// Whether the user has one of these permissions system-wide.
    pub(crate) fn can(&self, permissions: &[&str]) -> bool {
        self.access().is_ok_and(|access| has_any(access, permissions))
    }

    pub(crate) fn can_anywhere(&self, permissions: &[&str]) -> bool {
        self.access().is_ok_and(|access| has_any(&access.anywhere(), permissions))
    }

    pub(crate) async fn access_at(&self, place: &Place) -> Reply<Access> {
        Ok(match place.entity() {
            Some(entity) => self.access()?.at(entity).await?,
            None => self.access()?.clone(),
        })
    }

    pub(crate) async fn can_at(&self, permissions: &[&str], place: &Place) -> Reply<bool> {
        Ok(has_any(&self.access_at(place).await?, permissions))
    }

    /// Whether this instance has a screen at `path`, and the user is in its audience.
    pub(crate) fn may_open(&self, path: &str) -> bool {
        (self.audience_of)(self.iam(), path)
            .is_some_and(|audience| audience.includes(self.access().ok()))
    }

    /// The URL of this screen, with its query but without a notice.
    pub(crate) fn here(&self) -> Url {
        let kept = self.query.pairs().filter(|(name, _)| *name != Notice::PARAMETER);
        kept.fold(Url::new(self.path), |url, (name, value)| url.with(name, value))
    }

    pub(crate) fn back(&self, notice: Notice) -> Reply {
        self.here().redirect(notice)
    }

    pub(crate) fn set_cookie(&self, header: String) {
        self.response.lock().cookies.push(header);
    }

    /// Sets the cookies of a new session, replacing any that the browser has.
    pub(crate) fn start_session(&self, sign_in: &SignIn) -> Reply<()> {
        let SignIn::Cookie(cookie) = sign_in else {
            return Err(EarlyResponse::new(ErrorKind::Unauthenticated, "Sign in first."));
        };
        let (cookies, mut response) =
            (session_cookies(self.accounts()?, cookie), self.response.lock());
        response.cookies.extend(cookies);
        response.csrf_token = cookie.csrf_token().expose().to_owned();
        Ok(())
    }

    /// Ends the action early and shows `view`, unless the user has already confirmed on it.
    pub(crate) fn require_confirmation(&self, view: View) -> Reply<()> {
        self.response.lock().confirmation = Some(view);
        if self.form.has(CONFIRMED) { Ok(()) } else { Err(EarlyResponse::NeedsConfirmation) }
    }

    /// The form of a confirmation page. It resends the submitted input in hidden fields, except for
    /// the password and whatever `fields` ask for.
    pub(crate) fn confirmation_form(&self, button: &'static str, fields: Vec<Field>) -> Form {
        let is_asked = |name: &str| fields.iter().any(|field| field.name == name);
        let carried = self.form.pairs().filter(|(name, _)| {
            !(is_asked(name)
                || matches!(*name, "do" | "csrf" | "password" | CONFIRMED | NONCE | MAIL_CODE))
        });
        let form = carried.fold(Form::new(self.form.text("do"), button), |form, (name, value)| {
            form.hidden(name, value)
        });
        form.hidden(CONFIRMED, "yes").fields(fields).cancel(self.here())
    }

    /// Requires confirmation before an action that cannot be undone.
    pub(crate) fn confirm(
        &self,
        question: impl Into<Text>,
        outcome: &'static str,
        button: &'static str,
    ) -> Reply<()> {
        self.require_confirmation(View::question(
            question,
            outcome,
            self.confirmation_form(button, Vec::new()).dangerous(),
        ))
    }

    /// As [`Self::confirm`], but also asks for the password, and returns it.
    pub(crate) fn confirm_by_password(
        &self,
        question: impl Into<Text>,
        outcome: &'static str,
        button: &'static str,
    ) -> Reply<&str> {
        self.require_confirmation(View::question(
            question,
            outcome,
            self.confirmation_form(button, vec![Field::current_password()]).dangerous(),
        ))?;
        Ok(self.form.exact("password"))
    }
}

/// The result of a [dry run](RequestContext::dry_run), or `None` if it was refused. An unavailable
/// store is still an error.
pub(crate) fn unless_refused<T>(outcome: iam_core::Result<T>) -> Reply<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::Unavailable => Err(error.into()),
        outcome => Ok(outcome.ok()),
    }
}

pub(crate) fn is_allowed<T>(outcome: iam_core::Result<T>) -> Reply<bool> {
    Ok(unless_refused(outcome)?.is_some())
}
