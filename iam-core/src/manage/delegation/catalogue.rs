//! The catalogue, and roles of every kind.

use std::collections::BTreeSet;

use super::forbidden;
use super::grants::{ProposedGrant, Version};
use crate::Result;
use crate::decide::Authority;
use crate::manage::Draft;
use crate::manage::overlay::differences;
use crate::model::required::{self, RequiredPermissions};
use crate::model::{Definitions, Micros, Name, Place, Role, RoleHome, RoleKey};
use crate::store::{RoleFilter, Topic};
use crate::wording::Quoted;

impl Draft<'_> {
    pub(super) async fn authorize_catalogue(&mut self, caller: &Authority) -> Result<()> {
        let base = self.base.clone();
        let (old, Some(new)) = (base.definitions(), &self.edited_definitions) else {
            return Ok(());
        };
        let changes = changes_besides_roles(old, new);
        if changes.is_empty() {
            return Ok(());
        }
        // Roles are authorized against the stored catalogue, so the two must not change together.
        let is_mixed =
            !self.written_roles.is_empty() || self.assignments.written().next().is_some();
        let moves_a_level = differences(&old.entity_types, &new.entity_types)
            .any(|(_, old, new)| old.zip(new).is_some_and(|(old, new)| old.level != new.level));
        let scopes = new.all_scopes();
        let creator_roles =
            Vec::from_iter(differences(&old.entity_types, &new.entity_types).filter_map(
                |(name, before, after)| {
                    let role = after?.creator_role.as_ref();
                    let is_new = role != before.and_then(|before| before.creator_role.as_ref());
                    new.role(&RoleKey::of_type(name, role.filter(|_| is_new)?)).cloned()
                },
            ));

        for (required, _) in &changes {
            self.require(caller, required, &Place::System).await?;
        }
        if is_mixed || changes.iter().any(|(_, is_locked)| *is_locked) {
            require_superuser(caller, "load a catalogue from a file")?;
        }
        if moves_a_level {
            require_superuser(caller, "change the level of a type")?;
        }
        for role in &creator_roles {
            self.require_held(caller, ProposedGrant::new(role, &Place::System, Micros::NEVER))
                .await?;
        }

        // A new default permission goes to every role, and wider levels to each role that has `manage`.
        let widened = scopes.values().filter(|new| match base.scope_named(&new.permission) {
            Some(old) => old.default != new.default || old.levels != new.levels,
            None => new.default,
        });
        let mut needed = Vec::from_iter(widened.map(|scope| &scope.permission));
        for gone in base.scopes().filter(|old| !scopes.contains_key(&old.permission)) {
            if gone.default || gone.levels.is_some() || self.is_listed(&gone.permission).await? {
                needed.push(&gone.permission);
            }
        }
        let is_held =
            |name: &str| caller.is_superuser(Micros::NEVER) || caller.holds_system_wide(name);
        needed.into_iter().find(|name| !is_held(name)).map_or(Ok(()), |missing| {
            let missing = Quoted(missing);
            Err(forbidden(format!(
                "this changes who has {missing}, which you do not hold system-wide"
            )))
        })
    }

    async fn is_listed(&mut self, permission: &Name) -> Result<bool> {
        if !self.read.contains(&Topic::ANY_CUSTOM_ROLE) {
            self.load_custom_roles(RoleFilter::All).await?;
        }
        Ok(self.base.roles().chain(self.custom_roles.current()).any(|role| {
            role.permissions.contains(permission)
                || role.own.contains(permission)
                || role.within.contains_key(permission)
                || role.when.contains_key(permission)
        }))
    }

    pub(super) async fn authorize_roles(&mut self, caller: &Authority) -> Result<()> {
        let declared = differences(&self.base.definitions().roles, &self.definitions().roles);
        let keys = declared.map(|(key, ..)| key).chain(self.custom_roles.edited_keys());
        for key in Vec::from_iter(keys.cloned()) {
            let (before, after) = (self.stored_role(&key).cloned(), self.role(&key).cloned());
            let place = &key.home.managed_at();
            self.require(caller, required::ROLES.of(before.as_ref(), after.as_ref()), place)
                .await?;
            if before.iter().chain(&after).any(|role| role.locked) {
                require_superuser(caller, "load a catalogue from a file")?;
            }
            if let Some(role) = &before {
                self.require_dominates_role(caller, role).await?;
            }
            if let Some(after) = &after {
                self.authorize_new_form(caller, before.as_ref(), after).await?;
            }
        }
        Ok(())
    }

    /// A rename is an edit of the old role. A file may give the role another form with it.
    pub(super) async fn authorize_renames(&mut self, caller: &Authority) -> Result<()> {
        for old in Vec::from_iter(self.renames.keys().cloned()) {
            let Some(before) = self.stored_role(&old).cloned() else { continue };
            self.require(caller, required::ROLES.update, &old.home.managed_at()).await?;
            self.require_dominates_role(caller, &before).await?;
            if let Some(after) = self.role(&self.key_after(&old)).cloned() {
                self.authorize_new_form(caller, Some(&before), &after).await?;
            }
        }
        Ok(())
    }

    async fn require_dominates_role(&mut self, caller: &Authority, role: &Role) -> Result<()> {
        if !self
            .holds(caller, ProposedGrant::new(role, &role.key.home.managed_at(), self.now))
            .await?
        {
            return Err(forbidden(format!("{} grants more than you hold", role.key.in_words())));
        }
        Ok(())
    }

    async fn authorize_new_form(
        &mut self,
        caller: &Authority,
        before: Option<&Role>,
        after: &Role,
    ) -> Result<()> {
        // Some holder may have the role for good, so the caller must hold what it gains for good.
        let (mut gained, until) = (gain(before, after), Micros::NEVER);
        gained.sees_private = self.is_in_seeing_role(Version::AsWritten, after);
        let place = &after.key.home.managed_at();
        for entity in BTreeSet::from_iter(gained.within.values().flatten()) {
            self.require_known(caller, entity).await?;
        }
        self.require_held(caller, ProposedGrant::new(&gained, place, until)).await?;
        self.authorize_new_sight(caller, before, after).await?;

        // When a role becomes active again, so do the memberships that it gives.
        match &after.key.home {
            _ if !after.active || before.is_none_or(|before| before.active) => Ok(()),
            RoleHome::Entity(entity) => self.require_rights_of_members(caller, entity, until).await,
            RoleHome::EntityType(_) => {
                require_superuser(caller, "make an entity role active again")
            }
            RoleHome::System => Ok(()),
        }
    }
}

