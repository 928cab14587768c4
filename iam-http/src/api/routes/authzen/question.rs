//! How the standard's subject, action and resource map to a user, a permission and a target.

use iam_core::{Catalogue, EntityId, Iam, Target, UserId, UserSummary};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::Refusal;
use crate::api::fields::maybe;

pub(super) const USER: &str = "user";

/// Its `properties` are not read: a user's attributes are those that are stored.
#[derive(Clone, Deserialize, JsonSchema)]
pub(super) struct Subject {
    /// `user`.
    r#type: String,
    id: UserId,
}

impl Subject {
    pub(super) fn user(&self) -> Option<&UserId> {
        Some(&self.id).filter(|id| self.r#type == USER && id.validate().is_ok())
    }
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub(in crate::api) struct Action {
    /// An action of the resource's type, or else a permission's whole name.
    pub(super) name: String,
}

impl Action {
    pub(super) fn permission(&self, catalogue: &Catalogue, resource_type: &str) -> Option<String> {
        let names = [format!("{resource_type}:{}", self.name), self.name.clone()];
        names.into_iter().find(|name| catalogue.declares(name))
    }
}

#[derive(Clone, Deserialize, JsonSchema)]
pub(super) struct Resource {
    /// If it is an entity type, the resource is the entity `type:id`.
    pub(super) r#type: String,
    id: String,
    properties: Option<Properties>,
}

/// The values of `context.NAME`. They describe the subject's request, so nothing of the gateway's
/// own is added.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(transparent)]
pub(super) struct RequestContext(#[schemars(with = "Map<String, Value>")] Value);

impl RequestContext {
    /// Anything but an object supplies nothing, as in 0.1.0.
    pub(super) fn values(context: Option<&Self>) -> Option<&Value> {
        context.map(|context| &context.0).filter(|values| values.is_object())
    }
}

/// Each property is also the resource's attribute of that name, if one is declared.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
struct Properties {
    /// The entity that contains the resource, unless the resource is an entity itself. Without it
    /// only system roles count.
    #[serde(skip_serializing_if = "Option::is_none")]
    entity: Option<EntityId>,
    /// For a resource that is an entity itself: the entity that it lies under, in place of its
    /// stored parents.
    #[serde(skip_serializing_if = "Option::is_none")]
    under: Option<EntityId>,
    /// The id of the user who owns it.
    #[serde(skip_serializing_if = "Option::is_none")]
    owner: Option<Key>,
    /// In place of `owner`: their id or their e-mail address.
    #[serde(rename = "ownerID", skip_serializing_if = "Option::is_none")]
    owner_id: Option<Key>,
    #[serde(flatten)]
    others: Map<String, Value>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
enum Key {
    Text(UserId),
    Number(i64),
}

impl Key {
    fn user(&self) -> UserId {
        match self {
            Self::Text(id) => id.clone(),
            Self::Number(id) => (*id).into(),
        }
    }
}

/// A [`Target`] that owns its parts.
pub(super) struct Located {
    entity: Option<EntityId>,
    under: Option<EntityId>,
    owner: Option<UserId>,
    attributes: Option<Value>,
}

impl Located {
    pub(super) fn target<'a>(&'a self, context: Option<&'a RequestContext>) -> Target<'a> {
        let target = self.entity.as_ref().map_or(Target::system(), Target::from);
        let target = maybe(target, self.under.as_deref(), Target::under);
        let target = maybe(target, self.owner.as_deref(), Target::owned_by);
        let target = maybe(target, self.attributes.as_ref(), Target::with_resource);
        maybe(target, RequestContext::values(context), Target::with_context)
    }
}

impl Resource {
    /// Resolves the resource to a target; `None` if its entity id is malformed. `asker` is the user
    /// being checked.
    pub(super) async fn locate(
        &self,
        iam: &Iam,
        catalogue: &Catalogue,
        asker: Option<&UserId>,
    ) -> Result<Option<Located>, Refusal> {
        let properties = self.properties.as_ref();
        let (entity, under) = if is_entity_type(catalogue, &self.r#type) {
            let under = properties.and_then(|known| known.under.clone());
            (Some(EntityId::new(&self.r#type, &self.id)), under)
        } else {
            (properties.and_then(|known| known.entity.clone()), None)
        };
        if entity.iter().chain(&under).any(|id| id.validate().is_err()) {
            return Ok(None);
        }
        let (owner, attributes) = (self.owner(iam, asker).await?, properties.map(|all| json!(all)));
        Ok(Some(Located { entity, under, owner, attributes }))
    }

    async fn owner(&self, iam: &Iam, asker: Option<&UserId>) -> Result<Option<UserId>, Refusal> {
        let Some(Properties { owner, owner_id, .. }) = &self.properties else { return Ok(None) };
        let named = owner.as_ref().or(owner_id.as_ref()).map(Key::user);
        let Some(address) = named
            .as_ref()
            .filter(|name| owner.is_none() && name.contains('@') && Some(*name) != asker)
        else {
            return Ok(named);
        };
        if let Ok(accounts) = iam.accounts()
            && let Some(account) = accounts.system().find(address).await?
        {
            return Ok(Some(account.id().clone()));
        }
        // The e-mail addresses in user records are not indexed, so only the asker's own is
        // compared.
        let Some(asker) = asker else { return Ok(named) };
        let record = iam.system().user(asker).await?;
        let is_theirs = record
            .as_ref()
            .and_then(UserSummary::email)
            .is_some_and(|own| own.eq_ignore_ascii_case(address));
        Ok(is_theirs.then(|| asker.clone()))
    }
}

pub(super) fn is_entity_type(catalogue: &Catalogue, name: &str) -> bool {
    catalogue.entity_types().any(|known| *known.name() == name)
}
