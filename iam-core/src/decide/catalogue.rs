use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};

use super::conditions::Conditions;
use super::permission_indices::PermissionIndices;
use super::{CompiledRole, PermissionBoundary, PermissionIndex, Query};
use crate::graph::Walk;
use crate::model::{
    AccessType, Definitions, EntityId, EntityType, MANAGE, Name, Resource, Role, RoleKey, Scope,
    Settings, split_permission,
};
use crate::wording::{Quoted, did_you_mean};
use crate::{Error, ErrorKind, Problem, Result};

/// The resources, permission definitions, entity types, system roles and entity roles, as of one
/// revision.
pub struct Catalogue {
    definitions: Definitions,
    /// Sorted by permission.
    scopes: Vec<Scope>,
    indices: PermissionIndices,
    /// For each `resource:manage`, all the actions of its resource.
    managed: HashMap<PermissionIndex, Vec<PermissionIndex>>,
    defaults: Vec<PermissionIndex>,
    pub(super) conditions: Conditions,
    /// The active roles only.
    compiled: HashMap<RoleKey, Arc<CompiledRole>>,
}

impl Catalogue {
    /// The policy's settings.
    pub fn settings(&self) -> &Settings {
        &self.definitions.settings
    }

    /// The resources, by name.
    pub fn resources(&self) -> impl Iterator<Item = &Resource> {
        self.definitions.resources.values()
    }

    /// Every declared permission, the built-in `iam.*` ones too, by name.
    pub fn scopes(&self) -> impl Iterator<Item = &Scope> {
        self.scopes.iter()
    }

    /// The entity types, by name.
    pub fn entity_types(&self) -> impl Iterator<Item = &EntityType> {
        self.definitions.entity_types.values()
    }

    /// The system roles, then the entity roles of each type.
    pub fn roles(&self) -> impl Iterator<Item = &Role> {
        self.definitions.all_roles()
    }

    /// Whether `permission` is declared. Unlike [`Self::scope`], this looks for no similar name.
    pub fn declares(&self, permission: impl AsRef<str>) -> bool {
        self.find(permission.as_ref()).is_some()
    }

    /// The definition of `permission`.
    ///
    /// # Errors
    /// [`ErrorKind::UndeclaredPermission`], with the nearest name.
    pub fn scope(&self, permission: impl AsRef<str>) -> Result<&Scope> {
        let permission = permission.as_ref();
        self.scope_named(permission).ok_or_else(|| self.undeclared(permission))
    }

    /// The entity type `name`.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`], with the nearest name.
    pub fn entity_type(&self, name: &str) -> Result<&EntityType> {
        self.definitions.entity_types.get(name).ok_or_else(|| {
            let hint = did_you_mean(name, self.entity_types().map(|known| known.name.as_str()));
            let message = format!("the entity type {} is not declared{hint}", Quoted(name));
            Error::new(ErrorKind::NotFound, message)
        })
    }

    /// Fails if the id is malformed, or its type is not declared.
    #[doc(hidden)]
    pub fn check_entity(&self, entity: &EntityId) -> Result<()> {
        entity.validate()?;
        self.entity_type(entity.entity_type()).map(drop)
    }

    /// A system role or an entity role.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`], with the nearest name.
    pub fn role(&self, key: &RoleKey) -> Result<&Role> {
        self.definitions.role(key).ok_or_else(|| {
            let known = self.definitions.roles_of(&key.home).map(|role| role.name().as_str());
            let hint = did_you_mean(&key.name, known);
            Error::new(ErrorKind::NotFound, format!("{} is not declared{hint}", key.in_words()))
        })
    }

    pub(crate) fn definitions(&self) -> &Definitions {
        &self.definitions
    }

    #[inline(always)]
    pub(crate) fn find(&self, permission: &str) -> Option<PermissionIndex> {
        self.indices.get(permission)
    }

    #[inline(always)]
    pub(crate) fn query<'a>(
        &'a self,
        permission: &str,
        boundary: Option<&'a PermissionBoundary>,
    ) -> Result<Query<'a>> {
        let permission = self.find(permission).ok_or_else(|| self.undeclared(permission))?;
        Ok(Query { catalogue: self, permission, boundary })
    }

    pub(crate) fn scope_named(&self, permission: &str) -> Option<&Scope> {
        self.scope_at(self.find(permission)?)
    }

    pub(crate) fn scope_at(&self, index: PermissionIndex) -> Option<&Scope> {
        self.scopes.get(index)
    }

    /// `None` if the role is inactive, or not in the catalogue.
    pub(crate) fn compiled_role(&self, key: &RoleKey) -> Option<&Arc<CompiledRole>> {
        self.compiled.get(key)
    }

    #[cold]
    fn undeclared(&self, permission: &str) -> Error {
        Problem::undeclared(permission, self.scopes().map(|scope| scope.permission.as_str())).into()
    }
}

