//! Many instances on one database, each with a pool of its own.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};

use iam_core::store::PolicyStore;
use iam_core::{Entity, ErrorKind, Iam, ManualClock, PageRequest, Place, Role, RoleKey, Subject};
use iam_store_sea::{IamExt, IdColumn, SeaStore};
use sea_orm::DbBackend;
use tokio::task::block_in_place;
use tokio::time::{sleep, timeout};

use crate::proxy::{Link, Proxy};
use crate::server::Server;
use crate::support::{
    POLICY, assert_refused, builder, connect, execute, fresh, import, instance, may_view,
};

const PATIENCE: Duration = Duration::from_secs(30);

on_all_databases!(
    a_second_instance_sees_a_change_within_the_bound_or_on_demand,
    an_instance_that_is_behind_the_log_starts_afresh,
    a_temporary_role_ends_on_the_microsecond,
    a_new_entity_with_an_old_id_inherits_nothing,
    start_up_and_a_cold_check_take_few_queries,
    rival_changes_cannot_break_a_rule_together,
    a_slow_load_does_not_put_old_rights_back,
    a_store_that_steps_back_is_believed_only_if_it_stays_there,
    listings_are_whole_past_a_thousand,
);

mod cut_off_there_is_no_allow_past_the_bound_and_service_resumes {
    on_database!(cut_off, postgres, Postgres, ignore = "needs IAM_TEST_POSTGRES");
    on_database!(cut_off, mysql, MySql, ignore = "needs IAM_TEST_MYSQL");
}

async fn pair(server: &Server) -> (Iam, Iam, SeaStore) {
    let url = server.database().await;
    let (store, other) = (connect(&url).await, connect(&url).await);
    (instance(&store).await, instance(&other).await, store)
}

async fn a_second_instance_sees_a_change_within_the_bound_or_on_demand(server: &Server) {
    const BOUND: Duration = Duration::from_millis(500);
    let (writer, idle, store) = pair(server).await;
    writer.system().assign("ann", "viewer", "org:1").await.unwrap();
    let follower = builder(&store).follow_within(BOUND).build().await.unwrap();
    idle.catch_up().await.unwrap();
    for iam in [&writer, &idle, &follower] {
        assert!(may_view(iam, "ann", "org:1").await && !may_view(iam, "ann", "org:2").await);
    }

    let revoked = writer.system().revoke("ann", "viewer", "org:1").await.unwrap().revision();
    assert!(!may_view(&writer, "ann", "org:1").await);
    sleep(BOUND).await;
    assert!(!may_view(&follower, "ann", "org:1").await);
    idle.catch_up_to(revoked).await.unwrap();
    assert!(!may_view(&idle, "ann", "org:1").await);
    assert_refused(idle.catch_up_to(revoked.next()).await, ErrorKind::Unavailable, "not yet at");
}

async fn an_instance_that_is_behind_the_log_starts_afresh(server: &Server) {
    let (writer, idle, store) = pair(server).await;
    idle.system().assign("ann", "viewer", "org:1").await.unwrap();
    assert!(may_view(&idle, "ann", "org:1").await);
    writer.system().revoke("ann", "viewer", "org:1").await.unwrap();
    execute(store.connection(), "DELETE FROM iam_changes").await;
    writer.system().assign("bob", "viewer", "org:1").await.unwrap();
    idle.catch_up().await.unwrap();
    assert!(!may_view(&idle, "ann", "org:1").await);
}

async fn a_temporary_role_ends_on_the_microsecond(server: &Server) {
    let store = connect(&server.database().await).await;
    let clock = ManualClock::new("2040-06-01T00:00:00.123456Z".parse().unwrap());
    let iam = builder(&store).policy(POLICY).clock(clock.clone()).build().await.unwrap();
    let end = clock.now() + Duration::from_micros(1);
    for org in 0..10 {
        iam.system().assign_until("ann", "viewer", format!("org:{org}"), end).await.unwrap();
    }
    execute(store.connection(), "CREATE TABLE doc (org INTEGER)").await;
    execute(store.connection(), "INSERT INTO doc VALUES (1)").await;
    for expected in [true, false] {
        let visible = iam.visible("ann", "doc:view").entity("org", IdColumn::integer("doc", "org"));
        let select = sea_orm::sea_query::Query::select()
            .column("org")
            .from("doc")
            .cond_where(visible.await.unwrap())
            .take();
        let is_listed = sea_orm::ConnectionTrait::query_one(store.connection(), &select)
            .await
            .unwrap()
            .is_some();
        assert_eq!((may_view(&iam, "ann", "org:1").await, is_listed), (expected, expected));
        clock.set(end);
    }
}

