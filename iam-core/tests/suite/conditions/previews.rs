use iam_core::{Outcome, Role, RoleKey, Subject};

use super::{WORKSPACE, file, import, workspace};
use crate::support::{allows, loaded};

fn lines(outcome: &Outcome) -> Vec<String> {
    let changes = outcome.access_changes().iter().map(|change| {
        let signs = [(change.gains(), "+"), (change.loses(), "-")]
            .map(|(is, sign)| if is { sign } else { "" });
        let private = if change.is_in_private() { " (private)" } else { "" };
        format!(
            "{}{} {} {}{private}",
            signs.concat(),
            change.user().map_or("*", |id| id),
            change.permission(),
            change.place()
        )
    });
    changes.collect()
}

async fn changes_by(old: &str, new: &str) -> Vec<String> {
    assert!(WORKSPACE.contains(old));
    let (iam, edited) = (workspace().await, file(&WORKSPACE.replace(old, new)));
    let preview = lines(&iam.system().preview().apply_and_prune(&edited).await.unwrap());
    assert_eq!(lines(&iam.system().diff(&file(WORKSPACE), &edited).await.unwrap()), preview);
    assert!(!iam.system().dry_run().import(&file(WORKSPACE)).await.unwrap().changed());
    preview
}

#[tokio::test]
async fn a_policy_is_previewed_by_the_stored_assignments() {
    assert_eq!(changes_by("blocked = {}", "blocked = { description = 'x' }").await, [""; 0]);
    assert_eq!(
        changes_by(r#""report:view" = "user.employee""#, r#""report:view" = "true""#).await,
        ["+contractor report:view in org:acme", "+lead report:view in org:acme"]
    );
    assert_eq!(
        changes_by("<= assignment.limit", "< assignment.limit").await,
        ["+-lead expense:approve in org:acme"]
    );
    assert_eq!(
        changes_by(
            r#"permissions = ["report:export"]"#,
            r#"permissions = ["report:export", "doc:delete"]"#
        )
        .await[0],
        "-lawyer doc:delete in project:merger"
    );

    let blinded = changes_by("sees_private = true", "").await;
    assert!(blinded.contains(&"-boss doc:view in org:acme (private)".to_owned()), "{blinded:?}");
    assert!(
        blinded.iter().all(|line| line.starts_with("-boss") && line.ends_with("(private)")),
        "{blinded:?}"
    );
}

const TEAMS: &str = r#"
    resources.doc = {}
    roles.public = {}
    entity_types.org.roles.viewer.permissions = ["doc:view"]
    entity_types.org.roles.admin.permissions = ["doc:manage", "iam.roles:manage", "iam.members:view"]
    entity_types.team = { parents = ["org"], roles.member = {} }
    entities."team:a" = { parents = ["org:a"], roles.helper = {} }
    entities."team:b".parents = ["org:b"]
    assign = [
        { everyone = true, role = "public" },
        { user = "boss", role = "admin", in = "org:a" },
        { user = "ann", role = "viewer", in = "org:a" },
        { user = "ann", role = "helper", in = "team:a" },
        { user = "bob", role = "member", in = "team:b" },
        { members_of = "team:b", role = "helper", in = "team:a" },
    ]
"#;

#[tokio::test]
async fn nobody_gains_what_a_role_above_gives_already() {
    let (iam, helper) = (loaded(TEAMS).await, RoleKey::custom("team:a", "helper"));
    let widen = |role: Role| role.with_permissions(["doc:view", "doc:update"]);
    let all = iam.system().preview().update_role(&helper, widen).await.unwrap();
    assert_eq!(
        lines(&all),
        ["+ann doc:update in team:a", "+bob doc:update in team:a", "+bob doc:view in team:a"]
    );
    assert!(!all.has_more_access_changes() && !allows(&iam, "bob", "doc:view", "team:a").await);

    let of_tenant = iam.acting_as("boss").preview().update_role(&helper, widen).await.unwrap();
    assert_eq!(
        (lines(&of_tenant), of_tenant.has_more_access_changes()),
        (vec!["+ann doc:update in team:a".into()], true)
    );
}

#[tokio::test]
async fn assignments_groups_and_everyone_are_previewed() {
    let iam = loaded(TEAMS).await;
    let preview = iam.system().preview();
    assert_eq!(
        lines(&preview.assign("new", "viewer", "org:c").await.unwrap()),
        ["+new doc:view in org:c"]
    );
    assert_eq!(
        lines(&preview.assign(Subject::members_of("team:b"), "viewer", "org:b").await.unwrap()),
        ["+bob doc:view in org:b"]
    );
    assert_eq!(lines(&preview.delete_user("ann").await.unwrap()), ["-ann doc:view in org:a"]);
    let opened = preview.import(&file("roles.public.permissions = ['doc:create']")).await.unwrap();
    assert_eq!(lines(&opened), ["+* doc:create system-wide"]);

    import(&iam, "entities.'team:a'.roles.helper.permissions = ['doc:delete']").await.unwrap();
    let deleted = preview.delete_role(&RoleKey::custom("team:a", "helper")).await.unwrap();
    assert_eq!(lines(&deleted), ["-ann doc:delete in team:a", "-bob doc:delete in team:a"]);
}
