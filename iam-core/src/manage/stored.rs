//! For each kind of record: its writes, its topics, and its audit events.

use std::fmt::Display;

use serde::Serialize;
use serde_json::{Value, json};

use crate::graph::Walk;
use crate::model::{
    Assignment, AssignmentKey, Definitions, DenyRule, Entity, EntityId, EntityType, Name,
    NamedCondition, Place, Resource, Role, RoleKey, Scope, Settings, Subject, User, UserId,
    UserStatus,
};
use crate::store::{Topic, Write};
use crate::{Error, ErrorKind, Result};

pub(super) trait Record: Serialize {
    type Key: Display + 'static;
    const KIND: &str;

    fn put(&self) -> Write;

    /// `None` for the kinds that are never deleted.
    fn delete(_key: &Self::Key) -> Option<Write> {
        None
    }

    /// The topics that are touched when this record is created, changed or deleted.
    fn topics(&self) -> Vec<Topic> {
        vec![Topic::CATALOGUE]
    }

    fn entity(&self) -> Option<&EntityId> {
        None
    }

    /// The entity that the audit event of its deletion belongs to.
    fn former_entity(&self) -> Option<&EntityId> {
        self.entity()
    }

    fn user(&self) -> Option<&UserId> {
        None
    }

    /// Whether it gets an event of its own however many others there are.
    fn is_notable(&self, _: &Definitions) -> bool {
        false
    }

    fn to_audit(&self) -> Result<Value> {
        serde_json::to_value(self).map_err(|cause| {
            Error::caused_by(ErrorKind::Invalid, "cannot audit a record", cause.into())
        })
    }
}

impl Record for Settings {
    type Key = &'static str;
    const KIND: &str = "settings";

    fn put(&self) -> Write {
        Write::PutSettings(self.clone())
    }

    fn to_audit(&self) -> Result<Value> {
        Ok(json!(Self { applied_policies: Vec::new(), ..self.clone() }))
    }
}

macro_rules! catalogue_record {
    ($record:ty, $kind:literal, $put:ident, $delete:ident) => {
        impl Record for $record {
            type Key = Name;
            const KIND: &str = $kind;

            fn put(&self) -> Write {
                Write::$put(Box::new(self.clone()))
            }

            fn delete(name: &Name) -> Option<Write> {
                Some(Write::$delete(name.clone()))
            }
        }
    };
}

catalogue_record!(Resource, "resource", PutResource, DeleteResource);
catalogue_record!(Scope, "scope", PutScope, DeleteScope);
catalogue_record!(EntityType, "entity_type", PutEntityType, DeleteEntityType);
catalogue_record!(NamedCondition, "condition", PutCondition, DeleteCondition);
catalogue_record!(DenyRule, "deny_rule", PutDenyRule, DeleteDenyRule);

impl Record for Role {
    type Key = RoleKey;
    const KIND: &str = "role";

    fn put(&self) -> Write {
        Write::PutRole(Box::new(self.clone()))
    }

    fn delete(key: &RoleKey) -> Option<Write> {
        Some(Write::DeleteRole(key.clone()))
    }

    fn topics(&self) -> Vec<Topic> {
        let Some(home) = self.entity() else {
            return vec![Topic::CATALOGUE, Topic::role(&self.key)];
        };
        let named = self.within.values().flatten().chain([home]).map(Topic::links_to);
        named.chain([Topic::ANY_CUSTOM_ROLE, Topic::role(&self.key)]).collect()
    }

    fn entity(&self) -> Option<&EntityId> {
        self.key.home.entity()
    }
}

impl Record for Entity {
    type Key = EntityId;
    const KIND: &str = "entity";

    fn put(&self) -> Write {
        Write::PutEntity(Box::new(self.clone()))
    }

    fn delete(id: &EntityId) -> Option<Write> {
        Some(Write::DeleteEntity(id.clone()))
    }

    fn topics(&self) -> Vec<Topic> {
        let own = [
            Topic::entity(&self.id),
            Topic::entities_of(self.id.entity_type()),
            // Deleting it deletes what its members hold as a group.
            Topic::subject(&Subject::members_of(&self.id)),
        ];
        self.links().map(Topic::links_to).chain(own).collect()
    }

    fn entity(&self) -> Option<&EntityId> {
        Some(&self.id)
    }

    fn former_entity(&self) -> Option<&EntityId> {
        self.parents.first().or(self.entity())
    }
}

impl Record for User {
    type Key = UserId;
    const KIND: &str = "user";

    fn put(&self) -> Write {
        Write::PutUser(self.clone())
    }

    fn topics(&self) -> Vec<Topic> {
        let attributes = (!self.attributes.is_empty()).then_some(Topic::ANY_USER_ATTRIBUTE);
        [Topic::subject(&(&self.id).into())].into_iter().chain(attributes).collect()
    }

    fn user(&self) -> Option<&UserId> {
        Some(&self.id)
    }

    /// Verifying the audit log needs this event, to explain the addresses that the deletion erased.
    fn is_notable(&self, _: &Definitions) -> bool {
        self.status == UserStatus::Deleted
    }

    /// The audit log outlives the user, so it must not hold their address or the values of their
    /// attributes.
    fn to_audit(&self) -> Result<Value> {
        let mut shown =
            json!({ "id": self.id, "status": self.status, "has_email": self.email.is_some() });
        if let Some(fields) = shown.as_object_mut().filter(|_| !self.attributes.is_empty()) {
            fields.insert("attributes".into(), json!(Vec::from_iter(self.attributes.keys())));
        }
        Ok(shown)
    }
}

impl Record for Assignment {
    type Key = AssignmentKey;
    const KIND: &str = "assignment";

    fn put(&self) -> Write {
        Write::PutAssignment(self.clone())
    }

    fn delete(key: &AssignmentKey) -> Option<Write> {
        Some(Write::DeleteAssignment(key.clone()))
    }

    fn topics(&self) -> Vec<Topic> {
        let AssignmentKey { subject, role, .. } = &self.key;
        vec![Topic::subject(subject), Topic::holders_of(role), Topic::ANY_ASSIGNMENT]
    }

    fn entity(&self) -> Option<&EntityId> {
        self.key.place.entity()
    }

    fn user(&self) -> Option<&UserId> {
        self.key.subject.user()
    }

    /// A new superuser raises an alert.
    fn is_notable(&self, definitions: &Definitions) -> bool {
        let role = |name: &Name| definitions.role(&RoleKey::system(name));
        let parts = || {
            Walk::new(&self.key.role, |name| role(name).into_iter().flat_map(|role| &role.includes))
        };
        self.key.place == Place::System && parts().nodes().filter_map(role).any(Role::is_superuser)
    }
}
