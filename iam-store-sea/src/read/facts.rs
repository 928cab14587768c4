//! Reads all that a check needs in one statement, which gives one snapshot without a transaction.

use std::sync::Arc;

use iam_core::store::{Definitions, Facts, FeatureLevel, StoreResult, Topic, Wanted};
use iam_core::{DenyRule, EntityType, NamedCondition, Resource, Revision, Role, Scope, Subject};

use crate::db::{Db, Row};
use crate::failure::failed;
use crate::keys::{self, EVERYONE, MEMBERS, kind};
use crate::sql::{Dialect, Params, has_any};

// What a row is. Each has three texts, a number, a fourth text, and one of these.
const HEAD: &str = "head";
const CATALOGUE: &str = "catalogue";
const USER: &str = "user";
const ASSIGNMENT: &str = "assignment";
const ENTITY: &str = "entity";
const CUSTOM_ROLE: &str = "custom_role";

pub(crate) async fn facts(db: Db<'_>, wanted: &Wanted) -> StoreResult<Facts> {
    let mut params = db.params();
    let sql = select(db, &mut params, wanted)?;
    let (mut facts, mut revision) = (Facts::default(), None);
    let mut catalogue = Vec::new();
    for row in db.rows(params.statement(sql)).await? {
        // The number of an entity is set if its members, as a group, have roles.
        let has_roles = || StoreResult::Ok(row.get::<Option<i64>>(3)?.is_some());
        match row.text(5)?.as_str() {
            HEAD => {
                revision = Some(Revision::new(row.count(3)?));
                let first_topic = u64::from_str_radix(&row.text(1)?, 16).ok().map(Topic::new);
                facts.commit = first_topic.and_then(Topic::as_commit_id);
            }
            EVERYONE => facts.groups.push(Subject::Everyone),
            CATALOGUE => catalogue.push(row),
            USER => facts.users.push(row.record(0)?),
            ASSIGNMENT => facts.assignments.push(keys::parse_assignment(&row)?),
            CUSTOM_ROLE => facts.custom_roles.push(row.record(0)?),
            _ => {
                let entity: iam_core::Entity = row.record(0)?;
                facts.groups.extend(has_roles()?.then(|| Subject::members_of(entity.id())));
                facts.entities.push(entity);
            }
        }
    }
    facts.revision = revision.ok_or_else(|| failed("the table iam_head is empty"))?;
    facts.definitions = wanted.definitions.then(|| definitions(&catalogue)).transpose()?;
    let level = facts.definitions.as_ref().map(|definitions| definitions.feature_level);
    if db.is_outdated && level >= Some(FeatureLevel::CONDITIONS) {
        return Err(failed("the tables were migrated while they were being read; try again"));
    }
    Ok(facts)
}

