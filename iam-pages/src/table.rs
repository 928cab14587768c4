//! The table of screens, and the menu.

use std::pin::Pin;

use iam_core::{Iam, required_permissions as required};

use crate::audience::Audience::{self, AllOf, AnyOf, Anyone, Anywhere, SignedIn, SystemWide};
use crate::context::RequestContext;
use crate::path::*;
use crate::reply::Reply;
use crate::screens::admin::{
    alerts, assignment, audit, catalogue, entities, entity, entity_attributes, import, invitations,
    matrix, members, privacy, removal, requests, role_editor, roles, shared_objects, statistics,
    user, users, why,
};
#[cfg(feature = "providers")]
use crate::screens::entry::sso;
use crate::screens::entry::{invitation, recovery, setup, sign_in, sign_up};
#[cfg(feature = "oauth")]
use crate::screens::oauth;
#[cfg(feature = "providers")]
use crate::screens::own::linked_accounts;
use crate::screens::own::{api_keys, dashboard, data, devices, mfa, profile, role_requests};
use crate::screens::pickers;
use crate::ui::{Link, Url};

const FORM_BYTES: usize = 512 << 10;

type Handler = for<'a> fn(&'a RequestContext) -> Pin<Box<dyn Future<Output = Reply> + Send + 'a>>;

pub(crate) struct Screen {
    pub(crate) path: &'static str,
    pub(crate) audience: Audience,
    pub(crate) show: Handler,
    /// The handlers of its forms, by the value of the field `do`.
    pub(crate) actions: &'static [(&'static str, Handler)],
    pub(crate) body_bytes: usize,
    /// The path of the menu item to highlight on this screen.
    under: &'static str,
}

/// The screens that this instance serves.
#[cfg_attr(
    not(any(feature = "oauth", feature = "providers")),
    expect(unused_variables, reason = "no screen depends on it")
)]
pub(crate) fn screens(iam: &Iam) -> impl Iterator<Item = &'static Screen> + use<> {
    let lists = [
        Some(SCREENS),
        #[cfg(feature = "oauth")]
        iam.accounts().is_ok_and(|accounts| accounts.has_oauth()).then_some(OAUTH_SCREENS),
        #[cfg(feature = "providers")]
        iam.accounts()
            .is_ok_and(|accounts| accounts.providers().next().is_some())
            .then_some(PROVIDER_SCREENS),
    ];
    lists.into_iter().flatten().flatten()
}

/// Who may open the screen at `path`; `None` if this instance has no such screen.
pub(crate) fn audience_of(iam: &Iam, path: &str) -> Option<Audience> {
    screens(iam).find(|screen| screen.path == path).map(|screen| screen.audience)
}

pub(crate) fn menu(context: &RequestContext, current: &Screen) -> Vec<(&'static str, Vec<Link>)> {
    let groups = MENU.iter().map(|&(title, items)| {
        let open = items.iter().filter(|(_, path)| context.may_open(path));
        (
            title,
            Vec::from_iter(open.map(|&(label, path)| {
                Link::new(label, Url::new(path)).current_if(path == current.under)
            })),
        )
    });
    groups.filter(|(_, links)| !links.is_empty()).collect()
}

/// The role screens read roles, and also the catalogue's permission definitions.
const ROLE_READERS: Audience =
    AllOf(&[Anywhere(required::SEE_ROLES), Anywhere(required::SEE_CATALOGUE)]);
/// A file may hold accounts or assignments.
const IMPORTERS: Audience =
    AnyOf(&[SystemWide(required::USERS.create), SystemWide(required::MEMBERS.create)]);
const ENTITY_EDITORS: Audience =
    AnyOf(&[Anywhere(required::ENTITIES.update), Anywhere(required::ENTITIES.delete)]);

/// Each line has: the path, its menu item, its audience, the function that shows it, and its
/// actions.
macro_rules! screens {
    ($name_of_list:ident: $($path:expr, $under:expr, $audience:expr, $show:path $(, $name:literal => $action:path)* $(, { $bytes:expr })?;)+) => {
        static $name_of_list: &[Screen] = &[$(Screen {
            path: $path,
            under: $under,
            audience: $audience,
            show: |context| Box::pin($show(context)),
            actions: &[$(($name, |context| Box::pin($action(context)))),*],
            body_bytes: FORM_BYTES $(+ $bytes)?,
        }),+];
    };
}

