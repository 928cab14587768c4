use iam_core::{Entity, ErrorKind, Iam, Object, PageRequest, Search, Subject, Target};

use super::{WORKSPACE, import, workspace};
use crate::support::{allows, assert_refused, builder};

#[derive(Object)]
#[iam(resource = "issue")]
struct Issue<'a> {
    #[iam(entity = "project")]
    project: &'a str,
    #[iam(attribute = "assignee", as_string)]
    assignee_id: Option<i64>,
    #[iam(attribute)]
    locked: bool,
    #[iam(attribute)]
    watchers: Vec<String>,
}

#[derive(Object)]
struct Doc {
    #[iam(entity = "doc")]
    id: u64,
    #[iam(under = "project")]
    project: &'static str,
}

const DOC: Doc = Doc { id: 20, project: "site" };

async fn shared(iam: &Iam) -> Vec<String> {
    let page = iam.system().shared_objects(&Search::all(), PageRequest::default()).await.unwrap();
    page.items().iter().map(|each| format!("{} {:?}", each.id(), each.parents())).collect()
}

#[tokio::test]
async fn a_row_is_checked_without_an_allocation() {
    let iam = workspace().await;
    iam.system().assign(7, "member", "org:acme").await.unwrap();
    let mut issue = Issue {
        project: "site",
        assignee_id: Some(7),
        locked: false,
        watchers: vec!["visitor".into()],
    };
    for (user, permission) in [("7", "issue:update"), ("visitor", "issue:view")] {
        assert!(allows(&iam, user, permission, &issue).await);
        let counted = allocation_counter::measure(|| {
            let check = std::pin::pin!(iam.check(user, permission, &issue));
            let polled = check.poll(&mut std::task::Context::from_waker(std::task::Waker::noop()));
            assert!(
                matches!(polled, std::task::Poll::Ready(Ok(decision)) if decision.is_allowed())
            );
        });
        assert_eq!(counted.count_total, 0);
    }
    issue.locked = true;
    assert!(!allows(&iam, "7", "issue:update", &issue).await);
    (issue.locked, issue.assignee_id) = (false, None);
    assert!(!allows(&iam, "7", "issue:update", &issue).await);
}

#[tokio::test]
async fn a_wrong_name_or_type_fails_at_start_up() {
    #[derive(Object)]
    #[iam(resource = "issue")]
    struct Wrong {
        #[iam(entity = "doc")]
        id: f64,
        #[iam(under = "org")]
        org: i64,
        #[iam(attribute)]
        lockd: bool,
        #[iam(attribute)]
        assignee: i64,
    }
    builder().policy(WORKSPACE).object::<Issue>().object::<Doc>().build().await.unwrap();
    let error = builder().policy(WORKSPACE).object::<Wrong>().build().await.unwrap_err();
    let expected =
        ["the id in `id`", "no parent type `org`", "did you mean `locked`", "`as_string`"];
    assert!(expected.iter().all(|words| error.to_string().contains(words)), "{error}");

    #[derive(Object)]
    #[iam(resource = "issue")]
    struct Unregistered {
        #[iam(attribute)]
        locked: String,
    }
    let row = Unregistered { locked: "no".into() };
    assert_refused(
        workspace().await.check("root", "issue:update", &row).await,
        ErrorKind::Invalid,
        "`locked`",
    );
}

