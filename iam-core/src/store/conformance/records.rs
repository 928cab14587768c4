use chrono::{DateTime, Utc};

use super::Store;
use super::fixture::{
    assignments, facts_of, fill, held, ids, paged, put_entity, put_role, read_assignments, sorted,
    write,
};
use crate::limits;
use crate::model::{
    AccessType, Assignment, Definitions, Entity, EntityType, FeatureLevel, Place, Resource,
    Revision, Role, RoleKey, Scope, Settings, Subject, User, UserStatus,
};
use crate::store::{AssignmentFilter, EntityFilter, RoleFilter, Wanted, Write};

pub(super) async fn definitions(store: &Store) -> Definitions {
    store
        .facts(&Wanted { definitions: true, ..Wanted::default() })
        .await
        .unwrap()
        .definitions
        .unwrap()
}

pub(super) async fn an_empty_store_has_nothing(store: Store) {
    assert_eq!(definitions(&store).await, Definitions::default());
    let facts = facts_of(&store, &["ann".into(), Subject::Everyone]).await;
    assert_eq!(facts.revision, Revision::new(0));
    assert!(facts.users.is_empty() && facts.assignments.is_empty() && facts.groups.is_empty());
    let log = store.changes(Revision::new(0), 10).await.unwrap();
    assert_eq!((log.head, log.changes), (Revision::new(0), Vec::new()));
}

pub(super) async fn the_feature_level_is_kept_if_the_store_says_so(store: Store) {
    if !store.capabilities().feature_level {
        return;
    }
    // A level that is too high must be returned too, since that is how an instance knows to stop.
    for level in [FeatureLevel::LATEST, FeatureLevel::new(u32::MAX)] {
        write(&store, vec![Write::PutFeatureLevel(level)]).await;
        write(&store, vec![Write::PutSettings(Settings::default())]).await;
        assert_eq!(definitions(&store).await.feature_level, level);
    }
}

pub(super) async fn every_field_comes_back_as_it_was_put(store: Store) {
    let awkward = "it's \"quoted\", 100% \\ a_b; Ünï 🦀";
    let long_text = "é".repeat(limits::TEXT_BYTES / 2);
    let long_name = "n".repeat(limits::NAME_BYTES);
    let place = format!("org:{}", "🦀".repeat((limits::NAME_BYTES - 4) / 4));

    let settings = Settings {
        one_role: true,
        scope_groups: vec!["b".into(), awkward.into()],
        locked: true,
        applied_policies: vec!["0a".into()],
        ..Settings::default()
    };
    let resource = Resource {
        locked: true,
        ..Resource::new("doc")
            .with_description(&long_text)
            .with_path("/d/{org}")
            .with_actions(["a", "b"])
    };
    let scope =
        Scope::new("doc:a").with_title(awkward).with_description("two\nlines").with_group("b");
    let scope = Scope {
        locked: true,
        ..scope.with_order(i32::MIN).with_levels(AccessType::all()).with_default(true)
    };
    let entity_type =
        EntityType::new("org").with_description(awkward).with_level(AccessType::EMPLOYEE);
    let entity_type = EntityType { locked: true, ..entity_type.with_parents(["org"]) };
    let role = |key: RoleKey| {
        let role = Role::new(key).with_description(awkward).granting("doc:a").with_own(["doc:b"]);
        let role = role
            .granting_within("doc:b", ["org:x", "org:y"])
            .with_includes(["i"])
            .with_assigns(["org/j"]);
        Role {
            locked: true,
            ..role
                .with_active(false)
                .with_superuser(true)
                .with_keep_one(true)
                .with_requestable(true)
                .with_on_signup(true)
        }
    };
    let (system, custom) =
        (role(RoleKey::system(awkward)), role(RoleKey::custom(&place, &long_name)));
    let entity =
        Entity::new(&place).with_name(awkward).with_parents(["org:x"]).with_shared_with(["org:y"]);
    let entity =
        entity.with_disabled(true).with_attributes([(awkward, long_text.as_str()), ("empty", "")]);
    let user =
        User::new(&long_name).with_status(UserStatus::Suspended).with_email("Pat@Example.com");
    let until: DateTime<Utc> = "9999-12-31T23:59:59.999999Z".parse().unwrap();
    let assignment = Assignment::new(held(&long_name, &long_name, &place).key, Some(until));

    write(
        &store,
        [
            Write::PutSettings(settings.clone()),
            Write::PutResource(resource.clone().into()),
            Write::PutScope(scope.clone().into()),
            Write::PutEntityType(entity_type.clone().into()),
            Write::PutRole(system.clone().into()),
            Write::PutEntity(entity.clone().into()),
            put_entity("org:x", &[], &[]),
            put_entity("org:y", &[], &[]),
            Write::PutRole(custom.clone().into()),
            Write::PutUser(user.clone()),
            Write::PutAssignment(assignment.clone()),
        ],
    )
    .await;

    let expected = Definitions {
        feature_level: FeatureLevel::INITIAL,
        settings,
        resources: [(resource.name.clone(), resource)].into(),
        scopes: [(scope.permission.clone(), scope)].into(),
        entity_types: [(entity_type.name.clone(), entity_type)].into(),
        roles: [(system.key.clone(), system.into())].into(),
        ..Definitions::default()
    };
    assert_eq!(definitions(&store).await, expected);
    let facts = facts_of(&store, &[(&long_name).into()]).await;
    assert_eq!(
        (facts.users, facts.assignments, facts.custom_roles),
        (vec![user], vec![assignment], vec![custom])
    );
    assert!(facts.entities.contains(&entity), "{:?}", facts.entities);
}