fn select(db: Db<'_>, params: &mut Params, wanted: &Wanted) -> StoreResult<String> {
    let (dialect, columns) = (db.dialect, db.assignment_columns());
    // `MIN` is answered from the index, where `EXISTS` may start a scan in the hope of an early hit.
    let has_roles = |subject: &str| {
        format!("(SELECT MIN(place) FROM iam_assignments WHERE subject = {subject}) IS NOT NULL")
    };
    let first_topic = match dialect {
        Dialect::Postgres => "encode(substr(topics, 1, 8), 'hex')",
        Dialect::Sqlite => "hex(substr(topics, 1, 8))",
        Dialect::MySql => "CAST(hex(substr(topics, 1, 8)) AS BINARY(16))",
    };
    let mut parts = vec![
        format!(
            "SELECT '', COALESCE((SELECT {first_topic} FROM iam_changes c \
             WHERE c.revision = h.revision), ''), '', revision, NULL, '{HEAD}' FROM iam_head h"
        ),
        format!(
            "SELECT '', '', '', NULL, NULL, '{EVERYONE}' FROM iam_head WHERE {}",
            has_roles(&format!("'{EVERYONE}'"))
        ),
    ];
    if wanted.definitions {
        parts
            .push(format!("SELECT record, kind, '', NULL, NULL, '{CATALOGUE}' FROM iam_catalogue"));
    }
    let users =
        Vec::from_iter(wanted.subjects.iter().filter_map(Subject::user).chain(&wanted.users));
    if !users.is_empty() {
        let is_wanted = params.list(users).finds("id");
        parts.push(format!(
            "SELECT record, '', '', NULL, NULL, '{USER}' FROM iam_users WHERE {is_wanted}"
        ));
    }

    let (mut with, mut above) = (String::new(), Vec::new());
    if !wanted.subjects.is_empty() {
        let subjects: Vec<String> =
            wanted.subjects.iter().map(keys::subject).collect::<StoreResult<_>>()?;
        with = format!(
            "WITH held AS (SELECT {columns} FROM iam_assignments WHERE {}) ",
            params.list(subjects).finds("subject")
        );
        parts.push(format!("SELECT held.*, '{ASSIGNMENT}' FROM held"));
        let is_custom =
            has_any("FROM iam_custom_roles c WHERE c.home = held.place AND c.name = held.role");
        parts.push(format!(
            "SELECT record, '', '', NULL, NULL, '{CUSTOM_ROLE}' FROM {}",
            dialect.look_up(
                "iam_custom_roles",
                "home",
                &format!("SELECT place AS iam_key FROM held WHERE {is_custom}")
            )
        ));
        let of_places = dialect.look_up("iam_reach", "target", "SELECT place AS iam_key FROM held");
        above.push(format!("{of_places} AND is_lineage = 1"));
    }
    if !wanted.entities.is_empty() {
        above.push(format!("iam_reach WHERE {}", params.list(&wanted.entities).finds("target")));
    }
    if !above.is_empty() {
        let sources = above.iter().map(|rows| format!("SELECT source AS iam_key FROM {rows}"));
        parts.push(format!(
            "SELECT record, '', '', CASE WHEN {} THEN 1 END, NULL, '{ENTITY}' FROM {}",
            has_roles(&dialect.concat(&[&format!("'{MEMBERS}'"), "e.id"])),
            dialect.look_up("iam_entities e", "e.id", &Vec::from_iter(sources).join(" UNION ALL "))
        ));
    }
    Ok(with + &parts.join(" UNION ALL "))
}

fn definitions(rows: &[Row]) -> StoreResult<Definitions> {
    let mut definitions = Definitions::default();
    let defined = Vec::from_iter(rows.iter().map(|row| define(&mut definitions, row)));
    // A newer release's rows may not parse. Its level is then the error to report.
    if definitions.feature_level <= FeatureLevel::LATEST {
        defined.into_iter().collect::<StoreResult<()>>()?;
    }
    Ok(definitions)
}

fn define(definitions: &mut Definitions, row: &Row) -> StoreResult<()> {
    match row.text(1)?.as_str() {
        kind::FEATURE_LEVEL => {
            definitions.feature_level = definitions.feature_level.max(row.record(0)?)
        }
        kind::SETTINGS => definitions.settings = row.record(0)?,
        kind::RESOURCE => {
            let resource: Resource = row.record(0)?;
            definitions.resources.insert(resource.name().clone(), resource);
        }
        kind::SCOPE => {
            let scope: Scope = row.record(0)?;
            definitions.scopes.insert(scope.permission().clone(), scope);
        }
        kind::ENTITY_TYPE => {
            let entity_type: EntityType = row.record(0)?;
            definitions.entity_types.insert(entity_type.name().clone(), entity_type);
        }
        kind::ROLE => {
            let role: Role = row.record(0)?;
            definitions.roles.insert(role.key().clone(), Arc::new(role));
        }
        kind::CONDITION => {
            let condition: NamedCondition = row.record(0)?;
            definitions.conditions.insert(condition.name().clone(), condition);
        }
        kind::DENY_RULE => {
            let rule: DenyRule = row.record(0)?;
            definitions.deny_rules.insert(rule.name().clone(), rule);
        }
        // Only a newer release writes another kind.
        _ => definitions.feature_level = FeatureLevel::new(u32::MAX),
    }
    Ok(())
}