screens! { SCREENS:
    SIGN_IN, "", Anyone, sign_in::show, "sign_in" => sign_in::submit, "outside" => sign_in::begin_sso;
    SIGN_IN_CODE, "", Anyone, sign_in::show_code, "answer" => sign_in::answer, "mail_code" => sign_in::mail_code;
    SIGN_OUT, "", Anyone, sign_in::show_sign_out, "sign_out" => sign_in::sign_out;
    SIGN_UP, "", Anyone, sign_up::show, "sign_up" => sign_up::submit;
    CHECK_MAIL, "", Anyone, sign_up::show_check_mail;
    VERIFY_EMAIL, "", Anyone, sign_up::show_confirmation, "confirm" => sign_up::confirm;
    FORGOT_PASSWORD, "", Anyone, recovery::show, "ask" => recovery::ask;
    RESET_PASSWORD, "", Anyone, recovery::show_reset, "reset" => recovery::reset;
    ACCEPT_INVITATION, "", Anyone, invitation::show, "join" => invitation::join, "accept" => invitation::accept;
    SETUP, "", Anyone, setup::show, "set_up" => setup::submit;

    DASHBOARD, DASHBOARD, SignedIn, dashboard::show, "leave" => dashboard::leave, "give_up" => dashboard::give_up;
    PROFILE, PROFILE, SignedIn, profile::show, "save" => profile::save, "change_email" => profile::change_email;
    PASSWORD, PASSWORD, SignedIn, profile::show_password, "change" => profile::change_password;
    MFA, PASSWORD, SignedIn, mfa::show,
        "offer" => mfa::offer, "confirm" => mfa::confirm, "mail" => mfa::enable_mail,
        "disable" => mfa::disable, "renew" => mfa::renew;
    DEVICES, PASSWORD, SignedIn, devices::show, "end" => devices::end, "end_others" => devices::end_others;
    ACCESS_LOG, PASSWORD, SignedIn, devices::show_log, "clear" => devices::clear_log;
    API_KEYS, API_KEYS, SignedIn, api_keys::show, "create" => api_keys::create, "revoke" => api_keys::revoke;
    OWN_REQUESTS, OWN_REQUESTS, SignedIn, role_requests::show, "ask" => role_requests::ask, "withdraw" => role_requests::withdraw;
    OWN_DATA, PROFILE, SignedIn, data::show, "delete" => data::delete;
    OWN_DATA_FILE, PROFILE, SignedIn, data::export;

    USERS, USERS, Anywhere(required::SEE_USERS), users::show;
    NEW_USER, USERS, SystemWide(required::USERS.create), users::show_new, "create" => users::create;
    USER, USERS, Anywhere(required::SEE_USERS), user::show,
        "revoke" => members::revoke, "remove" => removal::remove, "attributes" => user::save_attributes,
        "suspend" => user::suspend, "reinstate" => user::reinstate, "unlock" => user::unlock,
        "end_logins" => user::end_sessions, "remove_second_step" => user::reset_mfa, "delete" => user::delete;
    IMPORT, USERS, IMPORTERS, import::show, "import" => import::submit, "rejects" => import::download_rejects, { import::BODY_BYTES };
    ASSIGN, USERS, Anywhere(required::MEMBERS.create), members::show_assign, "assign" => members::assign;
    ASSIGNMENT, USERS, Anywhere(required::MEMBERS.update), assignment::show, "save" => assignment::save;
    ENTITIES, ENTITIES, Anywhere(required::SEE_ENTITIES), entities::show, "end_share" => shared_objects::end_share;
    NEW_ENTITY, ENTITIES, SignedIn, entities::show_new, "create" => entities::create;
    ENTITY, ENTITIES, Anywhere(required::SEE_ENTITIES), entity::show,
        "revoke" => members::revoke, "remove" => removal::remove, "end_share" => shared_objects::end_share;
    ENTITY_SETTINGS, ENTITIES, ENTITY_EDITORS, entity::show_settings,
        "rename" => entity::rename, "link" => entity::link, "unlink" => entity::unlink, "move" => entity::move_under,
        "attributes" => entity_attributes::save, "confirm_attribute" => entity_attributes::confirm,
        "privacy" => privacy::switch, "switch" => entity::switch, "delete" => entity::delete;
    INVITATIONS, INVITATIONS, Anywhere(required::SEE_INVITATIONS), invitations::show, "resend" => invitations::resend, "withdraw" => invitations::withdraw;
    INVITE, INVITATIONS, Anywhere(required::INVITATIONS.create), invitations::show_new, "invite" => invitations::invite;
    REQUESTS, REQUESTS, Anywhere(required::SEE_REQUESTS), requests::show;
    REQUEST, REQUESTS, Anywhere(required::SEE_REQUESTS), requests::show_one, "decide" => requests::decide;
    ROLES, ROLES, ROLE_READERS, roles::show;
    NEW_ROLE, ROLES, Anywhere(required::ROLES.create), roles::show_new, "create" => roles::create;
    ROLE, ROLES, ROLE_READERS, role_editor::show, "save" => role_editor::save;
    ROLE_SETTINGS, ROLES, ROLE_READERS, roles::show_settings,
        "save" => roles::save, "confine" => roles::confine, "unconfine" => roles::unconfine,
        "rename" => roles::rename, "delete" => roles::delete;
    MATRIX, MATRIX, ROLE_READERS, matrix::show;
    WHY, WHY, Anywhere(required::SEE_USERS), why::show;
    RESOURCES, RESOURCES, Anywhere(required::SEE_CATALOGUE), catalogue::show_resources;
    RESOURCE, RESOURCES, Anywhere(required::SEE_CATALOGUE), catalogue::show_resource, "save" => catalogue::save_resource, "delete" => catalogue::delete_resource;
    ENTITY_TYPES, RESOURCES, Anywhere(required::SEE_CATALOGUE), catalogue::show_types;
    ENTITY_TYPE, RESOURCES, Anywhere(required::SEE_CATALOGUE), catalogue::show_type, "save" => catalogue::save_type, "delete" => catalogue::delete_type;
    CONDITIONS, RESOURCES, Anywhere(required::SEE_CATALOGUE), catalogue::show_conditions;
    AUDIT, AUDIT, Anywhere(required::SEE_AUDIT), audit::show;
    AUDIT_FILE, AUDIT, Anywhere(required::SEE_AUDIT), audit::export;
    ALERTS, ALERTS, SystemWide(required::SEE_ALERTS), alerts::show, "acknowledge" => alerts::acknowledge;
    STATISTICS, STATISTICS, SystemWide(required::SEE_AUDIT), statistics::show;
    SUGGESTIONS, "", SignedIn, pickers::suggest;
}