/// The permissions that each change requires, and whether a policy file declares the changed record.
fn changes_besides_roles(old: &Definitions, new: &Definitions) -> Vec<(RequiredPermissions, bool)> {
    macro_rules! changes {
        ($records:ident) => {
            differences(&old.$records, &new.$records).map(|(_, old, new)| {
                (
                    required::CATALOGUE.of(old, new),
                    old.into_iter().chain(new).any(|each| each.locked),
                )
            })
        };
    }
    // A resource's action exists without a record, so its first record counts as an update.
    let declared = old.all_scopes();
    let scopes = differences(&old.scopes, &new.scopes).map(|(name, _, new)| {
        let old = declared.get(name);
        (required::CATALOGUE.of(old, new), old.into_iter().chain(new).any(|each| each.locked))
    });
    let is_locked = old.settings.locked || new.settings.locked;
    let settings =
        (old.settings != new.settings).then_some((required::CATALOGUE.update, is_locked));
    let rules = (old.conditions != new.conditions || old.deny_rules != new.deny_rules)
        .then_some((required::CATALOGUE.update, true));
    changes!(resources)
        .chain(changes!(entity_types))
        .chain(scopes)
        .chain(settings)
        .chain(rules)
        .collect()
}

/// What `after` grants that `before` did not, as a role. It has no name, so that `assigns` cannot
/// match it: leave to assign a role is not leave to widen it.
fn gain(before: Option<&Role>, after: &Role) -> Role {
    let mut gain = Role { key: RoleKey::first_of(&after.key.home), ..after.clone() };
    let reaches_the_same = |old: &&Role| old.active && (old.on_signup || !after.on_signup);
    let Some(old) = before.filter(reaches_the_same) else { return gain };
    gain.superuser &= !old.superuser;
    gain.permissions.retain(|name| !old.permissions.contains(name));
    gain.own.retain(|name| !old.own.contains(name));
    gain.when.retain(|name, when| old.when.get(name) != Some(when));
    gain.includes.retain(|name| !old.includes.contains(name));
    gain.assigns.retain(|name| !old.assigns.contains(name));
    for (name, entities) in &mut gain.within {
        entities.retain(|entity| old.within.get(name).is_none_or(|old| !old.contains(entity)));
    }
    gain
}

pub(super) fn require_superuser(caller: &Authority, what: &str) -> Result<()> {
    let is_one = caller.is_superuser(Micros::NEVER);
    is_one.then_some(()).ok_or_else(|| forbidden(format!("only a superuser may {what}")))
}
