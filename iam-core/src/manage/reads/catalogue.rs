//! Reading the catalogue, and roles of every kind.

use std::sync::Arc;

use super::Search;
use crate::decide::{Catalogue, Condition, Snapshot};
use crate::manage::Manager;
use crate::model::{
    DenyRule, EntityId, EntityType, Facts, Name, NamedCondition, Place, Resource, Role, RoleHome,
    RoleKey, Scope, required,
};
use crate::page::Batch;
use crate::store::RoleFilter;
use crate::{Error, ErrorKind, Page, PageRequest, Result};

/// Reading the catalogue, which is the same for all tenants. A user needs `iam.catalogue:view` or
/// `iam.roles:view`, anywhere.
impl Manager<'_> {
    /// The definition of `permission`, if it is declared.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn scope(self, permission: impl AsRef<str>) -> Result<Option<Scope>> {
        Ok(self.catalogue().await?.scope_named(permission.as_ref()).cloned())
    }

    /// Permission definitions as a role editor shows them: by the policy's order of groups, then
    /// the other groups by name, then those with none; within a group by `order` and name.
    ///
    /// It filters by the text. A level, a type or a place leaves those that a role there may hold.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if the search names an entity type that is not declared, or a place of
    /// one.
    pub async fn scopes(self, search: &Search, page: PageRequest) -> Result<Page<Scope>> {
        let catalogue = self.catalogue().await?;
        search.validate()?;
        let of_type = search.entity_type.clone().map(RoleHome::EntityType);
        let homes = of_type.into_iter().chain(search.place.as_ref().map(RoleHome::in_catalogue));
        let mut levels = Vec::from_iter(search.level.map(Some));
        for home in homes {
            home.entity_type().map(|name| catalogue.entity_type(name)).transpose()?;
            levels.push(catalogue.definitions().level_of(&home));
        }
        let groups = catalogue.settings().scope_groups();
        let order = |scope: &&Scope| {
            let listed = groups.iter().position(|group| Some(group.as_str()) == scope.group());
            let rank = listed.unwrap_or(groups.len() + usize::from(scope.group.is_none()));
            (rank, scope.group.clone(), scope.order, scope.permission.clone())
        };
        let mut found = Vec::from_iter(catalogue.scopes().filter(|scope| {
            levels.iter().all(|level| scope.fits(*level))
                && search.finds([Some(scope.permission.as_str()), scope.title(), scope.group()])
        }));
        found.sort_by_cached_key(order);
        page.of(found.into_iter().cloned(), |scope| order(&scope))
    }

    /// A resource, if there is one of that name.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn resource(self, name: &str) -> Result<Option<Resource>> {
        Ok(self.catalogue().await?.definitions().resources.get(name).cloned())
    }

    /// Resources, by name. It filters by the text.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn resources(self, search: &Search, page: PageRequest) -> Result<Page<Resource>> {
        let catalogue = self.catalogue().await?;
        let found = catalogue
            .resources()
            .filter(|each| search.finds([Some(each.name.as_str()), each.path()]));
        page.of(found.cloned(), |resource| resource.name.clone())
    }

    /// An entity type, if there is one of that name.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn entity_type(self, name: &str) -> Result<Option<EntityType>> {
        Ok(self.catalogue().await?.definitions().entity_types.get(name).cloned())
    }

    /// Entity types, by name. It filters by the text.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn entity_types(
        self,
        search: &Search,
        page: PageRequest,
    ) -> Result<Page<EntityType>> {
        let catalogue = self.catalogue().await?;
        let found =
            catalogue.entity_types().filter(|each| search.finds([Some(each.name.as_str())]));
        page.of(found.cloned(), |entity_type| entity_type.name.clone())
    }

    /// Named conditions, by name: all, or [those for a permission](Catalogue::conditions_for). It filters
    /// by the text.
    ///
    /// # Errors
    /// [`ErrorKind::UndeclaredPermission`] if the permission is not declared.
    pub async fn conditions(
        self,
        permission: Option<&str>,
        search: &Search,
        page: PageRequest,
    ) -> Result<Page<NamedCondition>> {
        let catalogue = self.catalogue().await?;
        let mut found = match permission {
            Some(permission) => {
                Vec::from_iter(catalogue.conditions_for(&catalogue.scope(permission)?.permission))
            }
            None => catalogue.conditions().collect(),
        };
        found.retain(|each| search.finds([Some(each.name.as_str()), each.description()]));
        page.of(found.into_iter().cloned(), |named| named.name.clone())
    }

    /// Deny rules, by name: all, or those that can take a permission away. It filters by the text.
    ///
    /// # Errors
    /// [`ErrorKind::UndeclaredPermission`] if the permission is not declared.
    pub async fn deny_rules(
        self,
        permission: Option<&str>,
        search: &Search,
        page: PageRequest,
    ) -> Result<Page<DenyRule>> {
        let catalogue = self.catalogue().await?;
        let mut found = match permission {
            Some(permission) => {
                Vec::from_iter(catalogue.deny_rules_for(&catalogue.scope(permission)?.permission))
            }
            None => catalogue.deny_rules().collect(),
        };
        found.retain(|each| search.finds([Some(each.name.as_str()), each.message()]));
        found.sort_by_key(|rule| &rule.name);
        page.of(found.into_iter().cloned(), |rule| rule.name.clone())
    }

    /// The whole catalogue. It has the system roles, which a tenant's administrator is not to be shown.
    #[doc(hidden)]
    pub async fn catalogue(self) -> Result<Arc<Catalogue>> {
        self.read_scope(required::SEE_CATALOGUE).await?;
        Ok(self.latest_catalogue().await?.0)
    }
}

