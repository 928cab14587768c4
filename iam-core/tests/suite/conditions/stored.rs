use iam_core::store::{FeatureLevel, PolicyStore, Wanted};
use iam_core::{Assignment, AssignmentKey, Entity, ErrorKind, Iam, Role, RoleKey, Target};
use iam_store_memory::MemoryStore;
use serde_json::json;

use super::{file, import, workspace};
use crate::spy::Spy;
use crate::support::{allows, assert_refused, empty, loaded, loaded_into};

const PLAIN: &str = "
    resources.doc = {}
    entity_types.org.roles.member.permissions = ['doc:view']
    entity_types.doc = { parents = ['org'], roles.reader = {} }
    assign = [{ user = 'ann', role = 'member', in = 'org:a' }]";

#[tokio::test]
async fn each_first_use_raises_the_feature_level() {
    let mut wanted = Wanted::default();
    wanted.definitions = true;
    for first_use in [
        "resources.doc.attributes.a = 'int'",
        "user_attributes.a = 'int'",
        "assignment_attributes.a = 'int'",
        "context_attributes.a = 'int'",
        "entity_types.team.attributes.a = 'int'",
        "conditions.a.when = 'true'",
        "deny.a.permissions = ['*']",
        "roles.a.when.'doc:view' = 'true'",
        "entity_types.team.roles.a.sees_private = true",
        "entities.'org:a'.roles.a.sees_private = true",
        "entities.'org:a'.private = true",
        "a share",
    ] {
        let store = MemoryStore::new();
        let level = async || store.facts(&wanted).await.unwrap().definitions.unwrap().feature_level;
        let iam = loaded_into(Iam::builder(store.clone()), PLAIN).await;
        assert_eq!(level().await, FeatureLevel::INITIAL);
        match first_use {
            "a share" => {
                iam.system().share(Target::entity("doc:1").under("org:a"), "bob", "reader").await
            }
            lines => import(&iam, lines).await,
        }
        .unwrap();
        assert_eq!(level().await, FeatureLevel::new(3), "{first_use}");
    }
}

#[tokio::test]
async fn a_store_that_would_drop_a_restriction_takes_none() {
    // Like any store that was written for release 0.1.0, the spy declares no capability.
    let iam = loaded_into(Iam::builder(Spy::default()), PLAIN).await;
    for lines in ["deny.a.permissions = ['*']", "entities.'org:a'.private = true"] {
        assert_refused(import(&iam, lines).await, ErrorKind::Unsupported, "`conditions`");
    }
}

#[tokio::test]
async fn a_free_attribute_is_not_believed_once_its_name_is_declared() {
    let iam = loaded(&format!("{PLAIN}\nentities.'org:a'.attributes.plan = 'paid'")).await;
    let rule = "entity_types.org.attributes.plan = 'string'\ndeny.plan = { permissions = ['doc:view'], when = \"org.plan != 'paid'\" }";
    import(&iam, rule).await.unwrap();
    assert!(!allows(&iam, "ann", "doc:view", "org:a").await);

    let system = iam.system();
    system.update_entity("org:a", |org| org.with_name("A")).await.unwrap();
    let written_again =
        system.update_entity("org:a", |org| org.with_attributes([("plan", "gold")]));
    assert_refused(written_again.await, ErrorKind::Invalid, "is declared");
    system.update_entity("org:a", |org| org.with_attribute("plan", "paid")).await.unwrap();
    assert!(allows(&iam, "ann", "doc:view", "org:a").await);
}

#[tokio::test]
async fn an_assignment_keeps_its_attributes_unless_they_are_given() {
    let (iam, key) = (workspace().await, AssignmentKey::new("lead", "approver", "org:acme"));
    let (system, plain) =
        (iam.system(), "[[assign]]\nuser = 'lead'\nrole = 'approver'\nin = 'org:acme'\n");
    let values = async || json!(system.assignment(&key).await.unwrap().unwrap().attributes());

    system
        .assign_until("lead", "approver", "org:acme", "2999-01-01T00:00:00Z".parse().unwrap())
        .await
        .unwrap();
    system.reassign("lead", "approver", "org:acme").await.unwrap();
    import(&iam, plain).await.unwrap();
    assert_eq!(values().await, json!({ "limit": 500 }));

    import(&iam, &format!("{plain}attributes = {{}}")).await.unwrap();
    assert_eq!(values().await, json!({}));
    system.update_assignment(&key, |held| held.with_attribute("limit", 9)).await.unwrap();
    assert_eq!(values().await, json!({ "limit": 9 }));
    system.update_assignment(&key, |held| held.with_attribute("limit", None::<i64>)).await.unwrap();
    assert_eq!(values().await, json!({}));

    let wrong = Assignment::new(key.clone(), None).with_attribute("limit", 0.5);
    assert_refused(system.assign_replacing(&wrong).await, ErrorKind::Invalid, "takes `int`");
}