#[tokio::test]
async fn an_object_has_a_record_only_while_it_is_shared() {
    let iam = workspace().await;
    let system = iam.system();
    system.share(&DOC, "guest", "reader").await.unwrap();
    system.share(&DOC, Subject::members_of("project:merger"), "reader").await.unwrap();
    assert!(
        allows(&iam, "guest", "doc:view", &DOC).await
            && allows(&iam, "lawyer", "doc:view", &DOC).await
    );
    assert_eq!(shared(&iam).await, [r#"doc:20 {"project:site"}"#]);
    let entities =
        system.entities(&Search::all().of_type("doc"), PageRequest::default()).await.unwrap();
    assert_eq!(entities.items().len(), 1);

    system.move_object(&Doc { project: "merger", ..DOC }).await.unwrap();
    assert_eq!(shared(&iam).await, [r#"doc:20 {"project:merger"}"#]);
    assert!(!system.move_object(&Doc { id: 21, ..DOC }).await.unwrap().changed());
    assert!(!system.unshare(&Doc { id: 21, ..DOC }, "guest").await.unwrap().changed());

    system.unshare(&DOC, "guest").await.unwrap();
    assert!(!allows(&iam, "guest", "doc:view", &DOC).await);
    assert_eq!(shared(&iam).await.len(), 1);
    system.revoke(Subject::members_of("project:merger"), "reader", "doc:20").await.unwrap();
    assert_eq!(system.entity("doc:20").await.unwrap(), None);
}

#[tokio::test]
async fn a_record_that_says_more_outlives_its_last_share() {
    for more in [
        "entities.'doc:20'.private = true",
        "entities.'doc:20'.roles.custom = {}",
        "entities.'project:site'.shared_with = ['doc:20']",
        "assign = [{ members_of = 'doc:20', role = 'guest', in = 'org:acme' }]",
    ] {
        let iam = workspace().await;
        iam.system().share(&DOC, "guest", "reader").await.unwrap();
        import(&iam, more).await.unwrap();
        iam.system().unshare(&DOC, "guest").await.unwrap();
        assert_eq!(shared(&iam).await.len(), 1, "{more}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_share_survives_the_end_of_the_last_one_at_the_same_time() {
    let iam = workspace().await;
    for id in 100..300 {
        let doc = || Doc { id, ..DOC };
        iam.system().share(&doc(), "old", "reader").await.unwrap();
        let (other, row) = (iam.clone(), doc());
        let ending = tokio::spawn(async move { other.system().unshare(&row, "old").await });
        iam.system().share(&doc(), "new", "reader").await.unwrap();
        ending.await.unwrap().unwrap();
        assert!(allows(&iam, "new", "doc:view", &doc()).await);
    }
}

#[tokio::test]
async fn deleting_a_parent_takes_its_shared_objects_along() {
    let iam = workspace().await;
    iam.system().share(&DOC, "guest", "reader").await.unwrap();
    iam.system().delete_entity("project:site").await.unwrap();
    assert!(shared(&iam).await.is_empty() && !allows(&iam, "guest", "doc:view", &DOC).await);
}

#[tokio::test]
async fn only_an_object_under_a_parent_is_shared() {
    let iam = workspace().await;
    let (system, issue) = (
        iam.system(),
        Issue { project: "site", assignee_id: None, locked: false, watchers: vec![] },
    );
    assert_refused(
        system.share(&issue, "guest", "writer").await,
        ErrorKind::Invalid,
        "only an object under a parent",
    );
    assert_refused(
        system.share(Target::entity("doc:20").under("org:acme"), "guest", "reader").await,
        ErrorKind::Invalid,
        "cannot have the parent",
    );
    assert_refused(
        system.share(&Doc { id: 17, ..DOC }, "guest", "reader").await,
        ErrorKind::Invalid,
        "entity of its own under `project:merger`",
    );

    system.share(&Doc { id: 17, project: "merger" }, "guest", "reader").await.unwrap();
    system.create_entity(Entity::new("doc:20")).await.unwrap();
    system.share(&DOC, "guest", "reader").await.unwrap();
    assert_eq!(shared(&iam).await, [r#"doc:20 {"project:site"}"#]);
    assert_refused(
        iam.check("root", "doc:view", Target::system().under("org:acme")).await,
        ErrorKind::Invalid,
        "name the object",
    );
}

#[tokio::test]
async fn a_row_that_lost_its_parent_is_moved_to_none() {
    let iam = workspace().await;
    iam.system().share(&DOC, "guest", "reader").await.unwrap();
    assert!(allows(&iam, "engineer", "doc:view", "doc:20").await);
    iam.system().move_object("doc:20").await.unwrap();
    assert!(!allows(&iam, "engineer", "doc:view", "doc:20").await);
    assert!(!iam.system().move_object("doc:17").await.unwrap().changed());
}

#[tokio::test]
async fn users_choose_no_id_of_an_object() {
    let policy = WORKSPACE.replace(
        "[entity_types.doc]",
        "[entity_types.doc]\nid_format = 'integer'\nid_source = 'user'",
    );
    assert_refused(
        builder().policy(&*policy).object::<Doc>().build().await,
        ErrorKind::Invalid,
        "`id_source`",
    );
    let iam = builder().policy(policy).object::<Issue>().build().await.unwrap();
    assert_refused(
        iam.system().share(&DOC, "guest", "reader").await,
        ErrorKind::Invalid,
        "`id_source`",
    );
}

#[tokio::test]
async fn a_place_that_a_user_names_tells_nothing_of_another_tenant() {
    let iam = workspace().await;
    let place = async |user: &str, object: &str, parent: &str| {
        let (id, parent) =
            iam.place_for(&user.into(), &object.into(), &parent.into()).await.unwrap();
        (id == object, parent.is_some())
    };
    assert_eq!(place("engineer", "doc:18", "project:site").await, (true, true));
    assert_eq!(place("engineer", "doc:17", "project:merger").await, (true, true));
    assert_eq!(place("engineer", "org:globe", "org:acme").await, (false, true));
    assert_eq!(place("visitor", "doc:17", "project:site").await, (true, true));
    assert_eq!(place("visitor", "doc:17", "org:globe").await, (true, false));
}

#[tokio::test]
async fn a_row_speaks_only_for_its_own_resource_and_in_the_declared_types() {
    #[derive(Object)]
    #[iam(resource = "expense")]
    struct Expense {
        #[iam(attribute)]
        locked: bool,
        #[iam(attribute)]
        amount: serde_json::Value,
    }
    let (iam, row) = (workspace().await, Expense { locked: false, amount: "much".into() });
    assert!(!allows(&iam, "root", "issue:update", &row).await);
    assert_refused(
        iam.check("root", "expense:view", &row).await,
        ErrorKind::Invalid,
        "resource.amount",
    );
    assert_refused(
        iam.access("root").await.unwrap().on(&row).await,
        ErrorKind::Invalid,
        "resource.amount",
    );
}

#[tokio::test]
async fn a_rows_time_is_compared_as_one() {
    #[derive(Object)]
    #[iam(resource = "doc")]
    struct Timed {
        #[iam(attribute)]
        due: chrono::DateTime<chrono::Utc>,
    }
    let iam = workspace().await;
    import(&iam, "resources.doc.attributes.due = 'timestamp'\ndeny.late = { permissions = ['doc:update'], when = 'resource.due < now' }").await.unwrap();
    for (due, is_allowed) in [("2000-01-01T00:00:00Z", false), ("2999-01-01T00:00:00Z", true)] {
        assert_eq!(
            allows(&iam, "root", "doc:update", &Timed { due: due.parse().unwrap() }).await,
            is_allowed
        );
    }
}