/// Reading roles. A user needs `iam.roles:view`, or a permission to assign roles: system-wide for a
/// system role, in its entity for a custom role, and anywhere for an entity role.
impl Manager<'_> {
    /// A role, if it exists and the caller may see it.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn role(self, key: &RoleKey) -> Result<Option<Role>> {
        let read_scope = self.read_scope(required::SEE_ROLES).await?;
        let home = Vec::from_iter(key.home.entity().cloned());
        home.iter().try_for_each(EntityId::validate)?;
        let is_shared = matches!(key.home, RoleHome::EntityType(_));
        if !is_shared && !read_scope.covers(&key.home.managed_at()).await? {
            return Ok(None);
        }
        if home.is_empty() {
            return Ok(self.latest_catalogue().await?.0.definitions().role(key).cloned());
        }
        let custom = self.reader().custom_roles(RoleFilter::Of(&home)).await?;
        Ok(custom.into_iter().find(|role| role.key == *key))
    }

    /// For each of `permissions`, when a holder of the role has it, or `None` if never. This counts
    /// the roles that it includes, the default permissions, `manage`, and the levels.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if there is no such role that the caller may see. A permission that
    /// is not declared is no error, and gives `None`.
    #[doc(hidden)]
    pub async fn role_grants(
        self,
        key: &RoleKey,
        permissions: &[impl AsRef<str>],
    ) -> Result<Vec<Option<Condition>>> {
        let missing =
            || Error::new(ErrorKind::NotFound, format!("{} does not exist", key.in_words()));
        let role = self.role(key).await?.ok_or_else(missing)?;
        let home = Vec::from_iter(key.home.entity().cloned());
        let mut facts = Facts::default();
        if !home.is_empty() {
            facts.custom_roles = self.reader().custom_roles(RoleFilter::Of(&home)).await?;
        }
        let snapshot = Snapshot::new(self.latest_catalogue().await?.0, facts);
        let compiled = snapshot.compiled_role(&role);
        let condition = |name| compiled.as_ref()?.condition(snapshot.catalogue.find(name)?);
        Ok(permissions.iter().map(|name| condition(name.as_ref())).collect())
    }

    /// Of the active roles that can be held at `place`, those whose rights the caller could
    /// delegate there. To do so they also need a permission such as `iam.members:create`.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn roles_to_give(self, place: impl Into<Place>) -> Result<Vec<Role>> {
        let place = place.into();
        place.entity().map_or(Ok(()), EntityId::validate)?;
        self.read_scope(required::SEE_ROLES).await?.require(&place).await?;
        self.draft().await?.0.roles_to_give(&place).await
    }

    /// System roles, then entity roles, then custom roles. It filters by the text, the type, the
    /// role's name, and the place, which leaves the roles that can be held there.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn roles(self, search: &Search, page: PageRequest) -> Result<Page<Role>> {
        self.roles_from(RoleKey::first_of(&RoleHome::System), search, page).await
    }

    /// As [`Self::roles`], without the system roles.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    #[doc(hidden)]
    pub async fn entity_roles(self, search: &Search, page: PageRequest) -> Result<Page<Role>> {
        self.roles_from(RoleKey::of_type("", ""), search, page).await
    }

    async fn roles_from(
        self,
        first: RoleKey,
        search: &Search,
        page: PageRequest,
    ) -> Result<Page<Role>> {
        let read_scope = self.read_scope(required::SEE_ROLES).await?;
        search.validate()?;
        let places = read_scope.places(search.place.as_ref()).await?;
        let homes: Option<Vec<EntityId>> =
            places.map(|places| places.iter().filter_map(Place::entity).cloned().collect());
        let filter = homes.as_deref().map_or(RoleFilter::All, RoleFilter::Of);
        let is_found = |role: &Role| {
            search.place.as_ref().is_none_or(|place| role.key.home.covers(place))
                && search.role.as_ref().is_none_or(|name: &Name| name == role.name())
                && search.finds_type(role.key.home.entity_type())
                && search.finds([Some(role.name().as_str()), role.description()])
        };
        let (catalogue, reader) = (self.latest_catalogue().await?.0, self.reader());
        let sees_system = read_scope.covers(&Place::System).await?;
        let readable = |role: &&Role| role.key.home != RoleHome::System || sees_system;
        let declared =
            &Vec::from_iter(catalogue.roles().filter(readable).filter(|role| role.key >= first));
        page.scan(|after: Option<RoleKey>, limit| async move {
            let rest = declared.iter().skip_while(|role| Some(&role.key) <= after.as_ref());
            let mut roles = Vec::from_iter(rest.take(limit).map(|role| (*role).clone()));
            if roles.len() < limit {
                let read = reader.store.custom_roles(filter, after.as_ref(), limit - roles.len());
                roles.extend(reader.timed(read).await?);
            }
            Ok(Batch::of(roles, limit, |role| (role.key.clone(), Some(role).filter(is_found))))
        })
        .await
    }
}
