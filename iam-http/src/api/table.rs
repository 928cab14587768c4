//! Every route: who may call it, its handler, and its summary.

use iam_core::Iam;

use super::Group;
use super::call::Call;
use super::handler::{Handler, Pending};
use super::openapi::{self, Operation};
use super::routes::*;
use crate::Refusal;

/// Who may call a route. Anyone else is refused before the body is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Audience {
    Anyone,
    /// An active user, with any credential.
    Caller,
    /// As `Caller`, for an operation that needs some `iam.*` permission.
    Manager,
    /// An active user with a session. An API key is not enough.
    Session,
    /// A user who has `iam.decisions:view` system-wide.
    DecisionViewer,
}

pub(super) struct Route {
    pub(super) group: Group,
    /// Whether an instance has what the route needs. If not, the route is not mounted.
    pub(super) is_available: fn(&Iam) -> bool,
    pub(super) method: &'static str,
    pub(super) path: &'static str,
    pub(super) audience: Audience,
    pub(super) summary: &'static str,
    pub(super) start: fn(Call, &[u8]) -> Result<Pending, Refusal>,
    pub(super) describe: fn(&mut Operation<'_>),
}

macro_rules! routes {
    (@available) => { |_| true };
    (@available accounts) => { Iam::has_accounts };
    (@available $part:ident) => { $part };
    ($($(#[$feature:meta])? $group:ident $(with $part:ident)? { $($rows:tt)+ })+) => {
        &[$($(#[$feature])? routes!(@rows $group, routes!(@available $($part)?), $($rows)+)),+]
    };
    (@rows $group:ident, $available:expr, $($method:ident $path:literal $audience:ident $module:ident::$handler:ident $summary:literal;)+) => {
        &[$(Route {
            group: Group::$group,
            is_available: $available,
            method: stringify!($method),
            path: $path,
            audience: Audience::$audience,
            summary: $summary,
            start: |call, body| Handler::start($module::$handler, call, body),
            describe: |operation| Handler::describe($module::$handler, operation),
        }),+]
    };
}

#[cfg(feature = "oauth")]
pub(super) fn oauth(iam: &Iam) -> bool {
    iam.accounts().is_ok_and(|accounts| accounts.has_oauth())
}

#[cfg(feature = "certificates")]
fn authorities(iam: &Iam) -> bool {
    iam.accounts().is_ok_and(|accounts| accounts.takes_certificates())
}

pub(super) const ROUTES: &[&[Route]] = routes! {
    SignIn {
        POST   "/auth/register"           Anyone  sign_up::register          "Sign up";
        POST   "/auth/verify-email"       Anyone  sign_up::verify_email      "Confirm an address";
        POST   "/auth/invitations/accept" Anyone  sign_up::accept_invitation "Accept an invitation";
        POST   "/auth/login"              Anyone  sign_in::login             "Sign in";
        POST   "/auth/login/verify"       Anyone  sign_in::verify_login      "Answer the MFA challenge";
        POST   "/auth/login/resend"       Anyone  sign_in::resend_code       "Mail a code for the MFA challenge";
        POST   "/auth/token/refresh"      Anyone  sign_in::refresh           "Refresh the tokens";
        POST   "/auth/logout"             Anyone  sign_in::logout            "Sign out";
        POST   "/auth/password/forgot"    Anyone  recovery::forgot_password  "Request a password reset";
        POST   "/auth/password/reset"     Anyone  recovery::reset_password   "Set a password by link or code";
        POST   "/auth/password/change"    Session own::change_password       "Change your password";
    }
    Own {
        GET    "/me"                              Caller  own::me                             "Your profile, roles and teams";
        PATCH  "/me"                              Session own::update                         "Change your profile";
        DELETE "/me"                              Session own::delete                         "Delete your account";
        POST   "/me/email"                        Session own::change_email                   "Change your address";
        GET    "/me/permissions"                  Caller  decisions::permissions              "Your actions on each resource";
        GET    "/me/sessions"                     Session own_lists::sessions                 "Your sessions";
        DELETE "/me/sessions"                     Session own::end_other_sessions             "End your other sessions";
        DELETE "/me/sessions/{id}"                Session own::end_session                    "End one of your sessions";
        GET    "/me/access-log"                   Session own_lists::access_log               "Your access log";
        DELETE "/me/access-log"                   Session own::clear_access_log               "Clear your access log";
        GET    "/me/second-factor"                Session second_factor::read                 "Your second factors";
        POST   "/me/second-factor/code"           Session second_factor::mail_code            "Mail a code for one change";
        POST   "/me/second-factor/totp"           Session second_factor::offer_totp           "Begin to add an authenticator";
        POST   "/me/second-factor/totp/confirm"   Session second_factor::confirm_totp         "Confirm and enable the authenticator";
        DELETE "/me/second-factor/totp"           Session second_factor::disable_totp         "Disable the authenticator";
        POST   "/me/second-factor/email"          Session second_factor::enable_email         "Enable codes by mail";
        DELETE "/me/second-factor/email"          Session second_factor::disable_email        "Disable codes by mail";
        POST   "/me/second-factor/recovery-codes" Session second_factor::renew_recovery_codes "Get new recovery codes";
        GET    "/me/api-keys"                     Session api_keys::list_own                  "Your API keys";
        POST   "/me/api-keys"                     Session api_keys::create_own                "Create an API key";
        DELETE "/me/api-keys/{id}"                Session api_keys::revoke_own                "Revoke an API key";
        GET    "/me/export"                       Session own_lists::export                   "Export your personal data";
    }
    Decisions {
        POST   "/check" Caller decisions::check "Check one of your own permissions";
    }
    Management {
        GET    "/users"                               Manager users::list             "List users";
        POST   "/users"                               Manager users::create           "Create a user";
        GET    "/users/{id}"                          Manager users::read             "Read a user";
        PATCH  "/users/{id}"                          Manager users::update           "Change or suspend a user";
        DELETE "/users/{id}"                          Manager users::delete           "Erase a user";
        GET    "/users/{id}/roles"                    Manager members::list_of_user   "List a user's roles";
        POST   "/users/{id}/roles"                    Manager members::assign         "Assign a role by name";
        DELETE "/users/{id}/roles/{role}"             Caller  members::revoke         "Revoke a role by name";
        GET    "/roles"                               Manager roles::list             "List roles of every kind";
        POST   "/roles"                               Manager roles::create           "Create a role";
        GET    "/roles/{id}"                          Manager roles::read             "Read a role";
        PATCH  "/roles/{id}"                          Manager roles::update           "Change a role";
        DELETE "/roles/{id}"                          Manager roles::delete           "Delete a role";
        POST   "/roles/{id}/rename"                   Manager roles::rename           "Rename a role of any kind";
        GET    "/roles/{id}/permissions"              Manager grants::list_of_role    "List a role's grants";
        POST   "/roles/{id}/permissions"              Manager grants::add_to_role     "Add a grant";
        PUT    "/roles/{id}/permissions"              Manager roles::replace_grants   "Replace all of a role's grants";
        GET    "/roles/{id}/permissions/{permission}" Manager grants::read_of_role    "Read a grant";
        PUT    "/roles/{id}/permissions/{permission}" Manager grants::replace_of_role "Set a grant's conditions";
        DELETE "/roles/{id}/permissions/{permission}" Manager grants::delete_of_role  "Remove a grant";
        GET    "/permissions"                         Manager permissions::list       "List permission definitions, grouped and sorted";
        POST   "/permissions"                         Manager permissions::create     "Declare a permission";
        GET    "/permissions/{id}"                    Manager permissions::read       "Read a permission definition";
        PATCH  "/permissions/{id}"                    Manager permissions::update     "Change a permission definition";
        DELETE "/permissions/{id}"                    Manager permissions::delete     "Delete a permission definition";
        GET    "/resources"                           Manager resources::list         "List resources";
        POST   "/resources"                           Manager resources::create       "Create a resource";
        GET    "/resources/{id}"                      Manager resources::read         "Read a resource";
        PATCH  "/resources/{id}"                      Manager resources::update       "Change a resource";
        DELETE "/resources/{id}"                      Manager resources::delete       "Delete a resource";
        GET    "/entity-types"                        Manager entity_types::list      "List entity types";
        POST   "/entity-types"                        Manager entity_types::create    "Create an entity type";
        GET    "/entity-types/{id}"                   Manager entity_types::read      "Read an entity type";
        PATCH  "/entity-types/{id}"                   Manager entity_types::update    "Change an entity type";
        DELETE "/entity-types/{id}"                   Manager entity_types::delete    "Delete an entity type";
        GET    "/conditions"                          Manager conditions::list        "List named conditions";
        GET    "/deny-rules"                          Manager conditions::deny_rules  "List deny rules";
        GET    "/attributes"                          Manager conditions::attributes  "Read the types of user, assignment and context attributes";
        GET    "/shared-objects"                      Manager entities::list_shared   "List the objects that are shared";
        GET    "/entities"                            Manager entities::list          "List entities";
        POST   "/entities"                            Caller  entities::create        "Create an entity";
        GET    "/entities/{id}"                       Manager entities::read          "Read an entity";
        PATCH  "/entities/{id}"                       Manager entities::update        "Rename, move, share or disable an entity";
        DELETE "/entities/{id}"                       Manager entities::delete        "Delete an entity";
        GET    "/entities/{id}/members/{user}"        Caller  memberships::read       "Read a user's membership in and under an entity";
        DELETE "/entities/{id}/members/{user}"        Caller  memberships::remove     "Remove a member, or leave";
        GET    "/entity-roles"                        Manager roles::list_in_entities "List entity roles and custom roles";
        POST   "/entity-roles"                        Manager roles::create_in_entity "Create an entity role or a custom role";
        GET    "/entity-roles/{id}"                   Manager roles::read             "Read a role";
        PATCH  "/entity-roles/{id}"                   Manager roles::update           "Change a role";
        DELETE "/entity-roles/{id}"                   Manager roles::delete           "Delete a role";
        GET    "/entity-role-permissions"             Manager grants::list            "List the grants of entity roles and custom roles";
        POST   "/entity-role-permissions"             Manager grants::add             "Add a grant";
        GET    "/entity-role-permissions/{id}"        Manager grants::read            "Read a grant";
        PUT    "/entity-role-permissions/{id}"        Manager grants::replace         "Set a grant's conditions";
        DELETE "/entity-role-permissions/{id}"        Manager grants::delete          "Remove a grant";
        GET    "/entity-members"                      Manager members::list           "List assignments";
        POST   "/entity-members"                      Manager members::create         "Assign a role to a user or a group";
        GET    "/entity-members/{id}"                 Manager members::read           "Read an assignment";
        PATCH  "/entity-members/{id}"                 Manager members::update         "Change an assignment's role, expiry or attributes";
        DELETE "/entity-members/{id}"                 Caller  members::delete         "Revoke an assignment, or give up your own";
    }
    Management with accounts {
        GET    "/users/{id}/account"         Manager accounts::read                 "Read a user's account";
        POST   "/users/{id}/unlock"          Manager accounts::unlock               "Unlock an account";
        GET    "/users/{id}/sessions"        Manager accounts::sessions             "List a user's sessions";
        DELETE "/users/{id}/sessions"        Manager accounts::end_sessions         "End all of a user's sessions";
        DELETE "/users/{id}/second-factor"   Manager accounts::remove_second_factor "Reset a user's second factors";
        GET    "/users/{id}/api-keys"        Manager api_keys::list                 "List a user's API keys";
        POST   "/users/{id}/api-keys"        Manager api_keys::create               "Create an API key for a service account";
        DELETE "/users/{id}/api-keys/{key}"  Manager api_keys::revoke               "Revoke a user's API key";
        GET    "/invitations"                Manager invitations::list              "List open invitations";
        POST   "/invitations"                Manager invitations::create            "Invite an address";
        GET    "/invitations/{id}"           Manager invitations::read              "Read an invitation";
        POST   "/invitations/{id}/resend"    Manager invitations::resend            "Resend an invitation";
        DELETE "/invitations/{id}"           Manager invitations::withdraw          "Withdraw an invitation";
        GET    "/role-requests"              Caller  role_requests::list            "List role requests";
        POST   "/role-requests"              Caller  role_requests::create          "Request a role";
        GET    "/role-requests/{id}"         Caller  role_requests::read            "Read a request";
        POST   "/role-requests/{id}/approve" Manager role_requests::approve         "Approve a request";
        POST   "/role-requests/{id}/reject"  Manager role_requests::reject          "Reject a request";
        DELETE "/role-requests/{id}"         Caller  role_requests::withdraw        "Withdraw your request";
    }
    #[cfg(feature = "oauth")]
    Management with oauth {
        GET    "/clients"             Manager clients::list          "List OAuth clients";
        POST   "/clients"             Manager clients::create        "Register a client";
        GET    "/clients/{id}"        Manager clients::read          "Read a client";
        PATCH  "/clients/{id}"        Manager clients::update        "Change a client";
        DELETE "/clients/{id}"        Manager clients::delete        "Delete a client, and end its tokens";
        POST   "/clients/{id}/secret" Manager clients::rotate_secret "Rotate a client's secret";
    }
    #[cfg(feature = "oauth")]
    Own with oauth {
        GET    "/me/consents"      Session clients::consents         "The clients that you have authorized";
        DELETE "/me/consents/{id}" Session clients::withdraw_consent "Withdraw your consent, by the client's id";
    }
    #[cfg(feature = "certificates")]
    Management with authorities {
        GET    "/users/{id}/certificates"               Manager certificates::list   "List a user's client certificates";
        POST   "/users/{id}/certificates"               Manager certificates::bind   "Bind a certificate to a user";
        DELETE "/users/{id}/certificates/{fingerprint}" Manager certificates::revoke "Revoke a certificate";
    }
    Accounting {
        GET    "/audit"  Manager audit::list   "Search the audit log";
        GET    "/export" Manager audit::export "Export the audit log as CSV or JSON Lines";
    }
    Accounting with accounts {
        GET    "/alerts"                  Manager alerts::list        "List alerts";
        POST   "/alerts/{id}/acknowledge" Manager alerts::acknowledge "Acknowledge an alert";
        GET    "/stats"                   Manager audit::statistics   "Read statistics by period";
    }
    AuthZen {
        POST   "/access/v1/evaluation"              DecisionViewer authzen::evaluate       "Evaluate one access request";
        POST   "/access/v1/evaluations"             DecisionViewer authzen::evaluate_batch "Evaluate a batch of access requests";
        POST   "/access/v1/search/subject"          DecisionViewer authzen::subjects       "Search for the subjects that are allowed";
        POST   "/access/v1/search/resource"         DecisionViewer authzen::resources      "Search for the resources that are allowed";
        POST   "/access/v1/search/action"           DecisionViewer authzen::actions        "Search for the actions that are allowed";
        GET    "/.well-known/authzen-configuration" Anyone         authzen::metadata       "The decision point's metadata";
    }
    Description {
        GET    "/openapi.json" Anyone openapi::document "This document";
    }
};