async fn a_new_entity_with_an_old_id_inherits_nothing(server: &Server) {
    let (writer, other, _) = pair(server).await;
    let system = writer.system();
    system.create_entity(Entity::new("org:1").with_parents(["group:1"])).await.unwrap();
    system
        .create_role(Role::new(RoleKey::custom("org:1", "custom")).granting("doc:view"))
        .await
        .unwrap();
    import(
        &writer,
        "user,role,entity",
        ["ann,viewer,org:1", "bob,custom,org:1", "eve,viewer,group:1"].map(String::from),
    )
    .await;
    system.assign(Subject::members_of("org:1"), "viewer", "org:2").await.unwrap();
    let questions = [("ann", "org:1"), ("bob", "org:1"), ("eve", "org:1"), ("ann", "org:2")];
    other.catch_up().await.unwrap();
    for (user, entity) in questions {
        assert!(may_view(&other, user, entity).await);
    }

    system.delete_entity("org:1").await.unwrap();
    system.assign("ann", "author", "org:1").await.unwrap();
    other.catch_up().await.unwrap();
    for (user, entity) in questions {
        assert!(!may_view(&other, user, entity).await, "{user} in {entity}");
    }
}

async fn start_up_and_a_cold_check_take_few_queries(server: &Server) {
    let (writer, store) = fresh(server).await;
    import(&writer, "entity,parent", (1..50).map(|org| format!("org:{org},org:{}", org - 1))).await;
    import(
        &writer,
        "user,role,entity",
        (0..500).map(|user| format!("{user},author,org:{}", user % 50)),
    )
    .await;
    writer.system().assign(Subject::members_of("org:0"), "viewer", "org:20").await.unwrap();

    let (mut db, queries) = (store.connection().clone(), Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&queries);
    db.set_metric_callback(move |info| {
        let is_ours = info.statement.sql.contains("iam_");
        counter.fetch_add(usize::from(is_ours), Ordering::SeqCst);
    });
    let iam = instance(&SeaStore::new(db)).await;
    // Two for the tables' version, one for the catalogue, and two to find the policy applied.
    assert_eq!(queries.swap(0, Ordering::SeqCst), 5);
    for (user, expected) in [("1", 2), ("2", 1), ("2", 0)] {
        assert!(may_view(&iam, user, "org:49").await);
        assert_eq!(queries.swap(0, Ordering::SeqCst), expected, "user {user}");
    }
}

async fn rival_changes_cannot_break_a_rule_together(server: &Server) {
    let (first, second, _) = pair(server).await;
    for round in 0..10 {
        let [a, b] = ["a", "b"].map(|name| format!("org:{name}{round}"));
        import(&first, "entity,parent", [format!("{a},"), format!("{b},")]).await;
        let (one, other) = tokio::join!(
            first.system().update_entity(&a, |entity| entity.with_parents([&b])),
            second.system().update_entity(&b, |entity| entity.with_parents([&a])),
        );
        assert!(matches!((&one, &other), (Ok(_), _) | (_, Ok(_))), "{one:?} {other:?}");
        assert_refused(one.and(other), ErrorKind::Invalid, "cycle");
    }
}

async fn a_slow_load_does_not_put_old_rights_back(server: &Server) {
    let (writer, store) = fresh(server).await;
    writer.system().assign("ann", "viewer", "org:1").await.unwrap();
    // The first load is paused once the database has answered it.
    let (mut db, is_first, gate) =
        (store.connection().clone(), AtomicBool::new(true), Arc::new(Barrier::new(2)));
    let held = Arc::clone(&gate);
    db.set_metric_callback(move |info| {
        if info.statement.sql.starts_with("WITH held") && is_first.swap(false, Ordering::SeqCst) {
            block_in_place(|| [held.wait(), held.wait()]);
        }
    });
    let iam = instance(&SeaStore::new(db)).await;
    let slow = tokio::spawn({
        let iam = iam.clone();
        async move { may_view(&iam, "ann", "org:1").await }
    });
    block_in_place(|| gate.wait());
    iam.system().revoke("ann", "viewer", "org:1").await.unwrap();
    block_in_place(|| gate.wait());
    assert!(slow.await.unwrap(), "it was not held with the old rights");
    assert!(!may_view(&iam, "ann", "org:1").await);
}

