//! The sections that only an import loads.

use chrono::{DateTime, Utc};
use toml::de::DeValue;

use super::attributes::text_or_integer;
use super::reader::{Entry, Fields, Reader};
use crate::import::document::{EntityPatch, UserPatch, agree, declare};
use crate::import::times::read_time;
use crate::manage::Item;
use crate::model::{Assignment, AssignmentKey, EntityId, Place, RoleHome, Subject, UserStatus};

impl Reader<'_> {
    pub(super) fn read_data(&mut self, root: &Fields<'_>) {
        self.each(root, "entities", Self::read_entity);
        self.each(root, "users", Self::read_user);
        for table in self.tables(root, "assign") {
            self.read_assignment(table);
        }
    }

    pub(super) fn tables<'v>(&mut self, root: &Fields<'v>, key: &str) -> Vec<Entry<'v>> {
        let expected = format!("a list of tables, each headed `[[{key}]]`");
        root.get(key).map(|entry| self.elements(entry, &expected)).unwrap_or_default()
    }

    fn read_entity(&mut self, entry: Entry<'_>) -> Option<bool> {
        let id = EntityId::from(entry.key);
        let keys = ["name", "parents", "shared_with", "disabled", "private", "attributes", "roles"];
        let fields = self.fields(entry, Item::Entity(id.clone()), &keys)?;
        let patch = EntityPatch {
            name: self.text(&fields, "name"),
            parents: self.names(&fields, "parents"),
            shared_with: self.names(&fields, "shared_with"),
            disabled: self.flag(&fields, "disabled"),
            private: self.flag(&fields, "private"),
            attributes: self.entity_values(&fields),
        };
        self.read_roles(&fields, &RoleHome::Entity(id.clone()));
        Some(agree(
            self.contents.entities.entry(id).or_default(),
            fields.has_more_than("roles").then_some(patch),
        ))
    }

    fn read_user(&mut self, entry: Entry<'_>) -> Option<bool> {
        let fields =
            self.fields(entry, Item::User(entry.key.into()), &["status", "email", "attributes"])?;
        let statuses = UserStatus::ALL.map(|status| (status.spelling(), status));
        let status = self.text(&fields, "status").zip(fields.get("status"));
        let patch = UserPatch {
            status: status.and_then(|(word, at)| {
                self.choice("status", &word, at.value.span().start, &statuses)
            }),
            email: self.text(&fields, "email"),
            attributes: self.values(&fields, "attributes").unwrap_or_default(),
        };
        Some(declare(&mut self.contents.users, entry.key.into(), patch))
    }

    fn read_assignment(&mut self, table: Entry<'_>) -> Option<()> {
        let keys = ["user", "members_of", "everyone", "role", "in", "until", "attributes"];
        let mut fields = self.fields(table, Item::Settings, &keys)?;
        let subject = self.read_subject(&fields);
        let role = self.required(&fields, "role", |reader| reader.text(&fields, "role"));
        let place = match fields.get("in") {
            Some(_) => self.text(&fields, "in").map(Place::from),
            None => Some(Place::System),
        };
        let until = fields.get("until").and_then(|entry| self.read_time(entry));

        let key = AssignmentKey::new(subject?, role?, place?);
        let item = Item::Assignment(key.clone());
        self.note(item.whole(), fields.offset);
        for (key, field) in
            [("user", "user"), ("members_of", "user"), ("role", "role"), ("in", "in")]
        {
            fields
                .get(key)
                .into_iter()
                .for_each(|entry| self.note(item.field(field), entry.value.span().start));
        }
        fields.item = item;
        if let Some(values) = self.values(&fields, "attributes")
            && !declare(&mut self.contents.assignment_values, key.clone(), values)
        {
            self.report(fields.offset, "another table gives this assignment other attributes");
        }
        self.contents.assign(Assignment::new(key, until));
        Some(())
    }

    fn read_subject(&mut self, fields: &Fields<'_>) -> Option<Subject> {
        if ["user", "members_of", "everyone"].iter().filter_map(|key| fields.get(key)).count() != 1
        {
            self.report(
                fields.offset,
                "an assignment takes exactly one of `user`, `members_of` and `everyone = true`",
            );
            return None;
        }
        let user = self.user_id(fields, "user").map(Subject::from);
        let members = self.text(fields, "members_of").map(Subject::members_of);
        let everyone = self.field(fields, "everyone", "only `true`", |value| {
            value.as_bool()?.then_some(Subject::Everyone)
        });
        user.or(members).or(everyone)
    }

    fn read_time(&mut self, entry: Entry<'_>) -> Option<DateTime<Utc>> {
        let text = self.typed(entry, "a date or a time", |value| match value {
            DeValue::Datetime(time) => Some(time.to_string()),
            other => other.as_str().map(str::to_owned),
        })?;
        read_time(&text).map_err(|message| self.report(entry.value.span().start, message)).ok()
    }

    pub(super) fn user_id(&mut self, fields: &Fields<'_>, key: &'static str) -> Option<String> {
        self.field(fields, key, "a user id", text_or_integer)
    }
}
