//! The feature level: what raises it, and how an instance stops at one that it does not know.
//! `.ci/upgrade` shows the same against the binary of release 0.1.0.

use std::io::Cursor;

use iam_core::accounts::{Carrier, NewAccount};
use iam_core::store::{
    AccountStore, ChangeSet, FeatureLevel, PolicyStore, RecordFilter, Swap, Topic, Wanted, Write,
};
use iam_core::{EntityType, ErrorKind, IdFormat, IdSource, Revision};
use iam_store_sea::{Backup, SeaStore};

use crate::server::Server;
use crate::site::{PASSWORD, Site, from, settings, tokens};
use crate::support::{
    NEVER, assert_refused, builder, connect, content, count, execute, fresh, may_view,
};

const TOO_NEW: &str = "this database needs a newer iam";
/// The topic at which every release reads the catalogue again.
pub(crate) const CATALOGUE: Topic = Topic::new(1);

on_all_databases!(
    a_rule_for_ids_raises_the_level_in_its_own_commit,
    a_hidden_profile_raises_the_level,
    the_first_condition_attribute_or_private_entity_raises_the_level,
    a_backup_carries_the_level,
    a_backup_carries_conditions_attributes_and_privacy,
    an_instance_stops_at_a_newer_level_and_resumes_after_a_restore,
    a_newer_releases_rows_are_reported_as_its_level,
    a_newer_releases_field_is_not_erased_before_the_log_is_read,
);

async fn level_of(store: &SeaStore) -> u32 {
    let mut wanted = Wanted::default();
    wanted.definitions = true;
    store.facts(&wanted).await.unwrap().definitions.unwrap().feature_level.number()
}

/// The rows at which release 0.1.0 stops.
async fn rows_of_new_kinds(store: &SeaStore) -> i64 {
    let known = "'settings', 'resource', 'scope', 'entity_type', 'role'";
    count(store.connection(), &format!("iam_catalogue WHERE kind NOT IN ({known})")).await
}

async fn assert_raised_by(store: &SeaStore, revision: Revision) {
    assert_eq!((level_of(store).await, rows_of_new_kinds(store).await), (2, 1));
    let log = store.changes(Revision::new(revision.number() - 1), 10).await.unwrap();
    assert_eq!(log.head, revision);
    assert!(log.changes[0].touched.contains(&CATALOGUE));
}

async fn raise_as_a_newer_release(store: &SeaStore) {
    let mut changes = ChangeSet::default();
    let level = FeatureLevel::new(FeatureLevel::LATEST.number() + 1);
    changes.writes.push(Write::PutFeatureLevel(level));
    changes.touched.push(CATALOGUE);
    store.commit(changes).await.unwrap();
}

async fn backup_of(store: &SeaStore) -> Vec<u8> {
    let mut file = Vec::new();
    store.backup(&mut file).await.unwrap();
    file
}

async fn a_rule_for_ids_raises_the_level_in_its_own_commit(server: &Server) {
    let team = || EntityType::new("team");
    for team in [team().with_id_format(IdFormat::Integer), team().with_id_source(IdSource::Host)] {
        let (iam, store) = fresh(server).await;
        iam.system().assign("ann", "viewer", "org:1").await.unwrap();
        iam.system().create_entity_type(EntityType::new("plain")).await.unwrap();
        iam.system().dry_run().create_entity_type(team.clone()).await.unwrap();
        assert_eq!((level_of(&store).await, rows_of_new_kinds(&store).await), (1, 0));

        let outcome = iam.system().create_entity_type(team).await.unwrap();
        assert_raised_by(&store, outcome.revision()).await;

        iam.system().delete_entity_type("team").await.unwrap();
        assert_eq!(level_of(&store).await, 2);
        assert!(may_view(&iam, "ann", "org:1").await);
    }
}

async fn a_hidden_profile_raises_the_level(server: &Server) {
    let store = connect(&server.database().await).await;
    let policy = "[entity_types.org.roles.admin]\npermissions = ['iam.members:manage']";
    let iam = builder(&store).policy(policy).build().await.unwrap();
    iam.system().assign("ann", "admin", "org:1").await.unwrap();
    assert_eq!(level_of(&store).await, 1);

    let outcome = iam.acting_as("ann").assign("stranger", "admin", "org:1").await.unwrap();
    assert_raised_by(&store, outcome.revision()).await;
}

