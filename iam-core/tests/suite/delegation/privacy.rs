//! The finer points of who may open a way into a private entity, or hand on a role that a condition names.

use iam_core::ErrorKind::Forbidden;
use iam_core::accounts::NewInvitation;
use iam_core::{Entity, Iam, Place, Role, RoleKey, Source, Target, UserStatus};
use iam_store_memory::MemoryStore;

use super::conditions::{POLICY, custom, tenant};
use super::{HOUR, Site, grant_new_role, load};
use crate::accounts::site::{PAT, settings};
use crate::support::{assert_refused, succeeded};

async fn give(iam: &Iam, user: &str, role: Role) {
    iam.system().create_role(role.clone()).await.unwrap();
    iam.system().assign(user, role.name(), role.key().home().entity().unwrap()).await.unwrap();
}

#[tokio::test]
async fn leave_to_give_a_role_is_not_leave_to_take_it_into_private_entities() {
    for (part, is_allowed) in [("viewer", false), ("auditor", true)] {
        let iam = tenant().await;
        give(
            &iam,
            "ann",
            custom("sight").with_sees_private(true).with_includes(["manager"]).with_assigns([part]),
        )
        .await;
        iam.system()
            .create_role(custom("whole").with_sees_private(true).with_includes([part]))
            .await
            .unwrap();
        assert_eq!(
            succeeded(iam.acting_as("ann").assign("bob", "whole", "org:a").await, Forbidden),
            is_allowed,
            "{part}"
        );
    }
}

#[tokio::test]
async fn a_role_that_is_assigned_in_the_same_place_sees_no_more_than_it_does_alone() {
    let iam = tenant().await;
    give(&iam, "admin", custom("sight").with_sees_private(true)).await;
    iam.acting_as("admin")
        .create_role(custom("a").with_sees_private(true).with_assigns(["viewer"]))
        .await
        .unwrap();
}

#[tokio::test]
async fn leave_to_give_a_named_role_is_handed_on_like_the_role() {
    let iam = tenant().await;
    give(&iam, "ann", custom("warden").with_assigns(["blocked"])).await;
    grant_new_role(&iam, "support", Place::System, &["iam.users:manage"]).await;
    let restored =
        iam.acting_as("support").update_user("ann", |user| user.with_status(UserStatus::Active));
    assert_refused(restored.await, Forbidden, "holds more");

    iam.system().assign_until("manager", "warden", "org:a", iam.now() + HOUR).await.unwrap();
    assert_refused(
        iam.acting_as("manager").assign("bob", "blocked", "org:a").await,
        Forbidden,
        "for as long",
    );
}

#[tokio::test]
async fn a_move_takes_the_named_roles_that_others_could_then_give_there() {
    let iam = tenant().await;
    load(&iam, "deny.lead = { permissions = ['doc:create'], when = \"has_role('project/lead')\" }")
        .await;
    give(&iam, "ann", custom("namer").with_assigns(["project/lead"])).await;
    iam.system().assign("admin", "admin", "org:b").await.unwrap();
    iam.system().delete_user("owner").await.unwrap();
    let moved = async || {
        iam.acting_as("admin").update_entity("project:rival", |it| it.with_parents(["org:a"])).await
    };
    assert_refused(moved().await, Forbidden, "do not hold");
    iam.system().delete_user("ann").await.unwrap();
    moved().await.unwrap();
}

#[tokio::test]
async fn a_move_out_of_a_private_entity_takes_what_its_members_lose() {
    let iam = tenant().await;
    iam.system().delete_user("owner").await.unwrap();
    iam.system().assign("admin", "lead", "project:secret").await.unwrap();
    give(
        &iam,
        "ann",
        Role::new(RoleKey::custom("project:secret", "editor")).granting("doc:update"),
    )
    .await;
    for user in ["drafter", "approver"] {
        iam.system().delete_user(user).await.unwrap();
    }
    iam.system().revoke("admin", "admin", "org:a").await.unwrap();
    iam.system().revoke("manager", "manager", "org:a").await.unwrap();
    iam.system().assign("admin", "lead", "project:open").await.unwrap();
    let moved = async || {
        iam.acting_as("admin")
            .update_entity("project:inner", |it| it.with_parents(["project:open"]))
            .await
    };
    assert_refused(moved().await, Forbidden, "give or take");
    iam.system().delete_user("ann").await.unwrap();
    moved().await.unwrap();
}

