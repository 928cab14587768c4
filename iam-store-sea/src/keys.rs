//! How keys are encoded in columns. Each encoding sorts as its key does, and must never change.

use std::collections::BTreeMap;

use chrono::DateTime;
use iam_core::store::{StoreError, StoreResult};
use iam_core::{Assignment, AssignmentKey, Name, Place, RoleHome, Subject};
use sea_orm::Value;
use uuid::Uuid;

use crate::db::Row;
use crate::failure::failed;
use crate::sql::Dialect;

pub(crate) const EVERYONE: &str = "everyone";
pub(crate) const MEMBERS: &str = "members:";
const USER: &str = "user:";

/// The kinds of row in `iam_catalogue`.
pub(crate) mod kind {
    /// Release 0.1.0 does not know this kind, and so stops once there is such a row.
    pub(crate) const FEATURE_LEVEL: &str = "feature_level";
    pub(crate) const SETTINGS: &str = "settings";
    pub(crate) const RESOURCE: &str = "resource";
    pub(crate) const SCOPE: &str = "scope";
    pub(crate) const ENTITY_TYPE: &str = "entity_type";
    pub(crate) const ROLE: &str = "role";
    pub(crate) const CONDITION: &str = "condition";
    pub(crate) const DENY_RULE: &str = "deny_rule";
}

pub(crate) fn subject(subject: &Subject) -> StoreResult<String> {
    match subject {
        Subject::Everyone => Ok(EVERYONE.to_owned()),
        Subject::MembersOf(entity) => Ok([MEMBERS, entity].concat()),
        Subject::User(user) => Ok([USER, user].concat()),
        _ => Err(StoreError::Unsupported),
    }
}

pub(crate) fn place(place: &Place) -> StoreResult<&str> {
    match place {
        Place::System => Ok(""),
        Place::Entity(entity) => Ok(entity),
        _ => Err(StoreError::Unsupported),
    }
}

pub(crate) fn home(home: &RoleHome) -> StoreResult<&str> {
    match home {
        RoleHome::System => Ok(""),
        RoleHome::EntityType(name) => Ok(name),
        RoleHome::Entity(entity) => Ok(entity),
        _ => Err(StoreError::Unsupported),
    }
}

pub(crate) fn parse_subject(text: &str) -> StoreResult<Subject> {
    let user = || text.strip_prefix(USER).map(Subject::from);
    let members = || text.strip_prefix(MEMBERS).map(Subject::members_of);
    let subject = (text == EVERYONE).then_some(Subject::Everyone).or_else(user).or_else(members);
    subject.ok_or_else(|| failed("a stored assignment has an unknown kind of subject"))
}

/// Parses a row that starts with `subject, place, role, ends_at, attributes`.
pub(crate) fn parse_assignment(row: &Row) -> StoreResult<Assignment> {
    let place = Some(row.text(1)?).filter(|id| !id.is_empty()).map_or(Place::System, Place::from);
    let until = row.get::<Option<i64>>(3)?.map(|micros| {
        DateTime::from_timestamp_micros(micros)
            .ok_or_else(|| failed("a stored assignment has an impossible end"))
    });
    let key = AssignmentKey::new(parse_subject(&row.text(0)?)?, row.text(2)?, place);
    let attributes: BTreeMap<Name, serde_json::Value> = row.optional_record(4)?.unwrap_or_default();
    let bare = Assignment::new(key, until.transpose()?);
    Ok(attributes.into_iter().fold(bare, |all, (name, value)| all.with_attribute(name, value)))
}

/// Parses `id` if it is an integer in canonical form that a column can hold. `007` is not 7,
/// because a check treats them as different ids.
pub(crate) fn as_integer(id: &str, dialect: Dialect) -> Option<Value> {
    let number: i128 = id.parse().ok().filter(|number: &i128| number.to_string() == id)?;
    let unsigned = || u64::try_from(number).ok().filter(|_| dialect == Dialect::MySql);
    i64::try_from(number).ok().map(Value::from).or_else(|| unsigned().map(Value::from))
}

/// Parses `id` if it is a UUID in canonical form: lower case, with hyphens.
pub(crate) fn as_uuid(id: &str) -> Option<Uuid> {
    Uuid::try_parse(id).ok().filter(|uuid| uuid.to_string() == id)
}
