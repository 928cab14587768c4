//! The demo's sample data: two customers, and a month of activity simulated on a manual clock.

use std::error::Error;
use std::time::Duration;

use iam_core::accounts::{
    AccountSettings, Carrier, Details, Mail, MailError, Mailer, NewAccount, NewInvitation,
    NewRoleRequest, Secret, SignUpMode, async_trait,
};
use iam_core::{
    Assignment, AssignmentKey, Builder, ClientInfo, Entity, Iam, ManualClock, Place, Role, RoleKey,
    Subject, Target,
};
use iam_store_sea::SeaStore;
use sea_orm::{Database, DatabaseConnection};
use uuid::Uuid;

use super::invoice;

const POLICY: &str = include_str!("../../policies/demo.toml");
const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const DAYS: u32 = 29;
const ACME: &str = "org:acme";
const BROWSER: &str = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";

/// Each user's id, which also starts their email address; their name; and what signing in shows.
const PEOPLE: [(&str, &str, Option<&str>); 8] = [
    ("owner", "Acme owner", Some("runs Acme: members, teams, roles, requests, its audit log")),
    ("member", "Acme member", Some("deletes their own invoices, and approves up to 500")),
    ("guest", "Acme guest", Some("sees their invoice and a shared one, and can ask for more")),
    ("operator", "Ledger operator", Some("a superuser: all customers, alerts, statistics")),
    ("accountant", "Acme accountant", None),
    ("sales", "Acme sales", None),
    ("globex", "Globex owner", None),
    ("support", "Ledger support", None),
];

/// Each invoice's project, author and amount, and whether it is approved. Their numbers start at 1.
const INVOICES: [(&str, &str, i64, bool); 6] = [
    ("website", "member", 80, false),
    ("website", "owner", 1_200, true),
    ("shipping", "globex", 640, false),
    ("website", "guest", 450, false),
    ("website", "sales", 900, false),
    ("merger", "owner", 25_000, false),
];

/// A running instance with the sample data, on SQLite in memory.
#[derive(Debug)]
pub struct Demo {
    /// The instance.
    pub iam: Iam,
    /// Its database, which also has the invoices.
    pub db: DatabaseConnection,
    /// An owner, a member, a guest, and the service's operator.
    pub sign_ins: Vec<SignIn>,
}

/// An account to try.
#[derive(Debug)]
pub struct SignIn {
    /// Its email address.
    pub email: String,
    /// Its password, which is new at each start.
    pub password: String,
    /// What this user can see and do.
    pub sees: &'static str,
}

struct Discard;

#[async_trait]
impl Mailer for Discard {
    async fn send(&self, _: &Mail) -> Result<(), MailError> {
        Ok(())
    }
}

impl Demo {
    /// `url` is where it will be served.
    pub async fn start(url: &str, mailer: impl Mailer + 'static) -> Result<Self, Box<dyn Error>> {
        let (db, secret) = (Database::connect("sqlite::memory:").await?, random_text(2));
        let settings = || {
            Ok::<_, iam_core::Error>(
                AccountSettings::new(url)
                    .app_name("Ledger")
                    .pages_at("/account")
                    .sign_up(SignUpMode::Open)
                    .secret(Secret::new(&*secret)?),
            )
        };
        let builder = || -> Builder {
            Iam::builder(SeaStore::new(db.clone()))
                .policy(POLICY)
                .object::<invoice::Model>()
                .audit_denials()
        };

        #[expect(clippy::disallowed_methods, reason = "there is no instance to ask yet")]
        let clock = ManualClock::new(
            (std::time::SystemTime::now() - DAY * DAYS - Duration::from_secs(600)).into(),
        );
        let past = builder()
            .clock(clock.clone())
            .accounts(settings()?.mailer(Discard).even_time(Duration::ZERO))
            .build()
            .await?;
        let passwords = add_people(&past).await?;
        add_customers(&past).await?;
        add_invoices(&past, &db).await?;
        simulate_a_month(&past, &clock, &passwords).await?;
        drop(past);

        let iam = builder().accounts(settings()?.mailer(mailer)).build().await?;
        let sign_ins = PEOPLE.into_iter().zip(passwords).filter_map(|((id, _, sees), password)| {
            Some(SignIn { email: email(id), password, sees: sees? })
        });
        Ok(Self { iam, db, sign_ins: sign_ins.collect() })
    }
}

fn random_text(uuids: usize) -> String {
    (0..uuids).map(|_| Uuid::new_v4().simple().to_string()).collect()
}

fn email(id: &str) -> String {
    format!("{id}@example.com")
}

