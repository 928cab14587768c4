//! Reads the `[[test]]` tables.

use std::sync::Arc;

use serde_json::{Map, Value};

use super::reader::{Entry, Fields, Reader};
use crate::import::document::test_site;
use crate::import::test_run::{Expectation, Question};
use crate::manage::Item;
use crate::wording::Quoted;

const KEYS: [&str; 10] = [
    "user",
    "in",
    "under",
    "owner",
    "resource",
    "context",
    "absent",
    "any_object",
    "allow",
    "deny",
];

impl Reader<'_> {
    pub(super) fn read_tests(&mut self, root: &Fields<'_>) {
        for table in self.tables(root, "test") {
            self.read_test(table);
        }
    }

    fn read_test(&mut self, table: Entry<'_>) -> Option<()> {
        let fields = self.fields(table, Item::Settings, &KEYS)?;
        let user = self.required(&fields, "user", |reader| reader.user_id(&fields, "user"));
        let [resource, context] = self.inputs(&fields);
        let (place, parent) = (self.text(&fields, "in"), self.text(&fields, "under"));
        let (owner, any_object) =
            (self.user_id(&fields, "owner"), self.flag(&fields, "any_object"));

        let mut expected = Vec::new();
        for (key, allow) in [("allow", true), ("deny", false)] {
            let names = fields.get(key).map(|list| self.names_in(list, &fields.item, key));
            expected
                .extend(names.into_iter().flatten().map(|(name, offset)| (name, offset, allow)));
        }
        if expected.is_empty() {
            self.report(
                fields.offset,
                "this test has no permission under `allow` or `deny`, and so cannot fail",
            );
        }
        let any_object = any_object.unwrap_or_default();
        let question =
            Arc::new(Question { user: user?, place, parent, owner, any_object, resource, context });
        for (permission, offset, allow) in expected {
            self.note(test_site(permission), offset);
            let (question, origin) = (Arc::clone(&question), self.origin(offset));
            self.contents.tests.push(Expectation {
                question,
                permission: permission.to_owned(),
                allow,
                origin,
            });
        }
        Some(())
    }

    /// The attributes of the resource and of the context. TOML has no `null`, so `absent` names those.
    fn inputs(&mut self, fields: &Fields<'_>) -> [Value; 2] {
        let [mut resource, mut context] = ["resource", "context"].map(|key| {
            let values = self.values(fields, key).unwrap_or_default().into_iter();
            Map::from_iter(values.map(|(name, value)| (name.to_string(), value)))
        });
        let absent = fields.get("absent").map(|list| self.names_in(list, &fields.item, "absent"));
        for (path, offset) in absent.unwrap_or_default() {
            let (key, values, name) = match path.split_once('.') {
                Some(("resource", name)) => ("resource", &mut resource, name),
                Some(("context", name)) => ("context", &mut context, name),
                _ => {
                    self.report(
                        offset,
                        format!("{} is not `resource.NAME` or `context.NAME`", Quoted(path)),
                    );
                    continue;
                }
            };
            self.note(fields.item.value(key, name), offset);
            if values.insert(name.to_owned(), Value::Null).is_some_and(|given| !given.is_null()) {
                self.report(offset, format!("{} is absent, and has a value too", Quoted(path)));
            }
        }
        [resource, context].map(Value::Object)
    }
}
