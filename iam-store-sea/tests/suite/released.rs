//! What a release stored still works. The files in `released` are never edited.

use std::io::Cursor;

use iam_core::accounts::oauth::protocol::Request;
use iam_core::accounts::{Authorities, Bucket, Details, PeerCertificate};
use iam_core::{ErrorKind, PageRequest};
use iam_store_sea::{Backup, IamExt, IdColumn, SeaStore};
use sea_orm::sea_query::Query;
use sea_orm::{ConnectionTrait, DbBackend};

use crate::mailbox::secret_in;
use crate::server::Server;
use crate::site::{OTHER_PASSWORD, PASSWORD, PAT, SECOND, Site, from, settings, tokens};
use crate::support::{builder, connect, count, execute};

on_all_databases!(the_backup_of_0_1_0_is_restored_whole, the_database_of_0_1_0_opens_whole);

fn file(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/../released/0.1.0/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

async fn the_backup_of_0_1_0_is_restored_whole(server: &Server) {
    let store = connect(&server.database().await).await;
    store.restore(Backup::verify(Cursor::new(file("backup.jsonl"))).unwrap()).await.unwrap();
    all_still_works(store).await;
}

async fn the_database_of_0_1_0_opens_whole(server: &Server) {
    let url = server.database().await;
    if let Some(path) = url.strip_prefix("sqlite://") {
        std::fs::write(path, file("sqlite.db")).unwrap();
    } else {
        let dump =
            file(if server.backend == DbBackend::MySql { "mariadb.sql" } else { "postgres.sql" });
        connect(&url)
            .await
            .connection()
            .execute_unprepared(str::from_utf8(&dump).unwrap())
            .await
            .unwrap();
    }
    it_is_read_before_it_is_migrated(connect(&url).await).await;
    all_still_works(connect(&url).await).await;
}

async fn it_is_read_before_it_is_migrated(store: SeaStore) {
    let reader = builder(&store.clone().for_reading()).build().await.unwrap();
    assert!(!reader.access("pat").await.unwrap().rights().is_empty());
    let mut review = Vec::new();
    reader.review_csv(&mut review, |_| ()).await.unwrap();
    assert!(String::from_utf8(review).unwrap().contains("\npat,"));
    let records = Backup::verify(Cursor::new(file("backup.jsonl"))).unwrap().records();
    // The database was made by a restore, which left an event.
    assert_eq!(store.backup(Vec::new()).await.unwrap(), records + 1);
    assert_eq!(count(store.connection(), "iam_migrations").await, 2);

    // A column with a name of ours makes the filter list the columns of our tables.
    let rows =
        reader.visible("pat", "doc:view").entity("org", IdColumn::integer("report", "source"));
    let visible = rows.within("org:1").without_table().await.unwrap();
    execute(store.connection(), "CREATE TABLE report (source INTEGER)").await;
    execute(store.connection(), "INSERT INTO report VALUES (1), (2)").await;
    let select = Query::select().column("source").from("report").cond_where(visible).take();
    assert_eq!(store.connection().query_all(&select).await.unwrap().len(), 1);
}

/// The records are sealed by the tests' secret. `held.json` has what the clients held then.
async fn all_still_works(store: SeaStore) {
    let held: serde_json::Value = serde_json::from_slice(&file("held.json")).unwrap();
    let held = |name: &str| held[name].as_str().unwrap();
    let authorities = Authorities::from_pem(held("authority").as_bytes()).unwrap();
    let site = Site::on(store, settings().oauth("/api").client_certificates(authorities)).await;
    site.clock.advance(60 * SECOND);
    let (accounts, client, details) = (site.accounts(), from(1), Details::new());

    let principal = site.iam.authenticate(held("access_token")).await.unwrap();
    let own = accounts.own(&principal, &client).unwrap();
    assert_eq!(own.access_log(PageRequest::default(), |_| true).await.unwrap().items().len(), 12);
    accounts.refresh(held("refresh_token"), &client).await.unwrap();
    accounts.authenticate_cookie(held("cookie")).await.unwrap();
    site.iam.authenticate(held("api_key")).await.unwrap();

    assert!(site.iam.authenticate(held("clients_access_token")).await.unwrap().covers("doc:view"));
    let form = [
        ("grant_type", "refresh_token"),
        ("refresh_token", held("clients_refresh_token")),
        ("client_id", held("client_id")),
        ("client_secret", held("client_secret")),
    ];
    accounts.oauth().unwrap().token(&Request::new(form, None), &client).await.unwrap();
    let certificate = PeerCertificate::from_pem(held("certificate").as_bytes()).unwrap();
    assert_eq!(
        *accounts.authenticate_certificate(&certificate, &client).await.unwrap().user(),
        "meter"
    );
    let linked = site.iam.authenticate(held("linked_users_token")).await.unwrap();
    let linked = accounts.own(&linked, &client).unwrap().linked_accounts().await.unwrap();
    assert_eq!(linked[0].email(), Some("ash@work.example.com"));

    tokens(accounts.answer_challenge(held("challenge"), held("recovery_code"), &client).await);
    tokens(site.answer(&site.challenge("+15550100199").await, &site.app_code(held("seed"))).await);
    assert_eq!(
        site.sign_in(PAT, PASSWORD, &from(66)).await.unwrap_err().kind(),
        ErrorKind::Throttled
    );
    assert!(
        site.sign_in(PAT, PASSWORD, &from(66).with_device_token(held("device_token")))
            .await
            .is_ok()
    );

    accounts.confirm_email(&site.mailed("sam@example.com").await, None, &client).await.unwrap();
    site.tokens("sam").await;
    for invited in ["kim@example.com", "lee@example.com"] {
        accounts
            .accept_invitation(&site.mailed(invited).await, PASSWORD, &details, &client)
            .await
            .unwrap();
    }
    let mails = site.mailbox.take(&site.iam, PAT).await;
    let code = secret_in(mails.iter().find(|mail| mail.subject().contains("code")).unwrap().text());
    accounts.reset_password_by_code(PAT, &code, OTHER_PASSWORD, &client).await.unwrap();

    let (system, page) = (accounts.system(), PageRequest::default);
    system.approve_request(held("role_request"), None).await.unwrap();
    assert!(site.iam.access("pat").await.unwrap().is_member_of("org:1"));
    system.acknowledge_alert(held("alert")).await.unwrap();
    assert!(system.alerts(page(), |_| true).await.unwrap().items().len() > 1);
    let days = system.statistics(Bucket::Day, None, None).await.unwrap();
    assert_eq!(days.last().unwrap().failures(), 6);
    system.tidy_up().await.unwrap();
    let found = system.audit_chain().await.unwrap().verify(Some(held("anchor"))).await.unwrap();
    assert!(found.is_intact() && found.unsealed() == 0, "{found:?}");
}
