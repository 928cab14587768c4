//! The catalogue's attributes, named conditions and deny rules, compiled.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::mentions::{Mentions, Use};
use super::{Catalogue, PermissionIndex};
use crate::condition::{Expression, Names, Source};
use crate::model::{
    AttributeType, Declarations, Definitions, DenyRule, EVERY_PERMISSION, MANAGE, Name,
    NamedCondition, split_permission,
};

/// The permissions that no deny rule takes from a superuser start with this.
const MANAGEMENT_PREFIX: &str = "iam.";

/// A deny rule, for the permissions of one resource.
#[derive(Debug)]
pub(super) struct CompiledDeny {
    pub(super) name: Name,
    pub(super) when: Arc<Expression>,
}

#[derive(Debug, Default)]
pub(super) struct OfPermission {
    /// Its resource, if that declares attributes.
    pub(super) resource: Option<Arc<(Name, Declarations)>>,
    pub(super) is_management: bool,
    deny: Vec<Arc<CompiledDeny>>,
}

/// All of it is empty for a policy that uses none of this.
#[derive(Debug, Default)]
pub(super) struct Conditions {
    by_permission: Vec<OfPermission>,
    deny_all: Vec<Arc<CompiledDeny>>,
    pub(super) mentions: Mentions,
}

impl Conditions {
    pub(super) fn compile(catalogue: &Catalogue) -> Self {
        let definitions = catalogue.definitions();
        if !definitions.uses_conditions() {
            return Self::default();
        }
        let with_attributes =
            definitions.resources.values().filter(|each| !each.attributes.is_empty());
        let resources = BTreeMap::from_iter(with_attributes.map(|resource| {
            (&*resource.name, Arc::new((resource.name.clone(), resource.attributes.clone())))
        }));
        let by_permission = catalogue.scopes().map(|scope| OfPermission {
            resource: resource_of(&scope.permission).and_then(|name| resources.get(name)).cloned(),
            is_management: scope.permission.starts_with(MANAGEMENT_PREFIX),
            deny: Vec::new(),
        });
        let mut compiled = Self { by_permission: by_permission.collect(), ..Self::default() };
        definitions.deny_rules.values().for_each(|rule| compiled.add_deny(catalogue, rule));
        compiled.mentions = Mentions::find(catalogue, &compiled);
        compiled
    }

