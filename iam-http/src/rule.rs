use std::sync::OnceLock;

use iam_core::{Catalogue, EntityId, ErrorKind, Name, RoleKey, Target};

use crate::{Context, Refusal, RequestHead, paths};

/// What a guard requires of a request.
#[derive(Debug, Clone)]
pub struct Rule {
    requirement: Requirement,
    checked_in: CheckedIn,
    is_for_any_object: bool,
    passes_preflight: bool,
    /// Set once every name in the rule has been found in the policy.
    is_validated: OnceLock<()>,
}

#[derive(Debug, Clone)]
enum Requirement {
    SignedIn,
    Permission(Name),
    Role(Name),
    Member(Option<Name>),
    ByPath,
}

#[derive(Debug, Clone)]
enum CheckedIn {
    System,
    Anywhere,
    InPath { entity_type: Name, parameter: Name },
}

impl Rule {
    fn new(requirement: Requirement) -> Self {
        Self {
            requirement,
            checked_in: CheckedIn::System,
            is_for_any_object: false,
            passes_preflight: false,
            is_validated: OnceLock::new(),
        }
    }

    /// Any active user.
    pub fn signed_in() -> Self {
        Self::new(Requirement::SignedIn)
    }

    /// A permission: system-wide, unless [`Self::in_path`] or [`Self::anywhere`] follows.
    pub fn permission(permission: impl AsRef<str>) -> Self {
        Self::new(Requirement::Permission(permission.as_ref().into()))
    }

    /// A system role, or an entity role if an entity is given.
    pub fn role(role: &str) -> Self {
        Self::new(Requirement::Role(role.into()))
    }

    /// Membership of the entity that [`Self::in_path`] gives.
    pub fn member() -> Self {
        Self::new(Requirement::Member(None))
    }

    /// The permission that the method and the resources' paths map the request to.
    pub fn by_path() -> Self {
        Self::new(Requirement::ByPath)
    }

    /// Checks in the entity of this type whose id is the path parameter.
    #[must_use]
    pub fn in_path(self, entity_type: &str, parameter: &str) -> Self {
        Self {
            checked_in: CheckedIn::InPath {
                entity_type: entity_type.into(),
                parameter: parameter.into(),
            },
            is_validated: OnceLock::new(),
            ..self
        }
    }

    /// Accepts a permission in any entity, and under any condition.
    #[must_use]
    pub fn anywhere(self) -> Self {
        Self { checked_in: CheckedIn::Anywhere, ..self }
    }

    /// Accepts a permission that could be allowed on some object there.
    #[must_use]
    pub fn any_object(self) -> Self {
        Self { is_for_any_object: true, ..self }
    }

    /// Replaces the requirement with membership and this role in the entity.
    #[must_use]
    pub fn member_with_role(self, role: &str) -> Self {
        Self {
            requirement: Requirement::Member(Some(role.into())),
            is_validated: OnceLock::new(),
            ..self
        }
    }

    /// Admits CORS preflight requests, whoever sends them.
    #[must_use]
    pub fn dangerous_pass_preflight(self) -> Self {
        Self { passes_preflight: true, ..self }
    }

    /// Decides whether the request may go on to its handler.
    ///
    /// # Errors
    /// The response to send instead. A misconfigured rule is reported before the caller is checked,
    /// so that the very first request reveals it.
    pub async fn admit(
        &self,
        context: Option<&Context>,
        head: &RequestHead<'_>,
    ) -> Result<(), Refusal> {
        let context = Context::require(context)?;
        if head.is_preflight {
            return self.passes_preflight.then_some(()).ok_or_else(Refusal::preflight);
        }
        if self.is_validated.get().is_none() {
            self.check_names(&*context.iam.catalogue().await?).map_err(Refusal::misconfigured)?;
            self.is_validated.get_or_init(|| ());
        }
        if self.is_for_any_object
            && !matches!(self.requirement, Requirement::Permission(_) | Requirement::ByPath)
        {
            return Err(Refusal::misconfigured("`any_object` is only for a guard of a permission"));
        }
        let mut entity = self.entity(head)?;
        let user = context.user()?;

        match (&self.requirement, &self.checked_in) {
            (Requirement::Permission(permission), CheckedIn::Anywhere) => {
                context.require_permission(permission, Target::anywhere()).await
            }
            (Requirement::Permission(permission), _) => {
                context.require_permission(permission, self.target(entity.as_ref())).await
            }
            (Requirement::ByPath, CheckedIn::System) => {
                let catalogue = context.iam.catalogue().await?;
                let permission;
                (permission, entity) = paths::map(&catalogue, head.method, head.path)?;
                context.require_permission(&permission, self.target(entity.as_ref())).await
            }
            // Boxed, to keep the future small for the permission guards above.
            _ => Box::pin(self.admit_by_role_or_membership(context, entity.as_ref())).await,
        }?;
        // This comes last, so that an unauthorized caller cannot learn which entities exist.
        let Some(entity) = &entity else { return Ok(()) };
        context.iam.require_exact_id(user, entity).await.map_err(|error| match error.kind() {
            ErrorKind::Invalid => Refusal::bad_path(error.to_string()),
            _ => error.into(),
        })
    }

