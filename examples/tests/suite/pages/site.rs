//! Two tenants and their staff, behind the pages.

use std::time::Duration;

use iam_axum::{CertificateHeader, Pages};
use iam_core::accounts::{AccountSettings, NewAccount, Secret, SignUpMode};
use iam_core::{AuditSearch, Entity, Iam, ManualClock, PageRequest, Place};
use iam_store_memory::MemoryStore;

use super::tab::Tab;
use super::{listen, serve};
use crate::client::Client;
pub(crate) use crate::journeys::visitor::PASSWORD;
use crate::mailbox::Mailbox;

const POLICY: &str = include_str!("../../../policies/tenants.toml");
const CONDITIONS: &str = include_str!("conditions.toml");
pub(crate) const ACME: &str = "org:acme";
/// Each user, with their role and its place.
pub(crate) const CAST: [(&str, &str, &str); 8] = [
    ("root", "root", ""),
    ("helpdesk", "helpdesk", ""),
    ("auditor", "auditor", ""),
    ("owner", "owner", ACME),
    ("admin", "admin", ACME),
    ("recruiter", "recruiter", ACME),
    ("member", "member", ACME),
    ("rival", "owner", "org:globe"),
];

#[derive(Debug, Clone, Copy)]
pub(crate) enum Framework {
    Axum,
    Actix,
}

pub(crate) const BOTH: [Framework; 2] = [Framework::Axum, Framework::Actix];

pub(crate) struct Site {
    pub(crate) iam: Iam,
    pub(crate) mailbox: Mailbox,
    pub(crate) clock: ManualClock,
    pub(crate) client: Client,
    pub(crate) url: String,
}

impl Site {
    /// With the pages under `/my/account`, and the cast.
    pub(crate) async fn new(framework: Framework) -> Self {
        Self::empty(framework, |settings| settings, |pages| pages).await.with_cast().await
    }

    pub(crate) async fn empty(
        framework: Framework,
        settings: impl FnOnce(AccountSettings) -> AccountSettings,
        look: fn(Pages) -> Pages,
    ) -> Self {
        let ((listener, url), mailbox) = (listen(), Mailbox::default());
        #[expect(clippy::disallowed_methods, reason = "other parties go by the real time")]
        let clock = ManualClock::new(chrono::Utc::now());
        let plain = AccountSettings::new(&url)
            .pages_at("/my/account/")
            .secret(Secret::random().unwrap())
            .mailer(mailbox.clone());
        let settings = settings(plain.sign_up(SignUpMode::Open).even_time(Duration::ZERO));
        let iam = Iam::builder(MemoryStore::new())
            .clock(clock.clone())
            .policy(POLICY)
            .audit_denials()
            .accounts(settings)
            .build()
            .await
            .unwrap();
        let (client, pages) =
            (Client(listener.local_addr().unwrap()), look(Pages::new(&iam).without_setup_link()));
        let (served, header) =
            (iam.clone(), CertificateHeader::new("client-cert", ["127.0.0.1".parse().unwrap()]));
        match framework {
            Framework::Axum => {
                let guarded = |permission| {
                    axum::routing::any(async |caller: iam_axum::Caller| caller.user().to_string())
                        .layer(iam_axum::require(permission).in_path("org"))
                };
                let app = iam_axum::pages(pages.clone())
                    .nest("/nested", iam_axum::pages(pages))
                    .nest("/api", iam_axum::routes(&served))
                    .route("/view/{org}", guarded("doc:view"))
                    .route("/delete/{org}", guarded("doc:delete"));
                serve(
                    listener,
                    app.layer(iam_axum::IamLayer::new(served).certificates_from(header)),
                );
            }
            Framework::Actix => {
                use actix_web::web::{scope, to};
                let guarded = |permission| {
                    to(async |caller: iam_actix::Caller| caller.user().to_string())
                        .wrap(iam_actix::require(permission).in_path("org"))
                };
                let app = move || {
                    actix_web::App::new()
                        .service(iam_actix::pages(pages.clone()))
                        .service(scope("/nested").service(iam_actix::pages(pages.clone())))
                        .service(scope("/api").service(iam_actix::routes(&served)))
                        .route("/view/{org}", guarded("doc:view"))
                        .route("/delete/{org}", guarded("doc:delete"))
                        .wrap(
                            iam_actix::IamLayer::new(served.clone())
                                .certificates_from(header.clone()),
                        )
                };
                tokio::spawn(
                    actix_web::HttpServer::new(app)
                        .workers(1)
                        .disable_signals()
                        .listen(listener)
                        .unwrap()
                        .run(),
                );
            }
        }
        Self { iam, mailbox, clock, client, url }
    }

    pub(crate) async fn with_cast(self) -> Self {
        let system = self.iam.system();
        system.create_entity(Entity::new(ACME).with_name("Acme")).await.unwrap();
        system.create_entity(Entity::new("team:core").with_parents([ACME])).await.unwrap();
        for (user, role, place) in CAST {
            let place = if place.is_empty() { Place::System } else { place.into() };
            let new =
                NewAccount::new(format!("{user}@example.com")).with_id(user).with_role(role, place);
            system.add_account(new, PASSWORD).await.unwrap();
        }
        self
    }

    /// Adds conditions, deny rules and attributes to the policy. `owner` then sees private entities.
    pub(crate) async fn with_conditions(self) -> Self {
        self.with_conditions_and("").await
    }

    pub(crate) async fn with_conditions_and(self, more: &str) -> Self {
        let system = self.iam.system();
        system.apply(&[[POLICY, CONDITIONS, more].concat().into()]).await.unwrap();
        system.assign("owner", "chief", ACME).await.unwrap();
        self
    }

    /// A deny rule then keeps everyone else from editing Acme's roles.
    pub(crate) async fn allow_only_network(&self, block: &str) {
        let change = |acme: Entity| acme.with_attribute("networks", vec![block]);
        self.iam.system().update_entity(ACME, change).await.unwrap();
    }

    pub(crate) fn tab(&self) -> Tab {
        Tab::new(self.client)
    }

    pub(crate) fn signed_in(&self, user: &str) -> Tab {
        let mut tab = self.tab();
        let page = tab.fill(
            &at("sign-in"),
            "sign_in",
            &[("login", &format!("{user}@example.com")), ("password", PASSWORD)],
        );
        assert_eq!(page.url, at("dashboard"), "{}", page.text());
        tab
    }

    /// The link in the latest mail to this address.
    pub(crate) async fn link_for(&self, email: &str) -> String {
        let mail = self.mailbox.take(&self.iam, email).await.pop().unwrap();
        self.path_of(mail.text().split_whitespace().find(|word| word.contains("token=")).unwrap())
    }

    pub(crate) fn path_of(&self, link: &str) -> String {
        link.strip_prefix(&self.url).unwrap().to_owned()
    }

    /// All that has been changed, and all that has been refused.
    pub(crate) async fn trail(&self) -> Vec<String> {
        self.iam.flush_denials().await.unwrap();
        let events = self
            .iam
            .system()
            .audit_events(&AuditSearch::all(), PageRequest::default())
            .await
            .unwrap();
        events.items().iter().map(|event| event.operation().to_owned()).collect()
    }
}

pub(crate) fn at(path: &str) -> String {
    format!("/my/account/{path}")
}
