use std::collections::{BTreeSet, HashMap, HashSet};

use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityId, EntityTypeName, EntityUid,
    PolicySet, Request, RestrictedExpression,
};

use crate::workload::{Question, Workload, ask};

/// The two ways to state a workload in one policy. In both, the resource of a request is a
/// permission in a tenant, and users have their roles as parents.
#[derive(Debug, Clone, Copy)]
pub enum CedarForm {
    /// Roles have their permissions as parents.
    Hierarchy,
    /// Permissions list their roles in an attribute.
    Attribute,
}

/// Cedar, with the policy and the type names parsed beforehand, and no schema to validate against.
#[derive(Debug)]
pub struct Cedar {
    authorizer: Authorizer,
    policies: PolicySet,
    entities: Entities,
    user: EntityTypeName,
    grant: EntityTypeName,
    action: EntityUid,
}

fn uid(entity_type: &EntityTypeName, tenant: Option<&str>, name: &str) -> EntityUid {
    let id =
        tenant.map_or_else(|| EntityId::new(name), |tenant| EntityId::new([tenant, name].concat()));
    EntityUid::from_type_name_and_id(entity_type.clone(), id)
}

impl Cedar {
    /// Loads the workload.
    pub fn new(workload: &Workload, form: CedarForm) -> Self {
        let [user, role, grant]: [EntityTypeName; 3] =
            ["User", "Role", "Grant"].map(|name| name.parse().unwrap());
        let tenants: BTreeSet<Option<&str>> =
            workload.memberships.iter().map(|held| held.tenant.as_deref()).collect();
        let (mut parents, mut roles_by_grant) =
            (HashMap::<_, HashSet<EntityUid>>::new(), HashMap::<_, Vec<_>>::new());
        for held in &workload.memberships {
            let role = uid(&role, held.tenant.as_deref(), &workload.roles[held.role].name);
            parents.entry(uid(&user, None, &held.user)).or_default().insert(role);
        }
        for (tenant, granting) in tenants
            .into_iter()
            .flat_map(|tenant| workload.roles.iter().map(move |role| (tenant, role)))
        {
            let role = uid(&role, tenant, &granting.name);
            for grant in
                granting.permissions.iter().map(|permission| uid(&grant, tenant, permission))
            {
                match form {
                    CedarForm::Hierarchy => {
                        _ = parents.entry(role.clone()).or_default().insert(grant)
                    }
                    CedarForm::Attribute => roles_by_grant
                        .entry(grant)
                        .or_default()
                        .push(RestrictedExpression::new_entity_uid(role.clone())),
                }
            }
        }

        let linked = parents.into_iter().map(|(uid, parents)| Entity::new_no_attrs(uid, parents));
        let grants = roles_by_grant.into_iter().map(|(uid, roles)| {
            Entity::new(
                uid,
                [("roles".to_owned(), RestrictedExpression::new_set(roles))].into(),
                HashSet::new(),
            )
            .unwrap()
        });
        let condition = match form {
            CedarForm::Hierarchy => "principal in resource",
            CedarForm::Attribute => "principal in resource.roles",
        };
        Self {
            authorizer: Authorizer::new(),
            policies: format!("permit(principal, action, resource) when {{ {condition} }};")
                .parse()
                .unwrap(),
            entities: Entities::from_entities(linked.chain(grants), None).unwrap(),
            user,
            grant,
            action: r#"Action::"use""#.parse().unwrap(),
        }
    }

    /// Asks each question.
    pub fn pass(&self, questions: &[Question]) -> usize {
        ask(questions, |question| {
            let user = uid(&self.user, None, &question.user);
            let grant = uid(&self.grant, question.tenant.as_deref(), &question.permission);
            let request =
                Request::new(user, self.action.clone(), grant, Context::empty(), None).unwrap();
            self.authorizer.is_authorized(&request, &self.policies, &self.entities).decision()
                == Decision::Allow
        })
    }
}
