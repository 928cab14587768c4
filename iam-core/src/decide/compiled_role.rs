use std::sync::Arc;

use foldhash::HashSet;
use smallvec::SmallVec;

use super::permission_set::{PackedSet, PermissionIndex, PermissionSet};
use super::rule::Origin;
use super::{Catalogue, Predicate, TargetFacts};
use crate::condition::Expression;
use crate::model::{Attributes, Name, Place, Role};

/// The [rules](super::rule) of a role and of the active roles that it includes, merged by predicate.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct CompiledRole {
    always: PermissionSet,
    superuser: bool,
    sees_private: bool,
    /// Whether a condition reads the attributes of an assignment, or has them written in.
    reads_assignment: bool,
    /// The other predicates, sorted, each once.
    conditional: Vec<(Predicate, PermissionSet)>,
    /// The names of the catalogue's roles among those merged, for checks by role.
    roles: SmallVec<[Name; 1]>,
}

impl CompiledRole {
    /// `role` without the roles that it includes.
    pub(super) fn new(catalogue: &Catalogue, role: &Role) -> Self {
        let mut compiled = Self { sees_private: role.sees_private, ..Self::default() };
        for rule in catalogue.rules(role) {
            compiled.superuser |= rule.origin == Origin::Superuser;
            compiled.add(&rule.predicate, &rule.permissions);
        }
        compiled.roles.extend(role.key.home.entity().is_none().then(|| role.key.name.clone()));
        compiled
    }

    pub(super) fn include(&mut self, other: &Self) {
        self.superuser |= other.superuser;
        self.sees_private |= other.sees_private;
        other.rules().for_each(|(predicate, permissions)| self.add(predicate, permissions));
        self.roles.extend(other.roles.iter().cloned());
    }

    /// The role as an assignment with these attributes gives it.
    pub(super) fn bound_to(&self, attributes: &Attributes) -> Self {
        let mut bound = Self { conditional: Vec::new(), ..self.clone() };
        for (predicate, permissions) in &self.conditional {
            match predicate.expression().filter(|when| when.needs_assignment) {
                Some(when) => {
                    bound.add(&Predicate::When(when.bound_to(attributes).into()), permissions)
                }
                None => bound.add(predicate, permissions),
            }
        }
        bound
    }

    fn add(&mut self, predicate: &Predicate, permissions: &PermissionSet) {
        if *predicate == Predicate::Always {
            return self.always.add_all(permissions);
        }
        self.reads_assignment |= predicate.expression().is_some_and(|when| when.needs_assignment);
        match self.conditional.binary_search_by(|(each, _)| each.cmp(predicate)) {
            Ok(at) => self
                .conditional
                .get_mut(at)
                .into_iter()
                .for_each(|(_, set)| set.add_all(permissions)),
            Err(at) => self.conditional.insert(at, (predicate.clone(), permissions.clone())),
        }
    }

    /// Each predicate with the permissions that are listed under it. A superuser lists none.
    pub(super) fn rules(&self) -> impl Iterator<Item = (&Predicate, &PermissionSet)> {
        let conditional = self.conditional.iter().map(|(predicate, set)| (predicate, set));
        std::iter::once((&Predicate::Always, &self.always)).chain(conditional)
    }

    /// The role grants `permission` on a target that meets any of these.
    #[inline]
    pub(super) fn predicates(
        &self,
        permission: PermissionIndex,
    ) -> impl Iterator<Item = &Predicate> {
        let always = self.grants_always(permission).then_some(&Predicate::Always);
        always.into_iter().chain(self.conditions(permission).take_while(move |_| always.is_none()))
    }

    /// Whether the target meets one of the [predicates](Self::predicates) other than a `when`, for
    /// the role held at `place`. For a role with none of those this is a bit test.
    #[inline(always)]
    pub(super) fn grants(
        &self,
        permission: PermissionIndex,
        place: &Place,
        target: &TargetFacts<'_>,
    ) -> bool {
        self.grants_always(permission)
            || (!self.conditional.is_empty() && self.meets_predicate(permission, place, target))
    }

    fn meets_predicate(
        &self,
        permission: PermissionIndex,
        place: &Place,
        target: &TargetFacts<'_>,
    ) -> bool {
        let sees_private = self.sees_private || place.entity().is_none();
        self.conditions(permission).any(|predicate| predicate.is_met(target, sees_private))
    }

    /// The conditions of `when` on which it grants the permission.
    #[inline]
    pub(super) fn expressions(
        &self,
        permission: PermissionIndex,
    ) -> impl Iterator<Item = &Expression> {
        self.conditions(permission).filter_map(Predicate::expression)
    }

    pub(super) fn all_expressions(&self) -> impl Iterator<Item = &Expression> {
        self.conditional.iter().filter_map(|(predicate, _)| predicate.expression())
    }

    #[inline(always)]
    fn grants_always(&self, permission: PermissionIndex) -> bool {
        self.superuser || self.always.contains(permission)
    }

    #[inline]
    fn conditions(&self, permission: PermissionIndex) -> impl Iterator<Item = &Predicate> {
        let granting = self.conditional.iter().filter(move |(_, set)| set.contains(permission));
        granting.map(|(predicate, _)| predicate)
    }

    pub(crate) fn may_grant(&self, permission: PermissionIndex) -> bool {
        self.predicates(permission).next().is_some()
    }

    #[inline]
    pub(crate) fn is_superuser(&self) -> bool {
        self.superuser
    }

    #[inline]
    pub(super) fn sees_private(&self) -> bool {
        self.sees_private
    }

    pub(super) fn reads_assignment(&self) -> bool {
        self.reads_assignment
    }

    pub(super) fn role_names(&self) -> &[Name] {
        &self.roles
    }

    /// All that it grants, if that is unconditional and fits in a word.
    pub(super) fn packed(&self) -> Option<PackedSet> {
        let is_plain = !self.superuser && !self.sees_private && self.conditional.is_empty();
        PackedSet::of(&self.always).filter(|_| is_plain)
    }

    pub(super) fn bytes(&self) -> usize {
        let rules = self.rules().map(|(predicate, set)| predicate.heap_bytes() + set.heap_bytes());
        size_of::<Self>()
            + rules.sum::<usize>()
            + self.conditional.capacity() * size_of::<(Predicate, PermissionSet)>()
            + self.roles.len() * size_of::<Name>()
    }
}

/// Makes equal custom roles share one compiled form, whoever holds them.
#[derive(Debug, Default)]
pub(crate) struct RolePool {
    shared: HashSet<Arc<CompiledRole>>,
    len_after_sweep: usize,
}

impl RolePool {
    pub(super) fn share(&mut self, role: &mut Arc<CompiledRole>) {
        if let Some(shared) = self.shared.get(role) {
            *role = Arc::clone(shared);
            return;
        }
        // Sweeping each time that the pool has doubled keeps the cost of an insert constant.
        if self.shared.len() > 2 * self.len_after_sweep {
            self.shared.retain(|role| Arc::strong_count(role) > 1);
            self.len_after_sweep = self.shared.len();
        }
        self.shared.insert(Arc::clone(role));
    }
}
