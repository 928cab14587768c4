//! The path of each screen, relative to the pages' prefix. Links in mail lead to `VERIFY_EMAIL`,
//! `RESET_PASSWORD` and `ACCEPT_INVITATION`.

pub(crate) const SIGN_IN: &str = "/sign-in";
pub(crate) const SIGN_IN_CODE: &str = "/sign-in/code";
pub(crate) const SIGN_OUT: &str = "/sign-out";
pub(crate) const SIGN_UP: &str = "/sign-up";
pub(crate) const CHECK_MAIL: &str = "/check-mail";
pub(crate) const VERIFY_EMAIL: &str = "/verify-email";
pub(crate) const FORGOT_PASSWORD: &str = "/forgot-password";
pub(crate) const RESET_PASSWORD: &str = "/reset-password";
pub(crate) const ACCEPT_INVITATION: &str = "/accept-invitation";
pub(crate) const SETUP: &str = "/setup";

pub(crate) const DASHBOARD: &str = "/dashboard";
pub(crate) const PROFILE: &str = "/settings/profile";
pub(crate) const PASSWORD: &str = "/settings/password";
pub(crate) const MFA: &str = "/settings/second-step";
pub(crate) const DEVICES: &str = "/settings/devices";
pub(crate) const ACCESS_LOG: &str = "/settings/access-log";
pub(crate) const API_KEYS: &str = "/settings/api-keys";
pub(crate) const OWN_REQUESTS: &str = "/settings/requests";
pub(crate) const OWN_DATA: &str = "/settings/data";
pub(crate) const OWN_DATA_FILE: &str = "/settings/data/export";

pub(crate) const USERS: &str = "/admin/users";
pub(crate) const NEW_USER: &str = "/admin/users/new";
pub(crate) const USER: &str = "/admin/user";
pub(crate) const IMPORT: &str = "/admin/import";
pub(crate) const ASSIGN: &str = "/admin/assign";
pub(crate) const ASSIGNMENT: &str = "/admin/assignment";
pub(crate) const ENTITIES: &str = "/admin/entities";
pub(crate) const NEW_ENTITY: &str = "/admin/entities/new";
pub(crate) const ENTITY: &str = "/admin/entity";
pub(crate) const ENTITY_SETTINGS: &str = "/admin/entity/settings";
pub(crate) const INVITATIONS: &str = "/admin/invitations";
pub(crate) const INVITE: &str = "/admin/invitations/new";
pub(crate) const REQUESTS: &str = "/admin/requests";
pub(crate) const REQUEST: &str = "/admin/request";
pub(crate) const ROLES: &str = "/admin/roles";
pub(crate) const NEW_ROLE: &str = "/admin/roles/new";
pub(crate) const ROLE: &str = "/admin/role";
pub(crate) const ROLE_SETTINGS: &str = "/admin/role/settings";
pub(crate) const MATRIX: &str = "/admin/matrix";
pub(crate) const WHY: &str = "/admin/why";
pub(crate) const RESOURCES: &str = "/admin/resources";
pub(crate) const RESOURCE: &str = "/admin/resource";
pub(crate) const ENTITY_TYPES: &str = "/admin/entity-types";
pub(crate) const ENTITY_TYPE: &str = "/admin/entity-type";
pub(crate) const CONDITIONS: &str = "/admin/conditions";
pub(crate) const AUDIT: &str = "/admin/audit";
pub(crate) const AUDIT_FILE: &str = "/admin/audit/export";
pub(crate) const ALERTS: &str = "/admin/alerts";
pub(crate) const STATISTICS: &str = "/admin/statistics";
pub(crate) const SUGGESTIONS: &str = "/admin/suggestions";

pub(crate) const AUTHORIZE: &str = "/authorize";
pub(crate) const END_SESSION: &str = "/end-session";
pub(crate) const CONSENTS: &str = "/settings/apps";
pub(crate) const CLIENTS: &str = "/admin/clients";
#[cfg(feature = "oauth")]
pub(crate) const CLIENT: &str = "/admin/client";
pub(crate) const SSO_CALLBACK: &str = "/sign-in/outside";
pub(crate) const LINKED_ACCOUNTS: &str = "/settings/linked-accounts";

/// Another site may post to these. Such a POST has no `SameSite` cookies, so it is redirected to a
/// GET, which has them.
pub(crate) const ACCEPTS_CROSS_SITE_POST: [&str; 3] = [AUTHORIZE, END_SESSION, SSO_CALLBACK];
/// A form on these screens may redirect to another site, so their content security policy omits
/// `form-action`.
pub(crate) const REDIRECTS_OFF_SITE: [&str; 6] =
    [SIGN_IN, SIGN_IN_CODE, AUTHORIZE, END_SESSION, SSO_CALLBACK, LINKED_ACCOUNTS];

/// Unlike the others, this path is at the site's root.
pub(crate) const DISCOVERY: &str = "/.well-known/openid-configuration";
