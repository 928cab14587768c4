//! Cascades deletions, so that a name which is used again inherits nothing.

use std::collections::{BTreeMap, BTreeSet};

use super::validate::assigned_role;
use super::{Draft, Item};
use crate::model::{
    AssignmentKey, EntityId, Name, Place, Role, RoleHome, RoleKey, Subject, UserId, UserStatus,
};
use crate::store::records::Cause;
use crate::store::{AssignmentFilter, EntityFilter, RoleFilter, Topic};
use crate::wording::Quoted;
use crate::{ErrorKind, Problem, Result};

impl Draft<'_> {
    pub(super) async fn follow_deletions(&mut self) -> Result<()> {
        self.follow_deleted_users().await?;
        self.follow_changed_statuses().await?;
        let mut deleted = Vec::from_iter(self.entities.deleted().cloned());
        while let Some(entity) = deleted.pop() {
            deleted.extend(self.follow_deleted_entity(&entity).await?);
        }

        let old_types = self.base.definitions().entity_types.keys();
        let is_gone = |name: &&Name| !self.definitions().entity_types.contains_key(*name);
        let gone_types: BTreeSet<Name> = old_types.filter(is_gone).cloned().collect();
        for entity_type in &gone_types {
            self.follow_deleted_type(entity_type).await?;
        }

        let mut gone_permissions = BTreeSet::new();
        let mut catalogue_shrank = !gone_types.is_empty();
        if let Some(definitions) = &self.edited_definitions {
            let scopes = definitions.all_scopes();
            let old = self.base.scopes().map(|scope| &scope.permission);
            gone_permissions.extend(old.filter(|name| !scopes.contains_key(*name)).cloned());
            catalogue_shrank |= !gone_permissions.is_empty()
                || self
                    .base
                    .conditions()
                    .any(|named| !definitions.conditions.contains_key(&named.name))
                || self.base.roles().any(|role| !definitions.roles.contains_key(&role.key));
        }
        if catalogue_shrank {
            self.load_custom_roles(RoleFilter::All).await?;
        }
        if catalogue_shrank
            || self.entities.deleted().next().is_some()
            || self.custom_roles.deleted().next().is_some()
        {
            self.remove_dangling_references(&gone_permissions);
            self.follow_into_assignments().await?;
        }
        self.follow_into_records(&gone_permissions).await
    }

    /// Deletes the assignments of deleted roles and entities. The store would do that by itself,
    /// but then the audit log would not say who lost what.
    async fn follow_into_assignments(&mut self) -> Result<()> {
        let gone_entities: Vec<EntityId> = self.entities.deleted().cloned().collect();
        let declared = self.base.roles().map(Role::key).filter(|key| self.role(key).is_none());
        let mut names_by_home: BTreeMap<RoleHome, Vec<Name>> = BTreeMap::new();
        for key in declared.chain(self.custom_roles.deleted()) {
            names_by_home.entry(key.home.clone()).or_default().push(key.name.clone());
        }
        for entity in &gone_entities {
            let roles = self.base.definitions().roles_at(&entity.into());
            let names = names_by_home.entry(RoleHome::Entity(entity.clone())).or_default();
            names.extend(roles.map(|role| role.name().clone()));
        }

        let mut held = Vec::new();
        for (home, names) in names_by_home {
            held.extend(self.load_holders(&home, &names).await?);
        }
        for members in gone_entities.into_iter().map(Subject::MembersOf) {
            held.extend(self.load_assignments(AssignmentFilter::Of(&members), []).await?);
        }
        held.into_iter().for_each(|key| self.assignments.delete(key));
        Ok(())
    }

    /// Loads the assignments of the roles of these names, wherever those of `home` are held.
    pub(super) async fn load_holders(
        &mut self,
        home: &RoleHome,
        names: &[Name],
    ) -> Result<Vec<AssignmentKey>> {
        let places: Vec<Place> = match home {
            RoleHome::EntityType(name) => {
                let entities = self.reader.entities(EntityFilter::All, Some(name)).await?;
                entities.into_iter().map(|entity| entity.id.into()).collect()
            }
            _ => vec![home.managed_at()],
        };
        let mut held = Vec::new();
        for name in names {
            let scoped_roles =
                Vec::from_iter(places.iter().map(|place| (place.clone(), name.clone())));
            held.extend(self.load_assignments(AssignmentFilter::Roles(&scoped_roles), []).await?);
        }
        Ok(held)
    }

    async fn follow_deleted_users(&mut self) -> Result<()> {
        let deleted = self.users.written().filter(|user| user.status == UserStatus::Deleted);
        let deleted: BTreeSet<UserId> = deleted.map(|user| user.id.clone()).collect();
        self.assignments.retain_written(|each| {
            each.key.subject.user().is_none_or(|user| !deleted.contains(user))
        });
        if self.reader.store.accounts().is_some() {
            self.erased.extend(deleted.iter().cloned());
        }
        for subject in deleted.into_iter().map(Subject::User) {
            let held =
                self.load_assignments(AssignmentFilter::Of(&subject), [Topic::subject(&subject)]);
            held.await?.into_iter().for_each(|key| self.assignments.delete(key));
        }
        Ok(())
    }

    /// Returns the objects that it has deleted along.
    async fn follow_deleted_entity(&mut self, id: &EntityId) -> Result<Vec<EntityId>> {
        let mut objects = Vec::new();
        for linked in self.find_entities(EntityFilter::LinkedTo(id), None).await? {
            let Some(mut linked) = self.entities.get(&linked).cloned() else { continue };
            if linked.object && linked.parents.contains(id) {
                self.entities.delete(linked.id.clone());
                objects.push(linked.id);
                continue;
            }
            // Refuse to orphan a child: without a disabled parent, its roles would count again.
            if linked.parents.contains(id) {
                let is_hidden = linked.private && self.caller.is_some();
                let child = if is_hidden {
                    "a private entity".into()
                } else {
                    Quoted(&linked.id).to_string()
                };
                let message =
                    format!("{} is a parent of {child}; move or delete that first", Quoted(id));
                self.faults.add(Item::Entity(id.clone()).whole(), || {
                    Problem::new(ErrorKind::InUse, message)
                });
                return Ok(objects);
            }
            linked.shared_with.remove(id);
            self.entities.put(linked.id.clone(), linked);
        }

        self.cascade(Cause::EntityDeleted(id)).await?;
        self.load_custom_roles(RoleFilter::Within(id)).await?;
        let naming_it = self.custom_roles.current().filter_map(|role| role.key.home.entity());
        self.load_custom_roles_of(naming_it.chain([id]).cloned().collect()).await?;
        let own = self.custom_roles.current().filter(|role| role.key.home.entity() == Some(id));
        let own: Vec<RoleKey> = own.map(|role| role.key.clone()).collect();
        own.iter().for_each(|key| self.delete_role(key));
        Ok(objects)
    }

    async fn follow_deleted_type(&mut self, name: &Name) -> Result<()> {
        let site = Item::EntityType(name.clone()).whole();
        self.read.insert(Topic::entities_of(name));
        let one = self.reader.store.entities(EntityFilter::All, Some(name), None, 1);
        if let Some(entity) = self.reader.timed(one).await?.first() {
            let (name, entity) = (Quoted(name), Quoted(&entity.id));
            let message = format!("the type {name} still has entities, such as {entity}");
            self.faults.add(site.clone(), || Problem::new(ErrorKind::InUse, message));
        }

        let home = RoleHome::EntityType(name.clone());
        let definitions = self.definitions_mut();
        definitions.roles.retain(|key, _| key.home != home);
        let mut locked_child = None;
        for child in definitions.entity_types.values_mut() {
            if child.parents.remove(name) && child.locked {
                locked_child = Some(format!("the type {}", Quoted(&child.name)));
            }
        }
        if let Some(child) = locked_child {
            self.faults.add(site, || named_by_policy(&child));
        }
        Ok(())
    }

    /// Removes references to deleted permissions, conditions, roles and entities from the other roles.
    fn remove_dangling_references(&mut self, gone_permissions: &BTreeSet<Name>) {
        let roles = self.definitions().all_roles().chain(self.custom_roles.current());
        let tidied: Vec<Role> = roles
            .filter(|role| !self.written_roles.contains(&role.key))
            .filter_map(|role| {
                Some(self.tidied(role, gone_permissions)).filter(|tidied| tidied != role)
            })
            .collect();
        for role in tidied {
            if role.locked {
                self.faults.add(Item::Role(role.key.clone()).whole(), || {
                    named_by_policy(&role.key.in_words())
                });
            }
            self.put_role(role);
        }
    }

    fn tidied(&self, role: &Role, gone_permissions: &BTreeSet<Name>) -> Role {
        let mut tidied = role.clone();
        tidied.permissions.retain(|name| !gone_permissions.contains(name));
        tidied.own.retain(|name| !gone_permissions.contains(name));
        tidied.when.retain(|name, when| {
            let is_declared =
                role.locked || self.definitions().conditions.contains_key(when.as_str());
            is_declared && !gone_permissions.contains(name)
        });
        tidied.within.retain(|name, entities| {
            entities.retain(|entity| {
                !self.entities.is_deleted(entity)
                    && self.definitions().entity_types.contains_key(entity.entity_type())
            });
            !entities.is_empty() && !gone_permissions.contains(name)
        });
        tidied.includes.retain(|name| self.role_beside(&role.key.home, name).is_some());
        tidied.assigns.retain(|name| assigned_role(self, &role.key.home, name).is_some());
        tidied
    }
}

fn named_by_policy(what: &str) -> Problem {
    let message = format!(
        "the policy file declares {what}, which names what is being deleted; change the file first"
    );
    Problem::new(ErrorKind::Locked, message)
}