/// Compiling.
impl Catalogue {
    pub(crate) fn compile(definitions: Definitions) -> Self {
        let scopes: Vec<Scope> = definitions.all_scopes().into_values().collect();
        let numbered = || scopes.iter().enumerate();
        let indices = PermissionIndices::new(scopes.iter().map(Scope::permission));
        let defaults =
            numbered().filter(|(_, scope)| scope.default).map(|(index, _)| index).collect();

        let mut managed: HashMap<PermissionIndex, Vec<PermissionIndex>> = HashMap::new();
        for (index, scope) in numbered() {
            if let Some((resource, _)) = split_permission(&scope.permission)
                && let Some(manage) = indices.get(format!("{resource}:{MANAGE}").as_str())
            {
                managed.entry(manage).or_default().push(index);
            }
        }

        let (conditions, compiled) = Default::default();
        let mut catalogue =
            Self { definitions, scopes, indices, managed, defaults, conditions, compiled };
        catalogue.conditions = Conditions::compile(&catalogue);
        catalogue.compiled = catalogue.compile_roles();
        catalogue
    }

    fn compile_roles(&self) -> HashMap<RoleKey, Arc<CompiledRole>> {
        let direct: HashMap<&RoleKey, (&Role, CompiledRole)> = self
            .roles()
            .filter(|role| role.active)
            .map(|role| (&role.key, (role, CompiledRole::new(self, role))))
            .collect();
        let whole = |key: &RoleKey| -> CompiledRole {
            let parts = Walk::new(key, |key| {
                let names = direct.get(key).into_iter().flat_map(|(role, _)| &role.includes);
                let active =
                    names.filter_map(|name| direct.get(&RoleKey::new(key.home.clone(), name)));
                active.map(|(role, _)| &role.key)
            });
            let mut whole = CompiledRole::default();
            parts
                .nodes()
                .filter_map(|key| direct.get(key))
                .for_each(|(_, part)| whole.include(part));
            whole
        };
        direct.keys().map(|&key| (key.clone(), Arc::new(whole(key)))).collect()
    }

    pub(super) fn defaults(&self) -> impl Iterator<Item = PermissionIndex> {
        self.defaults.iter().copied()
    }

    /// The permission itself, or for `resource:manage` every action of the resource.
    pub(super) fn expand_manage<'a>(
        &'a self,
        listed: &'a PermissionIndex,
    ) -> &'a [PermissionIndex] {
        self.managed.get(listed).map_or(std::slice::from_ref(listed), Vec::as_slice)
    }

    /// The roles that grant something else than they did in `older`. `None` if the permissions, the
    /// levels or what conditions read changed, since nothing that was compiled against `older` is
    /// valid then.
    ///
    /// The other roles take over their old compiled form, which cached users still point to.
    pub(crate) fn changed_roles(&mut self, older: &Self) -> Option<Vec<RoleKey>> {
        fn meaning(scope: &Scope) -> (&Name, Option<AccessType>, bool) {
            (&scope.permission, scope.levels, scope.default)
        }
        let same_level = |old: &EntityType| {
            self.definitions.entity_types.get(&old.name).is_none_or(|new| new.level == old.level)
        };
        if !self.scopes().map(meaning).eq(older.scopes().map(meaning))
            || !older.entity_types().all(same_level)
            || !self.has_same_named_conditions(older)
        {
            return None;
        }

        let gone = older.compiled.keys().filter(|key| !self.compiled.contains_key(key));
        let mut changed: Vec<RoleKey> = gone.cloned().collect();
        for (key, role) in &mut self.compiled {
            match older.compiled.get(key) {
                Some(old) if old == role => *role = Arc::clone(old),
                _ => changed.push(key.clone()),
            }
        }
        Some(changed)
    }
}

impl Debug for Catalogue {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Catalogue")
            .field("scopes", &self.scopes.len())
            .field("roles", &self.definitions.roles.len())
            .finish_non_exhaustive()
    }
}
