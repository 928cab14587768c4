//! Renaming a role. Every reference to it is updated in the same commit.

use super::catalogue::{refuse_if_found, unlocked_role};
use super::validate::assigned_role;
use super::{Draft, Item};
use crate::model::{
    Assignment, AssignmentKey, Name, Role, RoleHome, RoleKey, check_name, required,
};
use crate::store::{RoleFilter, Topic};
use crate::{Error, ErrorKind, Manager, Outcome, Problem, Result};

impl Manager<'_> {
    /// Gives a role another name. Its holders, the roles that include or assign it, a type's
    /// `creator_role`, and open invitations and requests follow. A policy file does the same for its
    /// own roles with `renamed_from`.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if there is no such role, and [`ErrorKind::AlreadyExists`] if the name
    /// is taken. [`ErrorKind::Locked`] if a policy file declares it or names it, or this instance's
    /// settings require a second factor of it.
    pub async fn rename_role(self, key: &RoleKey, name: impl Into<Name>) -> Result<Outcome> {
        let new = &RoleKey::new(key.home.clone(), name);
        check_name("role name", &new.name).map_err(|problem| problem.in_field("name"))?;
        self.edit_role("rename_role", required::ROLES.update, key, |draft| {
            unlocked_role(draft, key)?;
            if new == key {
                return Ok(());
            }
            if self.iam.directory.is_some_and(|directory| directory.is_mfa_role(self.iam, key)) {
                return Err(named_elsewhere("the settings of accounts name", key).into());
            }
            let taken = draft.role_beside(&new.home, &new.name);
            refuse_if_found(taken, &taken.map_or(new, Role::key).in_words())?;
            draft.renames.insert(key.clone(), new.name.clone());
            Ok::<_, Error>(())
        })
        .await
    }
}

impl Draft<'_> {
    /// The key that a stored role has after this change.
    pub(super) fn key_after(&self, key: &RoleKey) -> RoleKey {
        RoleKey::new(key.home.clone(), self.renames.get(key).unwrap_or(&key.name))
    }

    /// Whether the assignment's role is being renamed.
    pub(super) fn is_renamed(&self, key: &AssignmentKey) -> bool {
        self.renames.keys().any(|old| old.name == key.role && old.home.covers(&key.place))
    }

    /// Drops the renames that are done already, since a policy file repeats them at every start. A
    /// role that was created under the old name since then is a different role.
    pub(super) fn drop_finished_renames(&mut self) {
        let is_due = |old: &RoleKey| {
            let is_taken = self.stored_role(&self.key_after(old)).is_some();
            self.stored_role(old).is_some_and(|role| role.locked || !is_taken)
        };
        let due = self.renames.iter().filter(|(old, _)| is_due(old));
        self.renames = due.map(|(old, new)| (old.clone(), new.clone())).collect();
    }

    pub(super) async fn follow_renames(&mut self) -> Result<()> {
        for old in Vec::from_iter(self.renames.keys().cloned()) {
            let (new, Some(stored)) = (self.key_after(&old), self.stored_role(&old).cloned())
            else {
                continue;
            };
            if old.home.entity().is_none() {
                self.load_custom_roles(RoleFilter::All).await?;
            }
            if self.role(&new).is_none() {
                self.write_role(Role { key: new.clone(), ..stored.clone() });
            }
            // Put back a role that a prune has dropped: references to it are found only while it
            // exists.
            self.put_role(stored);
            self.rename_references(&old, &new);
            self.move_holders(&old, &new.name).await?;
            self.delete_role(&old);
        }
        Ok(())
    }

    fn rename_references(&mut self, old: &RoleKey, new: &RoleKey) {
        let is_by_file = self.role(new).is_some_and(Role::is_locked);
        let is_old = |role: Option<&Role>| role.is_some_and(|role| role.key == *old);
        let renamed = |role: &Role| {
            let home = &role.key.home;
            let entry = |name: &Name| match name {
                _ if is_old(self.role_beside(home, name)) => new.name.clone(),
                _ if is_old(assigned_role(self, home, name)) => new.to_string().into(),
                _ => name.clone(),
            };
            let (includes, assigns) =
                (role.includes.iter().map(entry), role.assigns.iter().map(entry));
            Some(Role { includes: includes.collect(), assigns: assigns.collect(), ..role.clone() })
                .filter(|renamed| renamed != role)
        };
        // What the file itself declares must use the new name, and validation says so.
        let is_declared = |role: &&Role| role.locked && self.written_roles.contains(&role.key);
        let roles = self.definitions().all_roles().chain(self.custom_roles.current());
        let mut names_it_in_file = false;
        for role in Vec::from_iter(roles.filter(|role| !is_declared(role)).filter_map(renamed)) {
            names_it_in_file |= role.locked;
            self.put_role(role);
        }
        if let RoleHome::EntityType(name) = &old.home
            && let Some(entity_type) = self.definitions_mut().entity_types.get_mut(name)
            && entity_type.creator_role.as_ref() == Some(&old.name)
        {
            names_it_in_file |= entity_type.locked;
            entity_type.creator_role = Some(new.name.clone());
        }
        if names_it_in_file && !is_by_file {
            let site = Item::Role(old.clone()).whole();
            self.faults.add(site, || named_elsewhere("the policy file names", old));
        }
    }

    async fn move_holders(&mut self, old: &RoleKey, name: &Name) -> Result<()> {
        // A concurrent assignment of the old role must fail this commit, or it would be deleted.
        self.read.insert(Topic::holders_of(&old.name));
        let names = [old.name.clone(), name.clone()];
        for key in self.load_holders(&old.home, &names).await? {
            let Some(held) = self.assignments.get(&key).filter(|_| key.role == old.name) else {
                continue;
            };
            let moved = Assignment {
                key: AssignmentKey { role: name.clone(), ..key.clone() },
                ..held.clone()
            };
            if self.assignments.get(&moved.key).is_none_or(|other| other.end() < moved.end()) {
                self.assignments.put(moved.key.clone(), moved);
            }
            self.assignments.delete(key);
        }
        Ok(())
    }
}

fn named_elsewhere(by: &str, key: &RoleKey) -> Problem {
    Problem::new(ErrorKind::Locked, format!("{by} {}; change that first", key.in_words()))
}
