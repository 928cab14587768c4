//! Whole journeys through the mounted routes, each on axum and on actix-web, over SQLite.

mod apps;
mod authzen;
mod browsers;
mod conditions;
mod context;
mod inputs;
mod management;
mod table;
mod users;
pub(crate) mod visitor;

use std::time::Duration;

use iam_core::accounts::{AccountSettings, Authorities, NewAccount, Secret};
use iam_core::{Iam, ManualClock, Place};
use iam_store_memory::MemoryStore;
use iam_store_sea::SeaStore;
use serde_json::Value;
use tokio::runtime::Handle;

use crate::authority::Authority;
use crate::client::Client;
use crate::mailbox::{Mailbox, secret_in};
use visitor::{PASSWORD, Visitor};

const POLICY: &str = r#"
    resources.doc = {}
    roles.guest = { permissions = ["doc:view"], on_signup = true }
    roles.editor = { permissions = ["doc:manage"] }
    entity_types.team.roles.author = { own = ["doc:update"] }
"#;

const TENANTS: &str = include_str!("../../../policies/tenants.toml");
const CONTEXT: &str = context::POLICY;
const WORKSPACE: &str = conditions::POLICY;

macro_rules! on_both {
    ($policy:ident: $($module:ident::$journey:ident),+ $(,)?) => {$(
        mod $journey {
            on_both!(@one $policy axum $module::$journey);
            on_both!(@one $policy actix $module::$journey);
        }
    )+};
    (@one $policy:ident $framework:ident $module:ident::$journey:ident) => {
        #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
        async fn $framework() {
            let host = super::Host::start(super::$policy, super::apps::$framework).await;
            tokio::task::block_in_place(|| super::$module::$journey(&host));
        }
    };
}

on_both!(
    TENANTS:
    table::each_role_gets_what_the_table_says,
    management::a_user_founds_an_organization_and_runs_it,
    management::the_catalogue_is_edited_and_a_misspelt_field_changes_nothing,
    management::the_trail_is_searched_exported_and_counted,
    authzen::a_gateway_asks_and_searches,
);

on_both!(
    POLICY:
    users::from_sign_up_to_deletion,
    users::a_second_step_and_a_recovery,
    users::an_invitation_and_a_new_address,
    users::an_api_key_passes_only_the_guards_that_it_covers,
    users::lists_are_paged_and_searched,
    users::the_hosts_own_login_works_beside_ours,
    browsers::a_cookie_signs_in_and_other_sites_cannot_use_it,
    browsers::a_new_cookie_ends_the_one_that_it_replaces,
    browsers::a_forwarded_address_is_believed_only_from_a_proxy,
    browsers::a_device_cookie_gets_past_a_lock,
    inputs::a_stranger_is_refused_before_the_body_is_read,
    inputs::malformed_input_gets_a_code_and_never_a_500,
    inputs::a_body_past_the_limit_gets_413,
    inputs::routes_answer_for_their_own_instance_under_anothers_layer,
    inputs::forged_tokens_are_refused,
    inputs::groups_mount_alone_and_no_get_uses_a_link,
);

on_both!(
    CONTEXT:
    context::a_session_tells_when_and_how_its_user_signed_in,
    context::the_hook_speaks_for_the_sign_in_only_of_its_own_users,
    context::the_address_counts_as_far_as_the_proxies_are_trusted,
    context::a_client_cannot_set_what_the_server_knows,
    context::a_guard_asks_about_any_object_and_the_handler_about_the_row,
);

on_both!(
    WORKSPACE:
    conditions::a_callers_own_checks_give_the_policys_answers,
    conditions::authzen_gives_the_policys_answers_in_every_form,
    conditions::a_search_for_subjects_leaves_out_the_exceptions,
    conditions::a_client_that_knows_no_conditions_keeps_those_of_a_role,
    conditions::attributes_stay_unless_a_request_names_them,
    conditions::a_tenant_sets_only_the_attributes_that_are_open_to_it,
    conditions::the_rules_and_declarations_are_listed,
    conditions::a_tenant_finds_and_ends_its_own_shares,
    conditions::no_request_says_where_an_object_lies,
);

struct Host {
    iam: Iam,
    store: SeaStore,
    clock: ManualClock,
    mailbox: Mailbox,
    authority: Authority,
    anyone: Visitor,
}

impl Host {
    async fn start(policy: &str, serve: impl AsyncFn(Iam, Iam) -> Client) -> Self {
        let (clock, mailbox) =
            (ManualClock::new("2030-01-01T00:00:00Z".parse().unwrap()), Mailbox::default());
        let authority = Authority::new();
        let settings = AccountSettings::new("https://app.example.com")
            .oauth("/api")
            .client_certificates(Authorities::from_pem(authority.0.pem().as_bytes()).unwrap())
            .trust_origin("https://www.example.com")
            .secret(Secret::random().unwrap())
            .mailer(mailbox.clone())
            .even_time(Duration::ZERO);
        let store = SeaStore::connect("sqlite::memory:").await.unwrap();
        let builder = Iam::builder(store.clone()).policy(policy);
        let builder = builder.clock(clock.clone()).store_timeout(Duration::from_secs(60));
        let iam = builder.accounts(settings).build().await.unwrap();
        let other =
            AccountSettings::new("https://other.example.com").secret(Secret::random().unwrap());
        let other = Iam::builder(MemoryStore::new()).accounts(other).build().await.unwrap();
        Self {
            anyone: Visitor::new(serve(iam.clone(), other).await),
            iam,
            store,
            clock,
            mailbox,
            authority,
        }
    }

    fn run<T>(&self, call: impl Future<Output = iam_core::Result<T>>) -> T {
        Handle::current().block_on(call).unwrap()
    }

    /// Each method and path, with what the OpenAPI document says of it.
    fn routes(&self) -> Vec<(String, Value)> {
        let document = self.anyone.get("/api/openapi.json");
        let paths = document["paths"].as_object().unwrap().iter();
        let routes = paths.flat_map(|(path, methods)| {
            methods.as_object().unwrap().iter().map(move |(method, about)| {
                (format!("{} {path}", method.to_uppercase()), about.clone())
            })
        });
        routes.collect()
    }

    fn mail(&self, to: &str) -> String {
        Handle::current()
            .block_on(self.mailbox.take(&self.iam, to))
            .pop()
            .unwrap()
            .text()
            .to_owned()
    }

    fn mailed(&self, to: &str) -> String {
        secret_in(&self.mail(to))
    }

    /// A user of this id, who has these roles, signed in. An empty place is system-wide.
    fn user(&self, id: &str, roles: &[(&str, &str)]) -> Visitor {
        let email = format!("{id}@example.com");
        let new = roles.iter().fold(NewAccount::new(&email).with_id(id), |new, &(role, place)| {
            new.with_role(role, if place.is_empty() { Place::System } else { place.into() })
        });
        self.run(self.iam.system().add_account(new, PASSWORD));
        self.anyone.bearing(&self.anyone.login(&email, PASSWORD, 200)["access_token"])
    }

    /// Pat, an editor with the id `pat`, signed in.
    fn pat(&self) -> Visitor {
        self.user("pat", &[("editor", "")])
    }
}
