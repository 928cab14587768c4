use iam_core::ErrorKind;
use sea_orm::{ConnectionTrait, DbBackend, Statement};
use tokio::task::JoinSet;

use crate::server::Server;
use crate::support::{
    POLICY, assert_refused, builder, connect, count, execute, fresh, instance, may_view,
};

on_all_databases!(
    many_instances_can_start_at_once,
    the_hosts_tables_are_left_alone,
    a_table_of_the_hosts_with_one_of_our_names_is_not_taken_over,
    a_table_that_the_host_made_since_0_1_0_is_not_taken_over,
    migrating_can_be_left_to_a_deploy_step,
    a_newer_releases_tables_are_used_unless_it_forbids_that,
    a_migration_that_was_cut_short_is_finished,
    tables_from_before_accounts_are_brought_up_to_date,
);

async fn many_instances_can_start_at_once(server: &Server) {
    for _ in 0..5 {
        let url = server.database().await;
        let starts = JoinSet::from_iter((0..6).map(|_| url.clone()).map(|url| async move {
            let store = connect(&url).await;
            let applied = store.migrate().await.unwrap();
            builder(&store).policy(POLICY).build().await.unwrap();
            store.connection().close_by_ref().await.unwrap();
            applied
        }));
        assert_eq!(starts.join_all().await.into_iter().sum::<u64>(), 3);
        assert_eq!(count(connect(&url).await.connection(), "iam_changes").await, 1);
    }
}

async fn the_hosts_tables_are_left_alone(server: &Server) {
    let store = connect(&server.database().await).await;
    let (db, hosts) = (store.connection(), ["roles", "seaql_migrations", "users"]);
    for table in hosts {
        execute(db, &format!("CREATE TABLE {table} (version INTEGER)")).await;
        execute(db, &format!("INSERT INTO {table} VALUES (99)")).await;
    }
    instance(&store).await.system().delete_user("ann").await.unwrap();

    let names = match server.backend {
        DbBackend::Sqlite => "SELECT name FROM sqlite_schema",
        DbBackend::MySql => {
            "SELECT CAST(table_name AS CHAR) FROM information_schema.tables WHERE table_schema = DATABASE()"
        }
        _ => {
            "SELECT CAST(relname AS TEXT) FROM pg_class WHERE relnamespace = 'public'::regnamespace"
        }
    };
    let rows = db.query_all_raw(Statement::from_string(server.backend, names)).await.unwrap();
    let mut names: Vec<String> = rows.iter().map(|row| row.try_get_by_index(0).unwrap()).collect();
    names.retain(|name| !name.starts_with("iam_"));
    names.sort();
    assert_eq!(names, hosts);
    for table in hosts {
        assert_eq!(count(db, table).await, 1);
    }
}

async fn a_table_of_the_hosts_with_one_of_our_names_is_not_taken_over(server: &Server) {
    let store = connect(&server.database().await).await;
    execute(store.connection(), "CREATE TABLE iam_users (id INTEGER)").await;
    for _ in 0..2 {
        assert_refused(store.migrate().await, ErrorKind::AlreadyExists, "iam_users");
    }
}

async fn a_table_that_the_host_made_since_0_1_0_is_not_taken_over(server: &Server) {
    let (_, store) = fresh(server).await;
    execute(store.connection(), "DELETE FROM iam_migrations WHERE version = 3").await;
    execute(store.connection(), "DROP TABLE iam_entity_attributes").await;
    execute(store.connection(), "CREATE TABLE iam_entity_attributes (entity INTEGER)").await;
    assert_refused(store.migrate().await, ErrorKind::AlreadyExists, "iam_entity_attributes");
}

async fn migrating_can_be_left_to_a_deploy_step(server: &Server) {
    let store = connect(&server.database().await).await.without_migrating();
    assert_refused(builder(&store).build().await, ErrorKind::NotFound, "`iam migrate`");
    assert_eq!((store.migrate().await.unwrap(), store.migrate().await.unwrap()), (3, 0));
    instance(&store).await;
}

async fn a_newer_releases_tables_are_used_unless_it_forbids_that(server: &Server) {
    let (iam, store) = fresh(server).await;
    iam.system().assign("ann", "viewer", "org:1").await.unwrap();
    execute(store.connection(), "INSERT INTO iam_migrations VALUES (900, 1)").await;
    assert!(may_view(&instance(&store).await, "ann", "org:1").await);
    // A backup would leave out the data that only the newer release knows.
    assert_refused(store.backup(Vec::new()).await, ErrorKind::Unsupported, "newer release");

    execute(store.connection(), "INSERT INTO iam_migrations VALUES (901, 901)").await;
    for store in [store.clone().without_migrating(), store] {
        assert_refused(builder(&store).build().await, ErrorKind::Unsupported, "version 901");
    }
}

/// MySQL commits each statement of a migration separately, so one can stop halfway.
async fn a_migration_that_was_cut_short_is_finished(server: &Server) {
    let store = connect(&server.database().await).await;
    store.migrate().await.unwrap();
    execute(store.connection(), "DELETE FROM iam_migrations").await;
    execute(store.connection(), "DROP TABLE iam_assignments").await;
    assert!(!may_view(&instance(&store).await, "ann", "org:1").await);
}

async fn tables_from_before_accounts_are_brought_up_to_date(server: &Server) {
    let (iam, store) = fresh(server).await;
    iam.system().assign("ann", "viewer", "org:1").await.unwrap();
    execute(store.connection(), "DELETE FROM iam_migrations WHERE version >= 2").await;
    execute(store.connection(), "DROP TABLE iam_records").await;
    assert_refused(
        builder(&store.clone().without_migrating()).build().await,
        ErrorKind::Unsupported,
        "version 1",
    );
    assert!(may_view(&instance(&store).await, "ann", "org:1").await);
    assert_eq!(count(store.connection(), "iam_records").await, 0);
}