#[cfg(feature = "oauth")]
screens! { OAUTH_SCREENS:
    AUTHORIZE, "", Anyone, oauth::authorize::show, "answer" => oauth::authorize::answer;
    END_SESSION, "", Anyone, oauth::authorize::show_logout, "sign_out" => oauth::authorize::logout;
    CONSENTS, CONSENTS, SignedIn, oauth::consents::show, "withdraw" => oauth::consents::withdraw;
    CLIENTS, CLIENTS, SystemWide(required::SEE_CLIENTS), oauth::clients::show;
    CLIENT, CLIENTS, SystemWide(required::SEE_CLIENTS), oauth::clients::show_one,
        "save" => oauth::clients::save, "rotate" => oauth::clients::rotate, "delete" => oauth::clients::delete;
}

#[cfg(feature = "providers")]
screens! { PROVIDER_SCREENS:
    SSO_CALLBACK, "", Anyone, sso::callback;
    LINKED_ACCOUNTS, PASSWORD, SignedIn, linked_accounts::show, "link" => linked_accounts::link, "unlink" => linked_accounts::unlink;
}

const MENU: [(&str, &[(&str, &str)]); 4] = [
    (
        "Your account",
        &[
            ("Dashboard", DASHBOARD),
            ("Profile", PROFILE),
            ("Security", PASSWORD),
            ("API keys", API_KEYS),
            ("Connected apps", CONSENTS),
            ("Request a role", OWN_REQUESTS),
        ],
    ),
    (
        "People",
        &[
            ("Users", USERS),
            ("Organizations", ENTITIES),
            ("Invitations", INVITATIONS),
            ("Role requests", REQUESTS),
        ],
    ),
    (
        "Access",
        &[
            ("Roles", ROLES),
            ("Matrix", MATRIX),
            ("Why?", WHY),
            ("Catalogue", RESOURCES),
            ("OAuth clients", CLIENTS),
        ],
    ),
    ("Activity", &[("Audit log", AUDIT), ("Alerts", ALERTS), ("Statistics", STATISTICS)]),
];
