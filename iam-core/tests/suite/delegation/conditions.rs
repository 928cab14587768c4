use iam_core::{
    Assignment, AssignmentKey, Entity, ErrorKind, Iam, PageRequest, Role, RoleKey, Search, Subject,
    Target,
};

use iam_core::accounts::{Details, NewInvitation};
use iam_core::{Acting, AuditSearch, Place, UserStatus};
use iam_store_memory::MemoryStore;
use serde_json::json;

use super::{HOUR, Site, grant_new_role, load};
use crate::accounts::site::{PASSWORD, PAT, from, settings};
use crate::support::{allows, assert_refused, builder, clock, loaded, loaded_into, succeeded};
use ErrorKind::{Forbidden, NotFound};

pub(super) const POLICY: &str = r#"
    resources.doc.attributes = { amount = "int", draft = "bool" }
    user_attributes.staff = "bool"
    assignment_attributes.limit = "int"
    conditions.draft.when = "resource.draft"
    conditions.small.when = "resource.amount < 10"
    deny.blocked = { permissions = ["doc:delete"], when = "has_role('org/blocked') || 'team:temps' in user.groups" }
    deny.frozen = { permissions = ["iam.members:create", "iam.entities:create"], when = "has(org.frozen)", message = "Frozen." }

    [entity_types.org]
    creator_role = "manager"
    attributes = { plan = "string", frozen = { type = "bool", tenant_editable = true } }
    [entity_types.org.roles]
    manager.permissions = ["iam.members:manage", "iam.roles:manage", "iam.entities:manage"]
    viewer.permissions = ["doc:view"]
    drafter = { includes = ["manager"], when = { "doc:update" = "draft" } }
    approver = { includes = ["manager"], when = { "doc:update" = "resource.amount <= assignment.limit" } }
    admin = { includes = ["manager"], permissions = ["doc:manage"] }
    owner = { includes = ["admin"], sees_private = true, assigns = ["blocked", "vip"] }
    auditor = { permissions = ["doc:view"], sees_private = true, when = { "doc:create" = "has_role('org/vip')" } }
    blocked = {}
    vip = {}
    quarantined.includes = ["blocked"]

    [entity_types]
    team = { parents = ["org"], creator_role = "member", roles.member = {} }
    project = { parents = ["org", "project"], roles.lead.permissions = ["doc:view", "iam.entities:manage", "iam.members:manage"] }
    doc = { parents = ["project"], roles.reader.permissions = ["doc:view"], roles.writer.permissions = ["doc:update"] }

    [entities]
    "team:temps".parents = ["org:a"]
    "project:open".parents = ["org:a"]
    "project:secret" = { parents = ["org:a"], private = true }
    "project:inner".parents = ["project:secret"]
    "project:rival".parents = ["org:b"]
"#;

/// Each user is named after their role in `org:a`. `lead` leads the private project.
pub(super) async fn tenant() -> Iam {
    let iam = loaded(POLICY).await;
    for role in ["manager", "drafter", "admin", "owner"] {
        iam.system().assign(role, role, "org:a").await.unwrap();
    }
    iam.system().assign_replacing(&approver("approver", 500)).await.unwrap();
    iam.system().assign("lead", "lead", "project:secret").await.unwrap();
    iam
}

fn approver(user: &str, limit: i64) -> Assignment {
    Assignment::new(AssignmentKey::new(user, "approver", "org:a"), None)
        .with_attribute("limit", limit)
}

pub(super) fn custom(name: &str) -> Role {
    Role::new(RoleKey::custom("org:a", name))
}

#[tokio::test]
async fn a_conditional_right_is_handed_on_under_the_same_condition() {
    let iam = tenant().await;
    let drafter = iam.acting_as("drafter");
    drafter.assign("new", "drafter", "org:a").await.unwrap();
    drafter.create_role(custom("a").granting_when("doc:update", "draft")).await.unwrap();
    assert_refused(
        drafter.create_role(custom("b").granting("doc:update")).await,
        Forbidden,
        "doc:update",
    );
    let changed = drafter
        .update_role(custom("a").key(), |role| role.granting_when("doc:update", "small"))
        .await;
    assert_refused(changed, Forbidden, "doc:update");
}