async fn the_first_condition_attribute_or_private_entity_raises_the_level(server: &Server) {
    for first_use in [
        "[deny.frozen]\npermissions = ['doc:update']",
        "[conditions.early]\nwhen = 'now < timestamp(\"2030-01-01T00:00:00Z\")'",
        "[roles.named]\nwhen = { 'doc:view' = 'user.id == \"ann\"' }",
        "[resources.issue]\nattributes = { locked = 'bool' }",
        "[user_attributes]\nemployee = 'bool'",
        "[entities.'org:2']\nprivate = true",
    ] {
        let (iam, store) = fresh(server).await;
        iam.system().dry_run().import(&[first_use.into()]).await.unwrap();
        assert_eq!((level_of(&store).await, rows_of_new_kinds(&store).await), (1, 0));
        iam.system().import(&[first_use.into()]).await.unwrap();
        assert_eq!(level_of(&store).await, 3, "{first_use}");
        assert!(rows_of_new_kinds(&store).await > 0, "{first_use}");
    }
}

async fn a_backup_carries_conditions_attributes_and_privacy(server: &Server) {
    const POLICY: &str = r#"
        assignment_attributes = { limit = "int" }
        resources.doc.attributes = { size = "int" }
        conditions.small.when = "resource.size <= assignment.limit"
        deny.unpaid = { permissions = ["doc:view"], when = "!('docs' in org.modules)" }
        entity_types.org.attributes = { modules = "list<string>" }
        entity_types.org.roles.reader.when = { "doc:view" = "small" }
        entity_types.team.parents = ["org"]
        entities."org:1".attributes = { modules = ["docs", "mail"] }
        entities."team:1" = { parents = ["org:1"], private = true }
        assign = [{ user = "ann", role = "reader", in = "org:1", attributes = { limit = 5 } }]
    "#;
    let [store, copy] = [server.database().await, server.database().await];
    let (store, copy) = (connect(&store).await, connect(&copy).await);
    builder(&store).build().await.unwrap().system().import(&[POLICY.into()]).await.unwrap();
    let file = backup_of(&store).await;
    assert!(file.starts_with(br#"{"format":"iam-backup","version":3,"#));

    // The second restore replaces the derived rows of the first.
    for _ in 0..2 {
        copy.restore_replacing(Backup::verify(Cursor::new(&file)).unwrap()).await.unwrap();
    }
    assert_eq!(content(&copy).await[..5], content(&store).await[..5]);
    assert_eq!(count(copy.connection(), "iam_entity_attributes").await, 3);
    assert_eq!(count(copy.connection(), "iam_reach WHERE crosses_private = 1").await, 1);
    let iam = builder(&copy).build().await.unwrap();
    for (size, entity, expected) in [(5, "org:1", true), (6, "org:1", false), (5, "team:1", false)]
    {
        let row = serde_json::json!({ "size": size });
        let target = iam_core::Target::entity(entity).with_resource(&row);
        assert_eq!(may_view(&iam, "ann", target).await, expected, "{size} in {entity}");
    }

    iam.system().delete_entity("team:1").await.unwrap();
    iam.system().delete_entity("org:1").await.unwrap();
    assert_eq!(count(copy.connection(), "iam_entity_attributes").await, 0);
}

async fn a_backup_carries_the_level(server: &Server) {
    let (iam, store) = fresh(server).await;
    let version = |file: &[u8]| {
        let header = file.split(|byte| *byte == b'\n').next().unwrap();
        serde_json::from_slice::<serde_json::Value>(header).unwrap()["version"].clone()
    };
    assert_eq!(version(&backup_of(&store).await), 1);

    let team = EntityType::new("team").with_id_format(IdFormat::Uuid);
    iam.system().create_entity_type(team).await.unwrap();
    let (file, copy) = (backup_of(&store).await, connect(&server.database().await).await);
    assert_eq!(version(&file), 2);
    copy.restore(Backup::verify(Cursor::new(file)).unwrap()).await.unwrap();
    assert_eq!((level_of(&copy).await, rows_of_new_kinds(&copy).await), (2, 1));
}

async fn an_instance_stops_at_a_newer_level_and_resumes_after_a_restore(server: &Server) {
    let store = connect(&server.database().await).await;
    let site = Site::on(store.clone(), settings()).await;
    let (iam, user) = (&site.iam, site.add("pat@example.com").await);
    let tokens = site.tokens("pat@example.com").await;
    let check = || iam.check(&user, "iam.users:view", iam_core::Target::system());
    assert!(!check().await.unwrap().is_allowed());
    assert_eq!(site.who(&tokens).await.unwrap().user(), &user);
    let file = backup_of(&store).await;

    raise_as_a_newer_release(&store).await;
    // A write reads the log. The cache is not stale yet, and must be dropped all the same.
    let refused = iam.system().create_entity_type(EntityType::new("late")).await;
    assert_refused(refused, ErrorKind::Unavailable, TOO_NEW);
    assert_refused(check().await, ErrorKind::Unavailable, TOO_NEW);
    assert_refused(site.who(&tokens).await, ErrorKind::Unavailable, TOO_NEW);

    // A wrong password is counted by a write that takes no revision.
    let records = count(store.connection(), "iam_records").await;
    for password in [PASSWORD, "not the password"] {
        let client = from(1);
        let answer = site.accounts().sign_in("pat@example.com", password, Carrier::Tokens, &client);
        assert_refused(answer.await, ErrorKind::Unavailable, TOO_NEW);
    }
    assert_eq!(count(store.connection(), "iam_records").await, records);
    assert_refused(builder(&store).build().await, ErrorKind::Unavailable, TOO_NEW);
    assert_refused(store.backup(Vec::new()).await, ErrorKind::Unavailable, TOO_NEW);

    store.restore_replacing(Backup::verify(Cursor::new(file)).unwrap()).await.unwrap();
    assert!(!check().await.unwrap().is_allowed());
    site.add("sam@example.com").await;
}

async fn a_newer_releases_field_is_not_erased_before_the_log_is_read(server: &Server) {
    let store = connect(&server.database().await).await;
    let lagging = builder(&store).follow_within(NEVER).max_staleness(NEVER).accounts(settings());
    let (iam, client) = (lagging.build().await.unwrap(), from(1));
    let account =
        iam.system().add_account(NewAccount::new("pat@example.com"), PASSWORD).await.unwrap();
    let accounts = iam.accounts().unwrap();
    let tokens =
        tokens(accounts.sign_in("pat@example.com", PASSWORD, Carrier::Tokens, &client).await);
    let session = async || {
        let filter = RecordFilter::OwnedBy { kind: "login", owner: account.id(), before: None };
        store.records(filter, 1).await.unwrap().remove(0)
    };

    raise_as_a_newer_release(&store).await;
    let mut newer = session().await;
    newer.body = newer.body.replacen('{', r#"{"bound_to":"a device","#, 1);
    store.swap(vec![Swap::Replace(newer.clone(), newer.stamp)]).await.unwrap();

    let refreshed = accounts.refresh(tokens.refresh_token().expose(), &client).await;
    assert_refused(refreshed, ErrorKind::Unavailable, TOO_NEW);
    assert_eq!(session().await.body, newer.body);
}

async fn a_newer_releases_rows_are_reported_as_its_level(server: &Server) {
    let insert = |kind| format!("INSERT INTO iam_catalogue VALUES ('{kind}', '', 'new', '[]')");
    let (_, store) = fresh(server).await;
    execute(store.connection(), &insert("entity_type")).await;
    let damaged = builder(&store).build().await;
    assert_refused(damaged, ErrorKind::Unavailable, "the store failed");
    raise_as_a_newer_release(&store).await;
    assert_refused(builder(&store).build().await, ErrorKind::Unavailable, TOO_NEW);

    let (_, store) = fresh(server).await;
    execute(store.connection(), &insert("later_kind")).await;
    assert_refused(builder(&store).build().await, ErrorKind::Unavailable, TOO_NEW);
}
