use super::Store;
use super::fixture::{facts_of, held, put_entity, read_assignments, write};
use super::records::definitions;
use crate::model::{
    AttributeType, Declarations, Definitions, DenyRule, Entity, EntityType, NamedCondition,
    Resource, Role, RoleKey, Settings, User,
};
use crate::store::{AssignmentFilter, Write};

const AWKWARD: &str = "it's \"quoted\", 100% \\ Ünï 🦀";

pub(super) async fn conditions_are_kept_if_the_store_says_so(store: Store) {
    if store.capabilities().conditions {
        assert!(store.capabilities().feature_level, "`conditions` needs `feature_level`");
        the_catalogue_is_kept(&store).await;
        values_are_kept(&store).await;
    }
}

async fn the_catalogue_is_kept(store: &Store) {
    let declared = Declarations::from([("tags".into(), AttributeType::StringList)]);
    let settings = Settings { user_attributes: declared.clone(), ..Settings::default() };
    let resource = Resource { attributes: declared.clone(), ..Resource::new("doc") };
    let org = EntityType {
        attributes: declared,
        tenant_editable: ["tags".into()].into(),
        ..EntityType::new("org")
    };
    let role = Role::new(RoleKey::of_type("org", "member"))
        .granting_when("doc:view", AWKWARD)
        .with_sees_private(true);
    let named = NamedCondition { name: "a".into(), description: None, when: AWKWARD.into() };
    let rule = DenyRule {
        name: "a".into(),
        permissions: ["*".into()].into(),
        when: None,
        message: Some(AWKWARD.into()),
    };
    let puts = [
        Write::PutSettings(settings.clone()),
        Write::PutResource(resource.clone().into()),
        Write::PutEntityType(org.clone().into()),
        Write::PutRole(role.clone().into()),
        Write::PutCondition(named.clone().into()),
        Write::PutDenyRule(rule.clone().into()),
    ];
    write(store, puts).await;
    let mut expected = Definitions {
        settings,
        resources: [(resource.name.clone(), resource)].into(),
        entity_types: [(org.name.clone(), org)].into(),
        roles: [(role.key.clone(), role.into())].into(),
        conditions: [(named.name.clone(), named)].into(),
        deny_rules: [(rule.name.clone(), rule)].into(),
        ..Definitions::default()
    };
    assert_eq!(definitions(store).await, expected);

    write(store, [Write::DeleteCondition("a".into())]).await;
    expected.conditions.clear();
    assert_eq!(definitions(store).await, expected);
    write(store, [Write::DeleteDenyRule("a".into())]).await;
    expected.deny_rules.clear();
    assert_eq!(definitions(store).await, expected);
}

async fn values_are_kept(store: &Store) {
    let entity = Entity::new("org:a").with_parents(["org:b"]).with_private(true);
    let entity = Entity { object: true, ..entity.with_attribute("tags", vec![AWKWARD]) };
    let user = User::new("ann").with_attribute("share", 0.1 + 0.2);
    let plain = held("ann", "member", "org:a");
    let assignment = plain.clone().with_attribute("limit", i64::MAX);
    let puts = [
        put_entity("org:b", &[], &[]),
        Write::PutEntity(entity.clone().into()),
        Write::PutUser(user.clone()),
        Write::PutAssignment(assignment.clone()),
    ];
    write(store, puts).await;
    let facts = facts_of(store, &["ann".into()]).await;
    assert!(facts.entities.contains(&entity), "{:?}", facts.entities);
    assert_eq!((facts.users, facts.assignments), (vec![user], vec![assignment.clone()]));
    assert_eq!(read_assignments(store, AssignmentFilter::All).await, [assignment]);

    write(store, [Write::PutAssignment(plain.clone())]).await;
    assert_eq!(read_assignments(store, AssignmentFilter::All).await, [plain]);
}