#[tokio::test]
async fn an_assignments_attributes_are_handed_on_unchanged() {
    let iam = tenant().await;
    let manager = iam.acting_as("approver");
    manager.assign_replacing(&approver("new", 500)).await.unwrap();
    for other in [approver("new", 501), approver("approver", 501), approver("third", 499)] {
        assert_refused(manager.assign_replacing(&other).await, Forbidden, "doc:update");
    }
    assert!(
        manager.roles_to_give("org:a").await.unwrap().iter().any(|role| *role.name() == "approver")
    );

    iam.acting_as("admin").assign_replacing(&approver("new", 9000)).await.unwrap();
    assert_refused(manager.assign_replacing(&approver("new", 500)).await, Forbidden, "hold more");
}

#[tokio::test]
async fn a_role_that_a_condition_names_goes_only_through_assigns() {
    let iam = tenant().await;
    let (admin, owner) = (iam.acting_as("admin"), iam.acting_as("owner"));
    assert_refused(admin.assign("admin", "vip", "org:a").await, Forbidden, "`assigns`");
    assert_refused(owner.assign("new", "quarantined", "org:a").await, Forbidden, "`assigns`");
    assert_refused(
        admin.create_role(custom("a").with_includes(["vip"])).await,
        Forbidden,
        "`assigns`",
    );
    owner.assign("new", "blocked", "org:a").await.unwrap();
    assert_refused(admin.revoke("new", "blocked", "org:a").await, Forbidden, "hold more");
    iam.system().assign("admin", "admin", "org:b").await.unwrap();
    assert_refused(
        admin.update_entity("project:open", |it| it.with_parents(["org:b"])).await,
        Forbidden,
        "do not hold",
    );
    assert_refused(
        admin.update_entity("project:rival", |it| it.with_parents(["org:a"])).await,
        Forbidden,
        "do not hold",
    );
    owner.revoke("new", "blocked", "org:a").await.unwrap();

    owner.assign("new", "vip", "org:a").await.unwrap();
    iam.acting_as("new").revoke("new", "vip", "org:a").await.unwrap();
}

#[tokio::test]
async fn nobody_sheds_what_a_deny_rule_holds_against_them() {
    let iam = tenant().await;
    let (system, owner) = (iam.system(), iam.acting_as("owner"));
    system.assign("owner", "member", "team:temps").await.unwrap();
    assert_refused(
        owner.remove_member("owner", "team:temps").await,
        Forbidden,
        "membership of `team:temps`",
    );
    assert_refused(
        owner.update_entity("team:temps", |it| it.with_disabled(true)).await,
        Forbidden,
        "restricts you",
    );

    load(&iam, "entities.'team:b'.parents = ['org:a']\nassign = [{ user = 'owner', role = 'member', in = 'team:b' }]").await;
    system.assign(Subject::members_of("team:b"), "blocked", "org:a").await.unwrap();
    assert_refused(
        owner.revoke(Subject::members_of("team:b"), "blocked", "org:a").await,
        Forbidden,
        "your role `blocked`",
    );
    assert_refused(
        owner.revoke("owner", "member", "team:b").await,
        Forbidden,
        "your role `blocked`",
    );

    system.assign("owner", "blocked", "org:a").await.unwrap();
    owner.revoke("owner", "member", "team:b").await.unwrap();
    let soon = iam.now() + chrono::TimeDelta::seconds(60);
    assert_refused(
        owner.assign_until("owner", "blocked", "org:a", soon).await,
        Forbidden,
        "restricts you",
    );
}

