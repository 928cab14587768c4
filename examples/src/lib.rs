//! Applications that embed iam. The files beside `src` start them, and the tests call them over HTTP.

#![expect(clippy::missing_errors_doc, reason = "an example that cannot start says why")]

pub mod apps;
pub mod demo;
pub mod guards;
pub mod invoice;
pub mod login;
mod tables;
pub mod workspace;

use std::error::Error;
use std::net::SocketAddr;
use std::sync::Mutex;

use axum::Router;
use iam_core::accounts::{Mail, MailError, Mailer, async_trait};
use iam_core::{Iam, Source};
use iam_store_sea::SeaStore;
use sea_orm::{Database, DatabaseConnection};
use tokio::net::TcpListener;

/// A SQLite database in memory with some invoices, and an instance on it with the example policy
/// and its three users.
pub async fn start() -> Result<(Iam, DatabaseConnection), Box<dyn Error>> {
    let db = Database::connect("sqlite::memory:").await?;
    let policy = Source::new("invoices.toml", include_str!("../policies/invoices.toml"));
    let iam = Iam::builder(SeaStore::new(db.clone()))
        .uses(guards::Invoice::ALL)
        .policy(policy.clone())
        .build()
        .await?;
    iam.system().import(&[policy]).await?;
    let invoices = [
        ("acme", "member"),
        ("acme", "owner"),
        ("globe", "owner"),
        ("initech", "member"),
        ("initech", "owner"),
    ];
    invoice::fill(&db, &invoices).await?;
    Ok((iam, db))
}

/// Prints each mail, so that its link or code can be copied.
#[derive(Debug)]
pub struct Terminal;

#[async_trait]
impl Mailer for Terminal {
    async fn send(&self, mail: &Mail) -> Result<(), MailError> {
        println!("\nTo: {}\nSubject: {}\n\n{}", mail.to(), mail.subject(), mail.text());
        Ok(())
    }
}

/// The requested port, until a listener takes it.
static PORT: Mutex<Option<u16>> = Mutex::new(None);

/// Sets the next listener's port from the command line (`8080` or `--port 8080`), or else from the
/// variable `PORT`.
pub fn read_port() -> Result<(), Box<dyn Error>> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    *PORT.lock()? = port(&arguments.join(" "), std::env::var("PORT").ok().as_deref())?;
    Ok(())
}

/// Parses a port from `arguments`, or from `variable` if they are empty.
pub fn port(arguments: &str, variable: Option<&str>) -> Result<Option<u16>, String> {
    let given = [Some(arguments), variable].into_iter().flatten().find(|text| !text.is_empty());
    let parse = |text: &str| {
        let number = text.trim_start_matches("--port").trim_start_matches([' ', '=']);
        number.parse().map_err(|_| format!("`{text}` is no port; give one as in `--port 8080`"))
    };
    given.map(parse).transpose()
}

/// A listener on loopback, and its base URL. Unless a port was [requested](read_port), it is 3000,
/// or any free port if that is taken.
pub async fn listen() -> std::io::Result<(TcpListener, String)> {
    let asked = PORT.lock().ok().and_then(|mut port| port.take());
    let listener = match (TcpListener::bind(("127.0.0.1", asked.unwrap_or(3000))).await, asked) {
        (Ok(listener), _) => listener,
        (Err(cause), Some(port)) => {
            return Err(std::io::Error::other(format!("cannot listen on port {port}: {cause}")));
        }
        (Err(_), None) => TcpListener::bind("127.0.0.1:0").await?,
    };
    let url = format!("http://{}", listener.local_addr()?);
    Ok((listener, url))
}

/// Prints `greeting`, and serves.
pub async fn serve(listener: TcpListener, app: Router, greeting: &str) -> std::io::Result<()> {
    println!("Listening on http://{}. Stop with Ctrl-C.\n\n{greeting}", listener.local_addr()?);
    axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await
}

/// Compiles and runs the Rust in the README, the guides and the reference.
#[cfg(doctest)]
mod docs {
    #[doc = include_str!("../../README.md")]
    mod readme {}
    #[doc = include_str!("../../docs/guides/accept-another-issuers-tokens.md")]
    mod accept_another_issuers_tokens {}
    #[doc = include_str!("../../docs/guides/add-google-login.md")]
    mod add_google_login {}
    #[doc = include_str!("../../docs/guides/add-sign-in.md")]
    mod add_sign_in {}
    #[doc = include_str!("../../docs/guides/approve-up-to-a-limit.md")]
    mod approve_up_to_a_limit {}
    #[doc = include_str!("../../docs/guides/be-an-oauth-provider.md")]
    mod be_an_oauth_provider {}
    #[doc = include_str!("../../docs/guides/go-to-production.md")]
    mod go_to_production {}
    #[doc = include_str!("../../docs/guides/guard-a-route.md")]
    mod guard_a_route {}
    #[doc = include_str!("../../docs/guides/hide-rows.md")]
    mod hide_rows {}
    #[doc = include_str!("../../docs/guides/issue-api-keys.md")]
    mod issue_api_keys {}
    #[doc = include_str!("../../docs/guides/let-tenants-manage-members.md")]
    mod let_tenants_manage_members {}
    #[doc = include_str!("../../docs/guides/lock-documents.md")]
    mod lock_documents {}
    #[doc = include_str!("../../docs/guides/make-a-project-private.md")]
    mod make_a_project_private {}
    #[doc = include_str!("../../docs/guides/move-from-casbin.md")]
    mod move_from_casbin {}
    #[doc = include_str!("../../docs/guides/move-from-keycloak.md")]
    mod move_from_keycloak {}
    #[doc = include_str!("../../docs/guides/read-the-audit-log.md")]
    mod read_the_audit_log {}
    #[doc = include_str!("../../docs/guides/require-a-paid-plan.md")]
    mod require_a_paid_plan {}
    #[doc = include_str!("../../docs/guides/require-mfa.md")]
    mod require_mfa {}
    #[doc = include_str!("../../docs/guides/share-one-document.md")]
    mod share_one_document {}
    #[doc = include_str!("../../docs/guides/use-client-certificates.md")]
    mod use_client_certificates {}
    #[doc = include_str!("../../docs/reference/audit-log.md")]
    mod audit_log {}
    #[doc = include_str!("../../docs/reference/database.md")]
    mod database {}
    #[doc = include_str!("../../docs/reference/guards.md")]
    mod guards {}
    #[doc = include_str!("../../docs/reference/library.md")]
    mod library {}
    #[doc = include_str!("../../docs/reference/mail.md")]
    mod mail {}
    #[doc = include_str!("../../docs/reference/pages.md")]
    mod pages {}
    #[doc = include_str!("../../docs/reference/routes.md")]
    mod routes {}
}