pub(super) async fn a_put_replaces_and_a_delete_removes(store: Store) {
    fill(&store).await;
    let before = definitions(&store).await;
    let ending =
        Assignment::new(held("bob", "member", "org:b").key, DateTime::from_timestamp(1, 1000));
    write(
        &store,
        [
            Write::PutResource(Resource::new("doc").into()),
            Write::PutScope(Scope::new("doc:x").into()),
            Write::PutEntityType(EntityType::new("club").into()),
            Write::PutAssignment(ending.clone()),
            Write::DeleteAssignment(held("bob", "auditor", "org:b").key),
            Write::DeleteAssignment(held("nobody", "auditor", "org:b").key),
            put_entity("vendor:v", &["org:a"], &[]),
            put_role(RoleKey::custom("org:a", "helper")),
            Write::PutUser(User::new("bob").with_email("bob@example.com")),
            Write::PutUser(User::new("bob")),
        ],
    )
    .await;
    let deletes = [
        Write::DeleteResource("doc".into()),
        Write::DeleteScope("doc:x".into()),
        Write::DeleteEntityType("club".into()),
    ];
    write(&store, deletes).await;

    assert_eq!(definitions(&store).await, before);
    assert_eq!(
        read_assignments(&store, AssignmentFilter::Of(&"bob".into())).await,
        [ending, held("bob", "member", "team:all")]
    );
    assert_eq!(store.users(None, 10).await.unwrap(), [User::new("bob")]);
    assert_eq!(
        store.custom_roles(RoleFilter::Within(&"team:core".into()), None, 10).await.unwrap(),
        []
    );
    for (target, expected) in
        [("org:b", &[][..]), ("team:all", &["team:core"]), ("org:a", &["team:all", "vendor:v"])]
    {
        assert_eq!(
            ids(&store
                .entities(EntityFilter::LinkedTo(&target.into()), None, None, 10)
                .await
                .unwrap()),
            expected
        );
    }
}

pub(super) async fn names_are_compared_and_sorted_byte_for_byte(store: Store) {
    let names = sorted([
        "Admin",
        "admin",
        "admin ",
        "admin\u{a0}",
        "ádmin",
        "a_min",
        "a%",
        "Z",
        "10",
        "9",
        "\u{ff5e}",
        "🦀",
    ]);
    for name in &names {
        let role = put_role(RoleKey::system(*name));
        write(
            &store,
            [
                role,
                Write::PutUser(User::new(*name)),
                Write::PutAssignment(held(*name, name, Place::System)),
            ],
        )
        .await;
    }

    let users =
        paged(async |last: Option<&User>, limit| store.users(last.map(User::id), limit).await)
            .await;
    assert_eq!(users.iter().map(|user| user.id().as_str()).collect::<Vec<&str>>(), names);
    assert_eq!(definitions(&store).await.roles.len(), names.len());
    let expected: Vec<Assignment> =
        names.iter().map(|name| held(*name, name, Place::System)).collect();
    assert_eq!(read_assignments(&store, AssignmentFilter::All).await, expected);
    for (name, assignment) in names.into_iter().zip(expected) {
        let facts = facts_of(&store, &[name.into()]).await;
        assert_eq!((facts.users, facts.assignments), (vec![User::new(name)], vec![assignment]));
    }
}

pub(super) async fn deleting_a_role_deletes_its_assignments_alone(store: Store) {
    fill(&store).await;
    let mut left = assignments();
    for key in [
        RoleKey::custom("org:a", "auditor"),
        RoleKey::of_type("org", "member"),
        RoleKey::system("member"),
    ] {
        write(&store, [Write::DeleteRole(key.clone())]).await;
        left.retain(|each| !(key.home.covers(&each.key.place) && each.key.role == key.name));
        assert_eq!(
            read_assignments(&store, AssignmentFilter::All).await,
            left,
            "after deleting {key}"
        );
    }
    assert_eq!(
        Vec::from_iter(definitions(&store).await.roles.into_keys()),
        [RoleKey::of_type("team", "member")]
    );
    assert_eq!(store.custom_roles(RoleFilter::All, None, 10).await.unwrap().len(), 2);
}

pub(super) async fn deleting_an_entity_deletes_its_assignments_alone(store: Store) {
    fill(&store).await;
    let unlinked = [put_entity("team:core", &[], &[]), put_entity("vendor:v", &["org:b"], &[])];
    write(&store, unlinked.into_iter().chain([Write::DeleteEntity("team:all".into())])).await;

    let mut left = assignments();
    left.retain(|each| {
        each.key.place != "team:all".into() && each.key.subject != Subject::members_of("team:all")
    });
    assert_eq!(read_assignments(&store, AssignmentFilter::All).await, left);
    assert_eq!(
        ids(&store.entities(EntityFilter::All, Some("team"), None, 10).await.unwrap()),
        ["team:core"]
    );
    assert_eq!(
        store.entities(EntityFilter::LinkedTo(&"org:a".into()), None, None, 10).await.unwrap(),
        []
    );
}