#[tokio::test]
async fn a_deny_rule_binds_the_operation_and_not_what_is_handed_out() {
    let iam = tenant().await;
    iam.system().assign("admin", "blocked", "org:a").await.unwrap();
    let admin = iam.acting_as("admin");
    assert!(!allows(&iam, "admin", "doc:delete", "org:a").await);
    admin.assign("new", "admin", "org:a").await.unwrap();

    admin.update_entity("org:a", |org| org.with_attribute("frozen", true)).await.unwrap();
    assert_refused(admin.assign("other", "viewer", "org:a").await, Forbidden, "Frozen.");
    assert_refused(
        admin.create_entity(Entity::new("team:new").with_parents(["org:a"])).await,
        Forbidden,
        "Frozen.",
    );
}

#[tokio::test]
async fn no_tenant_sets_its_own_plan_or_sees_a_users_attributes() {
    let iam = tenant().await;
    let owner = iam.acting_as("owner");
    assert_refused(
        owner.update_entity("org:a", |org| org.with_attribute("plan", "paid")).await,
        Forbidden,
        "system-wide",
    );
    iam.system().update_entity("org:a", |org| org.with_attribute("plan", "free")).await.unwrap();
    assert_refused(
        owner.update_entity("org:a", |org| Entity::new(org.id())).await,
        Forbidden,
        "system-wide",
    );
    assert_refused(
        owner.update_user("owner", |user| user.with_attribute("staff", true)).await,
        Forbidden,
        "iam.users",
    );

    iam.system().update_user("admin", |user| user.with_attribute("staff", true)).await.unwrap();
    assert!(owner.user("admin").await.unwrap().unwrap().attributes().is_empty());
}

#[tokio::test]
async fn sees_private_is_handed_on_only_by_one_who_has_it() {
    let iam = tenant().await;
    let (admin, owner) = (iam.acting_as("admin"), iam.acting_as("owner"));
    assert_refused(admin.assign("new", "auditor", "org:a").await, Forbidden, "sees_private");
    assert_refused(
        admin.create_role(custom("a").with_includes(["auditor"])).await,
        Forbidden,
        "sees_private",
    );
    owner.assign("new", "auditor", "org:a").await.unwrap();

    // With both roles, the admin sees into private entities, and may only view there.
    owner.assign("admin", "auditor", "org:a").await.unwrap();
    admin.create_role(custom("part").granting("doc:view")).await.unwrap();
    admin
        .create_role(custom("whole").with_includes(["part"]).granting("doc:update"))
        .await
        .unwrap();
    assert_refused(
        admin.update_role(custom("part").key(), |role| role.with_sees_private(true)).await,
        Forbidden,
        "doc:update",
    );
    admin
        .update_role(custom("whole").key(), |role| {
            role.without("doc:update").with_sees_private(true)
        })
        .await
        .unwrap();
    assert_refused(
        admin.update_role(custom("part").key(), |role| role.granting("doc:update")).await,
        Forbidden,
        "doc:update",
    );
}

#[tokio::test]
async fn a_change_of_privacy_takes_all_that_anyone_gains_or_loses() {
    let iam = tenant().await;
    let (lead, owner, flip) = (iam.acting_as("lead"), iam.acting_as("owner"), |it: Entity| {
        it.clone().with_private(!it.is_private())
    });
    assert_refused(lead.update_entity("project:secret", flip).await, Forbidden, "do not hold");
    assert_refused(
        iam.acting_as("manager").update_entity("project:open", flip).await,
        Forbidden,
        "do not hold",
    );
    assert_refused(
        iam.acting_as("admin").update_entity("project:secret", flip).await,
        NotFound,
        "does not exist",
    );

    let move_out = |it: Entity| it.with_parents(["org:a"]);
    iam.system().assign("lead", "manager", "org:a").await.unwrap();
    assert_refused(lead.update_entity("project:inner", move_out).await, Forbidden, "do not hold");
    owner.update_entity("project:inner", move_out).await.unwrap();
    assert_refused(lead.delete_entity("project:secret").await, Forbidden, "do not hold");
    owner.update_entity("project:secret", flip).await.unwrap();
    iam.acting_as("admin").update_entity("project:open", flip).await.unwrap();
}