    fn add_deny(&mut self, catalogue: &Catalogue, rule: &DenyRule) {
        let compile = |resource| {
            let names =
                Names { definitions: catalogue.definitions(), resource, has_assignment: false };
            // Validation refuses a condition that does not compile. Should one be stored, it denies.
            let when = rule.when.as_ref().and_then(|when| Expression::compile(when, names).ok());
            let when = Arc::new(when.unwrap_or_else(Expression::always));
            Arc::new(CompiledDeny { name: rule.name.clone(), when })
        };
        if rule.permissions.contains(EVERY_PERMISSION) {
            return self.deny_all.push(compile(None));
        }
        let mut by_resource = BTreeMap::new();
        for listed in &rule.permissions {
            let resource = resource_of(listed);
            let deny = by_resource.entry(resource).or_insert_with(|| compile(resource));
            let own = catalogue.find(listed);
            let manage = resource.and_then(|name| catalogue.find(&format!("{name}:{MANAGE}")));
            for &index in own.iter().flat_map(|own| catalogue.expand_manage(own)).chain(&manage) {
                if let Some(of) = self.by_permission.get_mut(index)
                    && of.deny.last().is_none_or(|last| last.name != rule.name)
                {
                    of.deny.push(Arc::clone(deny));
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.by_permission.is_empty()
    }

    #[inline]
    pub(super) fn of(&self, permission: PermissionIndex) -> Option<&OfPermission> {
        self.by_permission.get(permission)
    }

    /// Those that list it, by name, and then those on `*`.
    #[inline]
    pub(super) fn deny_rules(
        &self,
        permission: PermissionIndex,
    ) -> impl Iterator<Item = &CompiledDeny> {
        let listing = self.of(permission).map_or(&[][..], |of| &of.deny);
        listing.iter().chain(&self.deny_all).map(Arc::as_ref)
    }

    /// Some come more than once.
    pub(super) fn all_deny_rules(&self) -> impl Iterator<Item = Use<'_>> {
        let rules = self.by_permission.iter().flat_map(|of| &of.deny).chain(&self.deny_all);
        rules.map(|rule| Use { when: &rule.when, is_deny: true })
    }
}

pub(crate) fn resource_of(permission: &str) -> Option<&str> {
    split_permission(permission).map(|(resource, _)| resource)
}

impl Definitions {
    /// A named condition has no resource of its own, so this compiles it for the first that it
    /// fits. If it fits none, the error is the one that lies furthest into it.
    pub(crate) fn compile_named(
        &self,
        named: &NamedCondition,
    ) -> Result<Expression, crate::condition::ConditionError> {
        let compile = |resource| {
            let names = Names { definitions: self, resource, has_assignment: true };
            Expression::compile(&named.when, names)
        };
        let mut result = compile(None);
        for resource in self.resources.values().filter(|each| !each.attributes.is_empty()) {
            let Err(furthest) = &result else { break };
            let next = compile(Some(&resource.name));
            if next.as_ref().err().is_none_or(|error| error.offset >= furthest.offset) {
                result = next;
            }
        }
        result
    }
}

/// Attributes, named conditions and deny rules.
impl Catalogue {
    /// The named conditions, by name.
    pub fn conditions(&self) -> impl Iterator<Item = &NamedCondition> {
        self.definitions().conditions.values()
    }

    /// The named conditions on which a role can grant `permission`: those that read no attribute
    /// which its resource lacks.
    pub fn conditions_for(
        &self,
        permission: impl AsRef<str>,
    ) -> impl Iterator<Item = &NamedCondition> {
        self.conditions()
            .filter(move |named| self.grant_condition(permission.as_ref(), &named.name).is_some())
    }

    /// The deny rules, by name.
    pub fn deny_rules(&self) -> impl Iterator<Item = &DenyRule> {
        self.definitions().deny_rules.values()
    }

    /// The deny rules that can take `permission` away.
    pub fn deny_rules_for(&self, permission: impl AsRef<str>) -> impl Iterator<Item = &DenyRule> {
        let index = self.find(permission.as_ref());
        let compiled = index.into_iter().flat_map(|index| self.conditions.deny_rules(index));
        compiled.filter_map(|rule| self.definitions().deny_rules.get(&rule.name))
    }

    /// The attributes that the conditions of `permission` read as `resource.NAME`.
    pub fn resource_attributes(
        &self,
        permission: impl AsRef<str>,
    ) -> &BTreeMap<Name, AttributeType> {
        const NONE: &Declarations = &Declarations::new();
        let resources = &self.definitions().resources;
        let resource = resource_of(permission.as_ref()).and_then(|name| resources.get(name));
        resource.map_or(NONE, |resource| &resource.attributes)
    }

    /// The attributes of the resource that a deny rule, or a role of the catalogue, reads for
    /// `permission`.
    #[doc(hidden)]
    pub fn attributes_read_for(&self, permission: &str) -> BTreeSet<&Name> {
        let Some(index) = self.find(permission) else { return BTreeSet::new() };
        let roles = self.roles().filter_map(|role| self.compiled_role(&role.key));
        let denials = self.conditions.deny_rules(index).map(|rule| &*rule.when);
        let conditions = roles.flat_map(|role| role.expressions(index)).chain(denials);
        let read = conditions.flat_map(|when| when.expr.attributes());
        read.filter(|each| each.source == Source::Resource).map(|each| &each.name).collect()
    }

    /// Whether every named condition means what it did in `older`, for the custom roles that were
    /// compiled with it.
    pub(super) fn has_same_named_conditions(&self, older: &Self) -> bool {
        fn declarations(all: &Definitions) -> impl Iterator<Item = (&Name, &Declarations)> {
            let of_resources = all.resources.iter().map(|(name, each)| (name, &each.attributes));
            let of_types = all.entity_types.iter().map(|(name, each)| (name, &each.attributes));
            of_resources.chain(of_types).filter(|(_, declared)| !declared.is_empty())
        }
        let (old, new) = (older.definitions(), self.definitions());
        old.conditions == new.conditions
            && (new.conditions.is_empty()
                || (old.settings.declarations() == new.settings.declarations()
                    && declarations(old).eq(declarations(new))))
    }

    /// `None` if it does not compile, as when a custom role's named condition has changed. It then
    /// grants nothing.
    pub(super) fn grant_condition(&self, permission: &str, when: &str) -> Option<Expression> {
        let (definitions, resource) = (self.definitions(), resource_of(permission));
        Expression::compile(when, Names { definitions, resource, has_assignment: true }).ok()
    }
}