#[tokio::test]
async fn a_grant_within_an_entity_follows_a_move_as_far_as_its_role_sees() {
    for sees_private in [false, true] {
        let iam = tenant().await;
        iam.system().delete_user("owner").await.unwrap();
        let role = custom("r")
            .granting_within("doc:view", ["project:open"])
            .with_sees_private(sees_private);
        give(&iam, "ann", role).await;
        iam.system()
            .create_entity(Entity::new("project:new").with_parents(["org:a"]))
            .await
            .unwrap();
        let moved = iam
            .acting_as("admin")
            .update_entity("project:new", |it| it.with_parents(["project:open"]));
        assert_eq!(succeeded(moved.await, Forbidden), !sees_private);
    }
}

#[tokio::test]
async fn only_a_system_wide_right_gives_a_role_in_an_object_by_its_record() {
    let site = Site::on(MemoryStore::new(), settings()).await;
    let iam = &site.iam;
    load(iam, POLICY).await;
    iam.system().assign("admin", "admin", "org:a").await.unwrap();
    iam.system()
        .share(Target::entity("doc:1").under("project:open"), "guest", "reader")
        .await
        .unwrap();
    let invitation = NewInvitation::new(PAT).with_role("reader", "doc:1");
    assert_refused(
        site.accounts().acting_as("admin").invite(invitation).await,
        Forbidden,
        "through the application",
    );
    iam.acting_as("admin").assign("guest", "reader", "doc:1").await.unwrap();

    grant_new_role(iam, "staff", Place::System, &["iam.members:manage", "doc:view"]).await;
    iam.acting_as("staff").assign("other", "reader", "doc:1").await.unwrap();
}

#[tokio::test]
async fn deleting_a_parent_takes_the_roles_in_its_objects() {
    let iam = tenant().await;
    iam.system()
        .share(Target::entity("doc:1").under("project:open"), "guest", "writer")
        .await
        .unwrap();
    assert_refused(
        iam.acting_as("manager").delete_entity("project:open").await,
        Forbidden,
        "holds more",
    );
    iam.system()
        .update_entity("doc:1", |doc| {
            doc.with_parents(["project:rival"]).with_shared_with(["project:open"])
        })
        .await
        .unwrap();
    iam.acting_as("manager").delete_entity("project:open").await.unwrap();
}

#[tokio::test]
async fn only_a_superuser_loads_a_condition_or_a_deny_rule() {
    let iam = tenant().await;
    grant_new_role(&iam, "staff", Place::System, &["iam.catalogue:manage"]).await;
    for lines in [
        "conditions.c.when = 'true'",
        "deny.blocked = { permissions = ['doc:delete'], when = 'false' }",
    ] {
        assert_refused(
            iam.acting_as("staff").import(&[Source::new("more.toml", lines)]).await,
            Forbidden,
            "superuser",
        );
    }
}

#[tokio::test]
async fn a_superuser_is_held_by_no_condition() {
    let iam = tenant().await;
    load(&iam, "roles.root.superuser = true\nassign = [{ user = 'root', role = 'root' }, { user = 'root', role = 'blocked', in = 'org:a' }]").await;
    let root = iam.acting_as("root");
    root.revoke("root", "blocked", "org:a").await.unwrap();
    let key = iam_core::AssignmentKey::new("admin", "admin", "org:a");
    root.update_assignment(&key, |held| held.with_attribute("limit", 1)).await.unwrap();
}