#[tokio::test]
async fn no_refusal_or_list_names_a_private_entity() {
    let iam = tenant().await;
    iam.system().assign("lead", "viewer", "org:a").await.unwrap();
    let admin = iam.acting_as("admin");
    let refusal = admin.remove_member("lead", "org:a").await.unwrap_err().to_string();
    assert!(refusal.contains("a private entity") && !refusal.contains("secret"), "{refusal}");
    let (all, page) = (Search::all(), PageRequest::default);
    let seen = format!(
        "{:?} {:?} {:?}",
        admin.membership("lead", "org:a").await.unwrap(),
        admin.entities(&all, page()).await.unwrap(),
        admin.assignments(&all, page()).await.unwrap()
    );
    assert!(
        seen.contains("project:open") && !seen.contains("secret") && !seen.contains("inner"),
        "{seen}"
    );
}

#[tokio::test]
async fn an_object_is_shared_by_where_its_row_says_it_lies() {
    let iam = tenant().await;
    let (lead, admin, doc) = (iam.acting_as("lead"), iam.acting_as("admin"), |parent| {
        Target::entity("doc:1").under(parent)
    });
    assert_refused(
        lead.share(doc("project:secret"), "guest", "writer").await,
        Forbidden,
        "doc:update",
    );
    assert_refused(
        admin.share(doc("project:rival"), "admin", "reader").await,
        NotFound,
        "does not exist",
    );
    admin.share(doc("project:open"), "guest", "reader").await.unwrap();

    // The row may have moved to another tenant since.
    assert_refused(
        admin.assign("admin", "writer", "doc:1").await,
        Forbidden,
        "through the application",
    );
    assert_refused(
        admin.update_entity("doc:1", |it| it.with_parents([""; 0])).await,
        Forbidden,
        "the application",
    );
    assert_refused(
        admin.update_entity("doc:1", |it| it.with_name("Ours")).await,
        Forbidden,
        "the application",
    );
    assert_refused(admin.move_object(doc("project:open")).await, Forbidden, "system-wide");
    assert_refused(
        admin.share(doc("project:rival"), "admin", "reader").await,
        NotFound,
        "does not exist",
    );
    assert_refused(
        iam.acting_as("stranger").unshare(doc("project:open"), "guest").await,
        Forbidden,
        "iam.members:delete",
    );
    admin.revoke("guest", "reader", "doc:1").await.unwrap();

    admin.share(doc("project:open"), "guest", "reader").await.unwrap();
    iam.acting_as("guest").unshare(doc("project:open"), "guest").await.unwrap();
    iam.system().update_entity("project:open", |it| it.with_disabled(true)).await.unwrap();
    assert_refused(
        admin.share(doc("project:open"), "guest", "reader").await,
        Forbidden,
        "disabled",
    );
}

#[tokio::test]
async fn a_role_is_not_shed_while_its_entity_is_disabled() {
    let iam = tenant().await;
    iam.system().assign("new", "blocked", "org:a").await.unwrap();
    iam.system().update_entity("org:a", |org| org.with_disabled(true)).await.unwrap();
    assert_refused(
        iam.acting_as("new").revoke("new", "blocked", "org:a").await,
        Forbidden,
        "restricts you",
    );
}

#[tokio::test]
async fn no_new_role_takes_the_name_that_a_condition_has_for_another() {
    let twin = Role::new(RoleKey::system("org/blocked"));
    assert_refused(
        tenant().await.system().create_role(twin).await,
        ErrorKind::Invalid,
        "both a system role",
    );
}