/// Returns their passwords, in the order of [`PEOPLE`].
async fn add_people(iam: &Iam) -> iam_core::Result<Vec<String>> {
    let mut passwords = Vec::new();
    for (id, name, _) in PEOPLE {
        let (details, password) =
            (Details::new().with_first_name(name), random_text(1).split_off(16));
        iam.system()
            .add_account(NewAccount::new(email(id)).with_id(id).with_details(details), &password)
            .await?;
        passwords.push(password);
    }
    iam.system().assign("operator", "operator", Place::System).await?;
    iam.system().assign("support", "support", Place::System).await?;
    Ok(passwords)
}

async fn add_customers(iam: &Iam) -> iam_core::Result<()> {
    iam.acting_as("globex").create_entity(Entity::new("org:globex").with_name("Globex")).await?;
    for (id, name) in [("team:freight", "Freight"), ("project:shipping", "Shipping")] {
        let part = Entity::new(id).with_name(name).with_parents(["org:globex"]);
        iam.acting_as("globex").create_entity(part).await?;
    }

    let owner = iam.acting_as("owner");
    owner.create_entity(Entity::new(ACME).with_name("Acme")).await?;
    for (id, name, parent) in [
        ("team:finance", "Finance", ACME),
        ("team:payroll", "Payroll", "team:finance"),
        ("team:sales", "Sales", ACME),
        ("project:website", "Website", ACME),
    ] {
        owner.create_entity(Entity::new(id).with_name(name).with_parents([parent])).await?;
    }
    let merger = Entity::new("project:merger").with_name("Merger").with_parents([ACME]);
    owner.create_entity(merger.with_private(true)).await?;
    let auditor =
        Role::new(RoleKey::custom(ACME, "auditor")).with_description("Reads, and changes nothing");
    owner.create_role(auditor.with_permissions(["invoice:view", "report:view"])).await?;
    // Assigned by the system, because an owner who adds users by id cannot see their profiles.
    for (user, role, entity) in [
        ("member", "member", ACME),
        ("guest", "guest", ACME),
        ("sales", "member", ACME),
        ("accountant", "member", "team:payroll"),
    ] {
        iam.system().assign(user, role, entity).await?;
    }
    let buyer = Assignment::new(AssignmentKey::new("member", "buyer", ACME), None);
    owner.assign_replacing(&buyer.with_attribute("limit", 500)).await?;
    owner.assign("sales", "lead", "team:sales").await?;
    owner.assign("member", "member", "team:sales").await?;
    owner.assign(Subject::members_of("team:finance"), "accountant", ACME).await.map(drop)
}

async fn add_invoices(iam: &Iam, db: &DatabaseConnection) -> Result<(), Box<dyn Error>> {
    crate::tables::create_table(db, invoice::Entity).await?;
    for (project, author, amount, approved) in INVOICES {
        let row = invoice::add(db, project, author, amount, approved).await?;
        if author == "sales" {
            iam.acting_as("owner").share(&row, "guest", "reader").await?;
        }
    }
    Ok(())
}

/// Creates daily sign-ins, mistyped passwords and denials for the charts, and at the end an alert,
/// an open invitation and a pending role request.
async fn simulate_a_month(
    iam: &Iam,
    clock: &ManualClock,
    passwords: &[String],
) -> iam_core::Result<()> {
    let accounts = iam.accounts()?;
    let client =
        |number: usize| ClientInfo::new([192, 0, 2, 10 + number as u8].into()).with_device(BROWSER);
    for day in 0..DAYS as usize {
        clock.advance(DAY);
        let (busy, everyone) = (
            [2, 3, 4, 3, 2, 0, 1].into_iter().cycle().nth(day).unwrap_or_default() + day / 12,
            PEOPLE.iter().zip(passwords).enumerate(),
        );
        for (number, ((id, ..), password)) in everyone.cycle().skip(day).take(busy) {
            if (day + number * 3) % 7 == 0 {
                let _refused =
                    accounts.sign_in(&email(id), "a typo", Carrier::Cookie, &client(number)).await;
            }
            if let iam_core::accounts::SignIn::Tokens(tokens) =
                accounts.sign_in(&email(id), password, Carrier::Tokens, &client(number)).await?
            {
                accounts.sign_out(tokens.refresh_token().expose(), &client(number)).await?;
            }
            let _denied = iam.check(id, "report:platform", Target::system()).await?;
        }
        iam.flush_denials().await?;
    }
    for _ in 0..5 {
        let _refused = accounts
            .sign_in(
                &email("sales"),
                "a guess",
                Carrier::Cookie,
                &ClientInfo::new([203, 0, 113, 7].into()),
            )
            .await;
    }
    accounts
        .acting_as("owner")
        .invite(NewInvitation::new(email("newcomer")).with_role("member", ACME))
        .await?;
    accounts
        .acting_as("sales")
        .request_role(
            NewRoleRequest::new("accountant", ACME, "To close the quarter").lasting(7 * DAY),
        )
        .await?;
    accounts.system().tidy_up().await?;
    while accounts.system().deliver_mail().await? > 0 {}
    Ok(())
}
