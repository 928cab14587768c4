//! Reads the catalogue's sections, which are applied at every start, and roles in any section.

use super::reader::{Entry, Fields, Reader, integer};
use crate::import::document::{agree, declare};
use crate::manage::Item;
use crate::model::{
    AccessType, EntityType, IdFormat, IdSource, Name, Resource, Role, RoleHome, RoleKey, Scope,
};

const ROLE_KEYS: [&str; 14] = [
    "description",
    "permissions",
    "own",
    "within",
    "when",
    "sees_private",
    "includes",
    "assigns",
    "active",
    "superuser",
    "keep_one",
    "requestable",
    "on_signup",
    "renamed_from",
];

impl Reader<'_> {
    pub(super) fn read_catalogue(&mut self, root: &Fields<'_>) {
        let (one_role, scope_groups) =
            (self.flag(root, "one_role"), self.names(root, "scope_groups"));
        let agreements = [
            (agree(&mut self.contents.one_role, one_role), root.get("one_role")),
            (agree(&mut self.contents.scope_groups, scope_groups), root.get("scope_groups")),
        ];
        for (files_agree, entry) in agreements {
            entry.into_iter().for_each(|entry| self.require_agreement(files_agree, entry));
        }
        self.each(root, "resources", Self::read_resource);
        self.each(root, "scopes", Self::read_scope);
        self.each(root, "entity_types", Self::read_entity_type);
        self.read_roles(root, &RoleHome::System);
    }

    /// Reads each record of a section. `read` returns whether it agrees with the other files.
    pub(super) fn each<'v>(
        &mut self,
        fields: &Fields<'v>,
        section: &str,
        read: impl Fn(&mut Self, Entry<'v>) -> Option<bool>,
    ) {
        for entry in self.entries(fields, section) {
            let files_agree = read(self, entry).unwrap_or(true);
            self.require_agreement(files_agree, entry);
        }
    }

    fn read_resource(&mut self, entry: Entry<'_>) -> Option<bool> {
        let plain = Resource::new(entry.key);
        let fields = self.fields(
            entry,
            Item::Resource(plain.name.clone()),
            &["description", "path", "actions", "attributes"],
        )?;
        let resource = Resource {
            description: self.text(&fields, "description"),
            path: self.text(&fields, "path"),
            actions: self.names(&fields, "actions").unwrap_or(plain.actions),
            attributes: self.declarations(&fields, "attributes"),
            locked: true,
            ..plain
        };
        Some(declare(&mut self.contents.resources, resource.name.clone(), resource))
    }

    fn read_scope(&mut self, entry: Entry<'_>) -> Option<bool> {
        let keys = ["title", "description", "group", "order", "levels", "default"];
        let fields = self.fields(entry, Item::Scope(entry.key.into()), &keys)?;
        let order =
            self.field(&fields, "order", "a whole number", |value| integer(value)?.try_into().ok());
        let scope = Scope {
            permission: entry.key.into(),
            title: self.text(&fields, "title"),
            description: self.text(&fields, "description"),
            group: self.text(&fields, "group"),
            order: order.unwrap_or_default(),
            levels: self.read_levels(&fields),
            default: self.flag(&fields, "default").unwrap_or_default(),
            locked: true,
        };
        Some(declare(&mut self.contents.scopes, scope.permission.clone(), scope))
    }

    fn read_levels(&mut self, fields: &Fields<'_>) -> Option<AccessType> {
        let list = fields.get("levels")?;
        self.note(fields.item.field("levels"), list.offset);
        let words = self.names_in(list, &fields.item, "levels").into_iter();
        let levels: Vec<Option<AccessType>> = words
            .map(|(word, offset)| self.choice("level", word, offset, &AccessType::SPELLINGS))
            .collect();
        levels.into_iter().collect()
    }

    fn read_entity_type(&mut self, entry: Entry<'_>) -> Option<bool> {
        let name = Name::from(entry.key);
        let fields = self.fields(
            entry,
            Item::EntityType(name.clone()),
            &[
                "description",
                "level",
                "parents",
                "creator_role",
                "id_format",
                "id_source",
                "attributes",
                "roles",
            ],
        )?;
        let formats = IdFormat::ALL.map(|format| (format.spelling(), format));
        let sources = IdSource::ALL.map(|source| (source.spelling(), source));
        let (attributes, tenant_editable) = self.entity_declarations(&fields);
        let entity_type = EntityType {
            name: name.clone(),
            description: self.text(&fields, "description"),
            level: self.one_of(&fields, "level", &AccessType::SPELLINGS),
            id_format: self.one_of(&fields, "id_format", &formats),
            id_source: self.one_of(&fields, "id_source", &sources).unwrap_or_default(),
            parents: self.names(&fields, "parents").unwrap_or_default(),
            creator_role: self.text(&fields, "creator_role").map(Name::from),
            attributes,
            tenant_editable,
            locked: true,
        };
        self.read_roles(&fields, &RoleHome::EntityType(name.clone()));
        let described = fields.has_more_than("roles").then_some(entity_type);
        Some(agree(self.contents.entity_types.entry(name).or_default(), described))
    }

    fn one_of<T: Copy>(
        &mut self,
        fields: &Fields<'_>,
        key: &'static str,
        choices: &[(&str, T)],
    ) -> Option<T> {
        let (word, at) = self.text(fields, key).zip(fields.get(key))?;
        self.choice(key, &word, at.value.span().start, choices)
    }

    pub(super) fn read_roles(&mut self, fields: &Fields<'_>, home: &RoleHome) {
        self.each(fields, "roles", |reader, entry| {
            reader.read_role(entry, RoleKey::new(home.clone(), entry.key))
        });
    }

    fn read_role(&mut self, entry: Entry<'_>, key: RoleKey) -> Option<bool> {
        let fields = self.fields(entry, Item::Role(key.clone()), &ROLE_KEYS)?;
        let mut role = Role {
            description: self.text(&fields, "description"),
            permissions: self.names(&fields, "permissions").unwrap_or_default(),
            own: self.names(&fields, "own").unwrap_or_default(),
            includes: self.names(&fields, "includes").unwrap_or_default(),
            assigns: self.names(&fields, "assigns").unwrap_or_default(),
            active: self.flag(&fields, "active").unwrap_or(true),
            superuser: self.flag(&fields, "superuser").unwrap_or_default(),
            keep_one: self.flag(&fields, "keep_one").unwrap_or_default(),
            requestable: self.flag(&fields, "requestable").unwrap_or_default(),
            on_signup: self.flag(&fields, "on_signup").unwrap_or_default(),
            when: self.grant_conditions(&fields),
            sees_private: self.flag(&fields, "sees_private").unwrap_or_default(),
            // Custom roles are data, so their tenant can still edit them.
            locked: key.home.entity().is_none(),
            ..Role::new(key.clone())
        };
        for grant in self.entries(&fields, "within") {
            self.note(fields.item.value("within", grant.key), grant.offset);
            let entities = self.names_in(grant, &fields.item, "within");
            role = role.granting_within(grant.key, entities.into_iter().map(|(entity, _)| entity));
        }
        let old =
            self.text(&fields, "renamed_from").map(|name| RoleKey::new(key.home.clone(), name));
        let is_only_rename =
            old.is_none_or(|old| declare(&mut self.contents.renames, old, key.name.clone()));
        Some(declare(&mut self.contents.roles, key, role) && is_only_rename)
    }
}