#[tokio::test]
async fn what_a_condition_grants_to_a_groups_members_is_handed_on_like_their_roles() {
    for (when, adds_to_others) in [
        ("'team:x' in user.groups", true),
        ("sets.intersects(user.groups, ['team:x'])", true),
        ("user.team in user.groups", false),
    ] {
        for role in ["entity_types.org.roles.r", "entities.'org:a'.roles.r"] {
            let iam = tenant().await;
            let teams =
                "entities.'team:x'.parents = ['org:a']\nentities.'team:y'.parents = ['org:a']";
            load(&iam, &format!("user_attributes.team = 'string'\nconditions.c.when = \"{when}\"\n{role}.when.'doc:view' = 'c'\n{teams}")).await;
            let manager = iam.acting_as("manager");
            assert_refused(
                manager.assign("manager", "member", "team:x").await,
                Forbidden,
                "a condition grants",
            );
            assert_eq!(
                succeeded(manager.assign("new", "member", "team:y").await, Forbidden),
                adds_to_others,
                "{when}"
            );

            iam.acting_as("admin")
                .assign_until("manager", "member", "team:x", iam.now() + 2 * HOUR)
                .await
                .unwrap();
            assert_refused(
                manager.assign("new", "member", "team:x").await,
                Forbidden,
                "a condition grants",
            );
            manager.assign_until("new", "member", "team:x", iam.now() + HOUR).await.unwrap();

            iam.system()
                .create_role(custom("hr").with_includes(["manager"]).with_assigns(["team/member"]))
                .await
                .unwrap();
            iam.system().assign("hr", "hr", "org:a").await.unwrap();
            iam.acting_as("hr").assign("other", "member", "team:x").await.unwrap();
        }
    }
}

#[tokio::test]
async fn a_rule_on_any_group_binds_a_user_only_while_they_stay_in_the_tenant() {
    for (when, joins, leaves) in [
        ("user.team in user.groups", true, false),
        ("!sets.contains(user.teams, user.groups)", true, false),
        ("!(user.team in user.groups)", false, true),
        ("sets.contains(user.teams, user.groups)", false, true),
        ("'team:x' in user.groups == user.staff", false, false),
        ("'team:other' in user.groups", true, true),
    ] {
        let iam = tenant().await;
        let declared = "user_attributes = { team = 'string', teams = 'list<string>' }\nentities.'team:x'.parents = ['org:a']";
        load(
            &iam,
            &format!("{declared}\ndeny.d = {{ permissions = ['doc:view'], when = \"{when}\" }}"),
        )
        .await;
        let admin = iam.acting_as("admin");
        assert_eq!(
            succeeded(admin.assign("admin", "member", "team:x").await, Forbidden),
            joins,
            "{when}"
        );
        iam.acting_as("owner").assign("admin", "member", "team:x").await.unwrap();
        assert_eq!(
            succeeded(admin.dry_run().revoke("admin", "member", "team:x").await, Forbidden),
            leaves,
            "{when}"
        );
        iam.system().assign("admin", "viewer", "org:b").await.unwrap();
        admin.create_entity(Entity::new("team:new").with_parents(["org:a"])).await.unwrap();
        assert_eq!(
            succeeded(admin.remove_member("admin", "org:a").await, Forbidden),
            !when.contains("team:x"),
            "{when}"
        );
    }
}

#[tokio::test]
async fn a_value_that_the_role_does_not_read_cannot_be_planted() {
    let (iam, key) = (tenant().await, |role| AssignmentKey::new("new", role, "org:a"));
    let with_limit = |role| Assignment::new(key(role), None).with_attribute("limit", 9000);
    assert_refused(
        iam.acting_as("manager").assign_replacing(&with_limit("manager")).await,
        ErrorKind::Invalid,
        "does not read",
    );
    load(&iam, "assignment_attributes.other = 'int'").await;
    let other = with_limit("approver").with_attribute("other", 1);
    assert_refused(
        iam.acting_as("admin").assign_replacing(&other).await,
        ErrorKind::Invalid,
        "`assignment.other`",
    );
    iam.acting_as("admin").assign_replacing(&with_limit("approver")).await.unwrap();
    iam.acting_as("admin")
        .update_assignment(&key("approver"), |_| with_limit("viewer"))
        .await
        .unwrap();
}