/// The revision goes back briefly on a connection with an old snapshot, and for good after a failover.
async fn a_store_that_steps_back_is_believed_only_if_it_stays_there(server: &Server) {
    let store = connect(&server.database().await).await;
    let clock = ManualClock::new("2040-06-01T00:00:00Z".parse().unwrap());
    let iam = builder(&store).policy(POLICY).clock(clock.clone()).build().await.unwrap();
    iam.system().assign("ann", "viewer", "org:1").await.unwrap();
    iam.system().revoke("ann", "viewer", "org:1").await.unwrap();
    let transaction = iam.begin().await.unwrap();
    for sql in [
        "UPDATE iam_head SET revision = 2",
        "DELETE FROM iam_changes WHERE revision = 3",
        "INSERT INTO iam_assignments VALUES ('user:ann', 'org:1', 'viewer', NULL, NULL)",
    ] {
        execute(&transaction, sql).await;
    }
    transaction.commit().await.unwrap();

    assert_refused(iam.check("ann", "doc:view", "org:1").await, ErrorKind::Unavailable, "was at 3");
    assert_refused(iam.catch_up().await, ErrorKind::Unavailable, "was at 3");
    clock.advance(Duration::from_secs(10));
    assert!(may_view(&iam, "ann", "org:1").await);
}

async fn listings_are_whole_past_a_thousand(server: &Server) {
    let (iam, _) = fresh(server).await;
    import(&iam, "entity,parent", (0..1500).map(|org| format!("org:{org},group:all"))).await;
    import(&iam, "user,role,entity", (0..1500).map(|user| format!("{user},viewer,group:all")))
        .await;
    let (mut users, mut next) = (0, Some(PageRequest::first(400)));
    while let Some(request) = next {
        let iam_core::WhoCan::Users(page) =
            iam.who_can("doc:view", "org:7", request).await.unwrap()
        else {
            panic!()
        };
        (users, next) = (users + page.items().len(), page.next());
    }
    let (mut orgs, mut next) = (0, Some(PageRequest::first(400)));
    while let Some(request) = next {
        let page = iam.where_can("7", "doc:view", "org", request).await.unwrap().into_entities();
        (orgs, next) = (orgs + page.items().len(), page.next());
    }
    assert_eq!((users, orgs), (1500, 1500));
}

async fn cut_off(server: &Server) {
    const BOUND: Duration = Duration::from_secs(1);
    let url = server.database().await;
    let (writer, proxy) = (instance(&connect(&url).await).await, Proxy::to(&url).await);
    let remote = Iam::builder(connect(&proxy.url).await)
        .follow_within(BOUND / 5)
        .max_staleness(BOUND)
        .store_timeout(BOUND / 2);
    let remote = remote.build().await.unwrap();
    let check = async |user| remote.check(user, "doc:view", iam_core::Target::system()).await;
    let once_it_answers = async |user| {
        let answer = async {
            loop {
                match check(user).await {
                    Ok(decision) => return decision.is_allowed(),
                    Err(error) => {
                        assert_eq!(error.kind(), ErrorKind::Unavailable);
                        sleep(Duration::from_millis(20)).await;
                    }
                }
            }
        };
        timeout(PATIENCE, answer).await.unwrap()
    };

    for link in [Link::Broken, Link::Silent] {
        import(&writer, "user,role", ["ann,admin", "bob,admin"].map(String::from)).await;
        sleep(BOUND).await;
        assert!(once_it_answers("ann").await && once_it_answers("bob").await);

        proxy.set(link);
        let cut = Instant::now();
        writer.system().revoke("ann", "admin", Place::System).await.unwrap();
        let mut refusals = 0;
        while refusals < 3 {
            let is_past_the_bound = cut.elapsed() >= BOUND;
            let answer = check("ann").await;
            if is_past_the_bound {
                assert_eq!(answer.unwrap_err().kind(), ErrorKind::Unavailable, "{link:?}");
                refusals += 1;
            }
            sleep(Duration::from_millis(10)).await;
        }
        assert_eq!(
            remote.visible("bob", "doc:view").await.unwrap_err().kind(),
            ErrorKind::Unavailable
        );

        proxy.set(Link::Open);
        assert!(!once_it_answers("ann").await && once_it_answers("bob").await, "{link:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs IAM_TEST_POSTGRES"]
async fn postgres_tells_of_a_commit_and_again_after_an_outage() {
    let server = Server::new(DbBackend::Postgres);
    let url = server.database().await;
    let (writer, proxy) = (instance(&connect(&url).await).await, Proxy::to(&url).await);
    let store = connect(&proxy.url).await;
    for user in ["ann", "bob"] {
        // `wait_for_commit` returns when the store begins to listen, and then only at a commit.
        timeout(PATIENCE, store.wait_for_commit()).await.unwrap();
        while timeout(Duration::from_millis(200), store.wait_for_commit()).await == Ok(()) {}
        writer.system().assign(user, "viewer", "org:1").await.unwrap();
        timeout(PATIENCE, store.wait_for_commit()).await.unwrap();
        while timeout(Duration::from_millis(200), store.wait_for_commit()).await == Ok(()) {}
        proxy.set(Link::Broken);
        sleep(Duration::from_millis(100)).await;
        proxy.set(Link::Open);
    }
    server.clean_up().await;
}
