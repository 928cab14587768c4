use iam_core::store::{AccountRecord, AuditRecord, FeatureLevel, Write};
use iam_core::{
    Assignment, DenyRule, Entity, EntityType, NamedCondition, Resource, Role, Scope, Settings, User,
};
use serde::{Deserialize, Serialize};

/// One line of a backup. A new variant, or a new field that restricts, needs a new format version.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Record {
    FeatureLevel(FeatureLevel),
    Settings(Settings),
    Resource(Box<Resource>),
    Scope(Box<Scope>),
    EntityType(Box<EntityType>),
    Condition(Box<NamedCondition>),
    DenyRule(Box<DenyRule>),
    Role(Box<Role>),
    Entity(Box<Entity>),
    User(User),
    Assignment(Assignment),
    #[serde(rename = "account_record")]
    Account(AccountRecord),
    #[serde(rename = "audit_record")]
    Audit(Box<AuditRecord>),
}

/// The write that restores a record.
pub(super) enum Step {
    Write(Write),
    Account(AccountRecord),
    Audit(Box<AuditRecord>),
}

impl From<Record> for Step {
    fn from(record: Record) -> Self {
        Self::Write(match record {
            Record::FeatureLevel(level) => Write::PutFeatureLevel(level),
            Record::Settings(settings) => Write::PutSettings(settings),
            Record::Resource(resource) => Write::PutResource(resource),
            Record::Scope(scope) => Write::PutScope(scope),
            Record::EntityType(entity_type) => Write::PutEntityType(entity_type),
            Record::Condition(condition) => Write::PutCondition(condition),
            Record::DenyRule(rule) => Write::PutDenyRule(rule),
            Record::Role(role) => Write::PutRole(role),
            Record::Entity(entity) => Write::PutEntity(entity),
            Record::User(user) => Write::PutUser(user),
            Record::Assignment(assignment) => Write::PutAssignment(assignment),
            Record::Account(record) => return Self::Account(record),
            Record::Audit(record) => return Self::Audit(record),
        })
    }
}