#[tokio::test]
async fn deleting_a_record_clears_no_attribute_that_a_rule_looks_for() {
    let iam = tenant().await;
    let records = "entities.'doc:1' = { parents = ['project:open'], attributes.hold = true }\nentities.'doc:2' = { parents = ['project:open'], attributes.size = 1 }";
    load(&iam, &format!("entity_types.doc = {{ parents = ['project'], attributes = {{ hold = 'bool', size = 'int' }} }}\ndeny.hold = {{ permissions = ['doc:delete'], when = 'has(doc.hold)' }}\n{records}")).await;
    assert_refused(iam.acting_as("admin").delete_entity("doc:1").await, Forbidden, "`doc.hold`");
    iam.acting_as("admin").delete_entity("doc:2").await.unwrap();
}

#[tokio::test]
async fn a_rule_on_an_entitys_attribute_leaves_system_wide_rights_elsewhere() {
    let iam = tenant().await;
    load(&iam, "deny.frozen = { permissions = ['iam.entities:manage'], when = 'has(org.frozen)' }\nentities.'org:b'.attributes.frozen = true").await;
    grant_new_role(&iam, "billing", Place::System, &["iam.entities:update"]).await;
    let (billing, paid) =
        (iam.acting_as("billing"), |org: Entity| org.with_attribute("plan", "paid"));
    billing.update_entity("org:a", paid).await.unwrap();
    assert_refused(billing.update_entity("org:b", paid).await, Forbidden, "the deny rule frozen");
    iam.acting_as("new").create_entity(Entity::new("org:new")).await.unwrap();
}

#[tokio::test]
async fn no_role_shields_an_account_from_an_operator() {
    let iam = tenant().await;
    let rights = [
        "doc:manage",
        "iam.users:manage",
        "iam.members:manage",
        "iam.roles:manage",
        "iam.entities:manage",
    ];
    grant_new_role(&iam, "support", Place::System, &rights).await;
    let set = async |user, status| {
        iam.acting_as("support").update_user(user, |it| it.with_status(status)).await
    };
    for (user, role, is_let_in) in
        [("a", "blocked", true), ("b", "auditor", true), ("c", "vip", false), ("d", "owner", false)]
    {
        iam.system().assign(user, role, "org:a").await.unwrap();
        set(user, UserStatus::Suspended).await.unwrap();
        assert_eq!(succeeded(set(user, UserStatus::Active).await, Forbidden), is_let_in, "{role}");
    }
}

#[tokio::test]
async fn a_new_entity_opens_no_way_out_of_a_private_one() {
    let iam = tenant().await;
    iam.system().assign("lead", "admin", "org:a").await.unwrap();
    let shared = Entity::new("doc:1").with_parents(["project:secret"]).with_shared_with(["org:a"]);
    assert_refused(
        iam.acting_as("lead").create_entity(shared.clone()).await,
        Forbidden,
        "do not hold",
    );
    iam.acting_as("owner").create_entity(shared).await.unwrap();
}

#[tokio::test]
async fn a_membership_shows_nothing_of_a_private_entity_that_the_caller_only_knows_of() {
    let iam = tenant().await;
    load(
        &iam,
        "entity_types.project.parents = ['org', 'project']\nentity_types.project.roles.guest = {}",
    )
    .await;
    iam.system().assign("admin", "guest", "project:secret").await.unwrap();
    assert_eq!(iam.acting_as("admin").membership("lead", "org:a").await.unwrap().assignments(), []);
    assert_eq!(
        iam.acting_as("owner").membership("lead", "org:a").await.unwrap().assignments().len(),
        1
    );
}