#[tokio::test]
async fn only_a_prune_deletes_an_attribute_a_condition_or_a_rule() {
    let declared = |kind: &str| {
        format!(
            "user_attributes.a = '{kind}'\nassignment_attributes.a = '{kind}'\nentity_types.org.attributes.a = '{kind}'\n{PLAIN}\n"
        )
    };
    let rules = "conditions.c.when = 'user.a == 1'\ndeny.d = { permissions = ['doc:update'], when = 'org.a == 1' }";
    let iam = loaded(&format!("{}{rules}", declared("int"))).await;
    let (system, key, custom) = (
        iam.system(),
        AssignmentKey::new("ann", "member", "org:a"),
        RoleKey::custom("org:a", "custom"),
    );
    system.update_user("ann", |user| user.with_attribute("a", 1)).await.unwrap();
    system.update_assignment(&key, |held| held.with_attribute("a", 1)).await.unwrap();
    system.update_entity("org:a", |org| org.with_attribute("a", 1)).await.unwrap();
    system.create_role(Role::new(custom.clone()).granting_when("doc:delete", "c")).await.unwrap();
    let kept = async || {
        let (user, held, org) =
            (system.user("ann").await, system.assignment(&key).await, system.entity("org:a").await);
        [
            user.unwrap().unwrap().attributes().len(),
            held.unwrap().unwrap().attributes().len(),
            org.unwrap().unwrap().declared_attributes().len(),
            system.role(&custom).await.unwrap().unwrap().when().len(),
            iam.catalogue().await.unwrap().deny_rules().count(),
        ]
    };

    let retyped = system.apply_and_prune(&file(&declared("string"))).await.unwrap_err();
    assert_eq!(retyped.to_string().matches("has a value of the old one").count(), 3, "{retyped}");
    system.apply(&file(&declared("double"))).await.unwrap();
    let applied = system.apply(&file(PLAIN)).await.unwrap();
    assert!(applied.warnings()[0].message().contains("stays in force until a prune"));
    assert_eq!(kept().await, [1; 5]);
    system.apply_and_prune(&file(PLAIN)).await.unwrap();
    assert_eq!(kept().await, [0; 5]);
}

#[tokio::test]
async fn a_cached_custom_role_follows_its_named_condition() {
    let policy = |when: &str, of_doc: &str, of_context: &str| {
        file(&format!(
            "resources.doc.attributes.n = '{of_doc}'\ncontext_attributes.n = '{of_context}'\nentity_types.org = {{}}\nconditions.c.when = '{when}'"
        ))
    };
    let (old, half) = (policy("resource.n < context.n", "int", "int"), json!({ "n": 0.5 }));
    for (new, resource, context) in [
        (policy("resource.n > context.n", "int", "int"), &json!({ "n": 1 }), &json!({ "n": 0 })),
        (policy("resource.n < context.n", "double", "int"), &half, &json!({ "n": 1 })),
        (policy("resource.n < context.n", "int", "double"), &json!({ "n": 0 }), &half),
    ] {
        let iam = empty().await;
        iam.system().apply(&old).await.unwrap();
        import(&iam, "entities.'org:a'.roles.r.when.'doc:view' = 'c'\nassign = [{ user = 'ann', role = 'r', in = 'org:a' }]").await.unwrap();
        assert!(!allows(&iam, "ann", "doc:view", "org:a").await);
        iam.system().apply(&new).await.unwrap();
        assert!(
            allows(
                &iam,
                "ann",
                "doc:view",
                Target::entity("org:a").with_resource(resource).with_context(context)
            )
            .await
        );
    }
}

#[tokio::test]
async fn what_a_condition_names_cannot_be_deleted_or_renamed() {
    let (iam, key) = (loaded(PLAIN).await, RoleKey::system("banned"));
    iam.system().create_role(Role::new(key.clone())).await.unwrap();
    import(&iam, "deny.d = { permissions = ['*'], when = \"has_role('banned')\" }").await.unwrap();
    assert_refused(
        iam.system().delete_role(&key).await,
        ErrorKind::Invalid,
        "in the deny rule `d`",
    );
    assert_refused(
        iam.system().rename_role(&key, "free").await,
        ErrorKind::Invalid,
        "in the deny rule `d`",
    );
}

#[tokio::test]
async fn values_are_bounded_and_a_users_stay_out_of_the_audit_log() {
    let iam = workspace().await;
    let outcome = iam
        .system()
        .update_user("new", |user| user.with_attribute("employee", true))
        .await
        .unwrap();
    assert_eq!(outcome.events()[0].after().unwrap()["attributes"], json!(["employee"]));

    for networks in [vec!["a".repeat(5000)], vec!["a".repeat(4000); 70]] {
        let org = Entity::new("org:new").with_attribute("networks", networks);
        assert_refused(iam.system().create_entity(org).await, ErrorKind::TooLarge, "limit");
    }
}