    /// Decides the guards that require a role, a membership or just a signed-in user.
    async fn admit_by_role_or_membership(
        &self,
        context: &Context,
        entity: Option<&EntityId>,
    ) -> Result<(), Refusal> {
        let mut access = context.access().await?;
        if let Some(entity) = entity {
            access = access.at(entity).await?;
        }
        let has_role = |role: &str| access.has_role(role).map_err(Refusal::misconfigured);
        let (is_met, required) = match (&self.requirement, &self.checked_in, entity) {
            (Requirement::SignedIn, CheckedIn::System, _) => {
                (!context.is_down_scoped(), "a session, and takes no API key")
            }
            (Requirement::Role(role), CheckedIn::System | CheckedIn::InPath { .. }, _) => {
                (has_role(role)?, "the role")
            }
            (Requirement::Member(None), _, Some(entity)) => {
                (access.is_member_of(entity), "membership")
            }
            (Requirement::Member(Some(role)), _, Some(entity)) => {
                (has_role(role)? && access.is_member_of(entity), "membership, with the role")
            }
            _ => {
                return Err(Refusal::misconfigured(
                    "this kind of guard does not go with the scope that it was given",
                ));
            }
        };
        is_met.then_some(()).ok_or_else(|| match &self.requirement {
            Requirement::Role(role) | Requirement::Member(Some(role)) => {
                Refusal::forbidden(format!("this needs {required} `{role}`"))
            }
            _ => Refusal::forbidden(format!("this needs {required}")),
        })
    }

    fn check_names(&self, catalogue: &Catalogue) -> iam_core::Result<()> {
        let entity_type = match &self.checked_in {
            CheckedIn::InPath { entity_type, .. } => {
                Some(catalogue.entity_type(entity_type)?.name())
            }
            CheckedIn::System | CheckedIn::Anywhere => None,
        };
        match &self.requirement {
            Requirement::Permission(permission) => catalogue.scope(permission).map(drop),
            Requirement::Role(role) | Requirement::Member(Some(role)) => {
                let key = entity_type
                    .map_or_else(|| RoleKey::system(role), |home| RoleKey::of_type(home, role));
                catalogue.role(&key).map(drop)
            }
            Requirement::SignedIn | Requirement::Member(None) | Requirement::ByPath => Ok(()),
        }
    }

    fn entity(&self, head: &RequestHead<'_>) -> Result<Option<EntityId>, Refusal> {
        let CheckedIn::InPath { entity_type, parameter } = &self.checked_in else {
            return Ok(None);
        };
        let parameters = head
            .parameters
            .as_ref()
            .ok_or_else(|| Refusal::bad_path("the path is not valid UTF-8"))?;
        let mut values =
            parameters.iter().filter(|(name, _)| *parameter == *name).map(|(_, value)| *value);
        match (values.next(), values.next()) {
            (Some(id), None) => paths::entity(entity_type, id).map(Some),
            (None, _) => Err(Refusal::misconfigured(format!(
                "the guard looks for the path parameter `{parameter}`, which is not in the route or not yet matched where the guard stands"
            ))),
            _ => Err(Refusal::misconfigured(format!(
                "the route has the path parameter `{parameter}` twice"
            ))),
        }
    }

    fn target<'a>(&self, entity: Option<&'a EntityId>) -> Target<'a> {
        let target = entity.map_or(Target::system(), Target::from);
        if self.is_for_any_object { target.any_object() } else { target }
    }
}