#[tokio::test]
async fn the_audit_log_keeps_an_ended_share_and_hides_a_deleted_private_entity() {
    let iam = tenant().await;
    load(&iam, "entity_types.org.attributes.plan = 'string'\nentity_types.org.roles.manager.permissions = ['iam.audit:view', 'iam.members:manage']").await;
    let doc = Target::entity("doc:1").under("project:open");
    iam.acting_as("admin").share(doc, "outsider", "reader").await.unwrap();
    iam.acting_as("admin").unshare(doc, "outsider").await.unwrap();
    iam.system().delete_entity("project:inner").await.unwrap();
    iam.system().delete_entity("project:secret").await.unwrap();

    let log = async |user| {
        let page = iam
            .acting_as(user)
            .audit_events(&AuditSearch::all(), PageRequest::first(100))
            .await
            .unwrap();
        Vec::from_iter(page.items().iter().filter_map(|event| event.resource_id())).join("\n")
    };
    let (of_admin, of_owner) = (log("admin").await, log("owner").await);
    assert_eq!(of_admin.matches("outsider").count(), 2, "{of_admin}");
    assert!(!of_admin.contains("secret") && !of_admin.contains("inner"), "{of_admin}");
    assert!(
        of_owner.contains("lead in project:secret") && of_owner.contains("inner"),
        "{of_owner}"
    );
}

#[tokio::test]
async fn an_invitation_outlives_its_request_and_sheds_nothing() {
    let site = Site::on(MemoryStore::new(), settings()).await;
    let rules = "one_role = true\ncontext_attributes.mfa = 'bool'\ndeny.mfa = { permissions = ['iam.members:manage'], when = '!context.mfa' }";
    load(&site.iam, &format!("{rules}\n{POLICY}")).await;
    let (system, context, address) =
        (site.iam.system(), json!({ "mfa": true }), site.open_account("boss").await);
    system
        .create_role(custom("held").with_includes(["owner", "blocked"]).with_assigns(["held"]))
        .await
        .unwrap();
    system.assign("boss", "held", "org:a").await.unwrap();
    let invite = async |to| {
        let sender = site.accounts().acting_as(Acting::from("boss").with_context(&context));
        sender.invite(NewInvitation::new(to).with_role("viewer", "org:a")).await.unwrap();
        site.mailed(to).await
    };

    let new = site
        .accounts()
        .accept_invitation(&invite(PAT).await, PASSWORD, &Details::new(), &from(1))
        .await;
    assert!(allows(&site.iam, &new.unwrap(), "doc:view", "org:a").await);
    let (token, principal, client) =
        (invite(&address).await, site.principal(&address).await, from(1));
    let own = site.accounts().own(&principal, &client).unwrap();
    assert_refused(own.accept_invitation(&token).await, ErrorKind::InvalidLink, "");
}

#[tokio::test]
async fn the_callers_context_decides_and_its_lack_denies() {
    let iam = tenant().await;
    let rule = "permissions = ['iam.members:create', 'iam.entities:create'], when = '!context.mfa'";
    load(&iam, &format!("context_attributes.mfa = 'bool'\ndeny.mfa = {{ {rule} }}")).await;
    let (passed, failed) = (json!({ "mfa": true }), json!({ "mfa": false }));
    let with = |context| iam.acting_as(Acting::from("admin").with_context(context));
    assert_refused(
        iam.acting_as("admin").assign("new", "viewer", "org:a").await,
        Forbidden,
        "context.mfa is not supplied",
    );
    let refusal = with(&failed).assign("new", "viewer", "org:a").await.unwrap_err().to_string();
    assert!(refusal.ends_with("the deny rule mfa applies"), "{refusal}");
    with(&passed).assign("new", "viewer", "org:a").await.unwrap();
    assert_refused(
        with(&failed).create_entity(Entity::new("org:new")).await,
        Forbidden,
        "iam.entities:create",
    );
    with(&passed).create_entity(Entity::new("org:new")).await.unwrap();
}

#[tokio::test]
async fn leave_to_assign_goes_into_private_entities_only_from_one_who_has_it_there() {
    let iam = tenant().await;
    let (system, hands_out) = (iam.system(), |name| custom(name).with_assigns(["project/lead"]));
    for role in [
        hands_out("open"),
        hands_out("seeing").with_sees_private(true),
        custom("sight").with_sees_private(true).with_includes(["manager"]),
    ] {
        system.create_role(role).await.unwrap();
    }
    system.assign("ann", "sight", "org:a").await.unwrap();
    system.assign("ann", "open", "org:a").await.unwrap();
    let ann = iam.acting_as("ann");
    ann.assign("bob", "open", "org:a").await.unwrap();
    assert_refused(ann.assign("bob", "seeing", "org:a").await, Forbidden, "doc:view");

    system
        .create_role(Role::new(RoleKey::system("staff")).with_assigns(["project/lead"]))
        .await
        .unwrap();
    system.assign("ann", "staff", Place::System).await.unwrap();
    ann.dry_run().assign("bob", "seeing", "org:a").await.unwrap();
    system.revoke("ann", "staff", Place::System).await.unwrap();
    system.assign("ann", "seeing", "org:a").await.unwrap();
    ann.assign("bob", "seeing", "org:a").await.unwrap();
}

#[tokio::test]
async fn a_grant_within_an_entity_is_held_by_a_role_there() {
    let iam = tenant().await;
    iam.system().assign("manager", "lead", "project:open").await.unwrap();
    let within = |name, entity| custom(name).granting_within("doc:view", [entity]);
    iam.acting_as("manager").create_role(within("a", "project:open")).await.unwrap();
    assert_refused(
        iam.acting_as("manager").create_role(within("b", "team:temps")).await,
        Forbidden,
        "doc:view",
    );

    // A system role ignores privacy, and the manager's role in the organization does not.
    grant_new_role(&iam, "admin", Place::System, &["iam.roles:create", "iam.members:create"]).await;
    let everywhere = Role::new(RoleKey::system("c")).granting_within("doc:view", ["org:a"]);
    assert_refused(iam.acting_as("admin").create_role(everywhere).await, Forbidden, "doc:view");
}

#[tokio::test]
async fn a_system_wide_right_shares_under_a_disabled_entity_until_it_ends() {
    let (clock, doc) = (clock(), Target::entity("doc:1").under("project:open"));
    let iam = loaded_into(builder().clock(clock.clone()), POLICY).await;
    iam.system().update_entity("project:open", |it| it.with_disabled(true)).await.unwrap();
    load(&iam, "deny.frozen = { permissions = ['doc:create'] }").await;
    grant_new_role(&iam, "staff", Place::System, &["iam.members:manage", "doc:view"]).await;
    iam.acting_as("staff").share(doc, "guest", "reader").await.unwrap();

    grant_new_role(&iam, "ann", "org:a", &["iam.members:manage"]).await;
    iam.system().assign_until("ann", "viewer", "org:a", clock.now()).await.unwrap();
    assert_refused(
        iam.acting_as("ann").assign_until("bob", "viewer", "org:a", clock.now()).await,
        Forbidden,
        "doc:view",
    );
}

#[tokio::test]
async fn a_role_that_sees_private_entities_manages_nothing_through_a_share() {
    let iam = tenant().await;
    load(&iam, "entities.'project:rival'.shared_with = ['org:a']\nentities.'doc:1' = { parents = ['project:secret'], shared_with = ['org:b'] }").await;
    let owner = iam.acting_as("owner");
    assert_refused(
        owner.update_entity("project:rival", |it| it.with_name("Ours")).await,
        Forbidden,
        "iam.entities:update",
    );
    owner.update_entity("doc:1", |it| it.with_name("Ours")).await.unwrap();
}
