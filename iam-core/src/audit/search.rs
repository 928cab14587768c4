use std::net::IpAddr;

use chrono::{DateTime, Utc};

use super::tenant_scope::{Deletions, TenantScope};
use crate::model::{Actor, AuditAction, AuditEvent, EntityId, Place, UserId, check_text, required};
use crate::page::Batch;
use crate::store::{AuditField, AuditFilter, AuditRecord, spell_actor};
use crate::{Manager, Page, PageRequest, Result};

/// Which audit events to find. All the parts must match.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct AuditSearch {
    filter: AuditFilter,
    entity: Option<EntityId>,
    action: Option<AuditAction>,
    /// In lower case, as is `text`.
    device: Option<String>,
    text: Option<String>,
}

impl AuditSearch {
    /// Every event.
    pub fn all() -> Self {
        Self::default()
    }

    /// What this actor did.
    pub fn by(self, actor: &Actor) -> Self {
        self.with(AuditField::Actor, &spell_actor(actor))
    }

    /// What is about this user.
    pub fn about(self, user: impl Into<UserId>) -> Self {
        self.with(AuditField::User, &user.into())
    }

    /// What this operation did, such as `assign` or `sign_in_failed`.
    pub fn with_operation(self, operation: &str) -> Self {
        self.with(AuditField::Operation, operation)
    }

    /// What happened to records of this kind.
    pub fn with_resource(self, resource: &str) -> Self {
        self.with(AuditField::Resource, resource)
    }

    /// What happened to records of this id.
    pub fn with_resource_id(self, id: &str) -> Self {
        self.with(AuditField::ResourceId, id)
    }

    /// What came from this address.
    pub fn with_address(self, address: IpAddr) -> Self {
        self.with(AuditField::Address, &address.to_canonical().to_string())
    }

    /// What happened exactly in this entity.
    pub fn at(self, entity: impl Into<EntityId>) -> Self {
        Self { entity: Some(entity.into()), ..self }
    }

    /// What happened at this time, or later.
    pub fn since(mut self, time: DateTime<Utc>) -> Self {
        self.filter.since = time.timestamp_micros();
        self
    }

    /// What happened before this time.
    pub fn before(mut self, time: DateTime<Utc>) -> Self {
        self.filter.before = (time.timestamp_micros(), 0);
        self
    }

    /// The events of this action. This filter, [`Self::with_device`] and [`Self::containing`] have
    /// no index. One call scans about 10,000 events, so a page may be short and still have a next
    /// one.
    pub fn with_action(self, action: AuditAction) -> Self {
        Self { action: Some(action), ..self }
    }

    /// What came from a device whose name has this text, in any letter case.
    pub fn with_device(self, text: &str) -> Self {
        Self { device: Some(text.to_lowercase()), ..self }
    }

    /// What has this text in any field, `before` and `after` too, in any letter case.
    pub fn containing(self, text: &str) -> Self {
        Self { text: Some(text.to_lowercase()), ..self }
    }

    fn with(mut self, field: AuditField, text: &str) -> Self {
        self.filter.equal.retain(|(other, _)| *other != field);
        self.filter.equal.push((field, text.to_owned()));
        self
    }

    fn validate(&self) -> Result<()> {
        let texts =
            self.filter.equal.iter().map(|(_, text)| text).chain(&self.device).chain(&self.text);
        texts.into_iter().try_for_each(|text| check_text("text to search for", text))?;
        Ok(self
            .entity
            .iter()
            .try_for_each(|id| id.validate().map_err(|problem| problem.in_field("entity")))?)
    }

    fn finds(&self, row: &AuditRecord, event: &AuditEvent) -> bool {
        let has = |wanted: &Option<String>, texts: &[&String]| {
            wanted
                .as_ref()
                .is_none_or(|wanted| texts.iter().any(|text| text.to_lowercase().contains(wanted)))
        };
        let AuditRecord {
            actor,
            operation,
            resource,
            resource_id,
            entity,
            user,
            body,
            address,
            device,
            ..
        } = row;
        let recipient = event.after().and_then(|after| after.get("email")?.as_str());
        let recipient = &recipient.unwrap_or_default().to_owned();
        self.action.is_none_or(|action| action == event.action)
            && has(&self.device, &[device])
            && has(
                &self.text,
                &[
                    actor,
                    operation,
                    resource,
                    resource_id,
                    entity,
                    user,
                    body,
                    address,
                    device,
                    recipient,
                ],
            )
    }
}

impl Manager<'_> {
    /// Searches the audit log, the latest event first. With `iam.audit:view` in an entity, a user
    /// finds the events in and under it. Sign-ins and other events without an entity need that
    /// permission system-wide.
    ///
    /// # Errors
    /// If a text or the cursor is malformed, or the store is out of reach.
    pub async fn audit_events(
        self,
        search: &AuditSearch,
        page: PageRequest,
    ) -> Result<Page<AuditEvent>> {
        let read_scope = self.read_scope(required::SEE_AUDIT).await?;
        search.validate()?;
        let places = read_scope.places(search.entity.as_ref().map(Place::from).as_ref()).await?;
        let names = |places: Vec<Place>| {
            places.iter().filter_map(Place::entity).map(EntityId::to_string).collect()
        };
        let mut reach = places.map(|places| TenantScope::new(names(places)));
        if let Some(reach) = reach.as_mut().filter(|_| search.entity.is_none()) {
            reach.add_deleted(self, &read_scope).await?;
        }
        let any_of = reach.as_ref().map(|reach| (AuditField::Entity, reach.ids()));
        let filter = &AuditFilter { any_of, ..search.filter.clone() };
        let tenant = reach.as_ref().filter(|_| !read_scope.is_everywhere());
        self.flush_audit_events().await;

        page.scan(|last: Option<(i64, u64)>, limit| async move {
            let before = last.map_or(filter.before, |last| last.min(filter.before));
            let rows = self
                .reader()
                .find_audit_records(&AuditFilter { before, ..filter.clone() }, limit)
                .await?;
            let deletions = if tenant.is_some() {
                Deletions::around(self, &rows).await?
            } else {
                Deletions::default()
            };
            let mut events = Vec::from_iter(rows.iter().map(AuditRecord::to_event));
            #[cfg(feature = "accounts")]
            self.name_recipients(&mut events).await?;
            Ok(Batch::of(
                rows.into_iter().zip(std::mem::take(&mut events)).collect(),
                limit,
                |(row, event)| {
                    let is_in_reach = tenant.is_none_or(|reach| reach.has(&row, &deletions));
                    // Only a forged row has the number 0, and verifying the chain would not visit
                    // it.
                    let event = Some(event).filter(|event| {
                        event.number > 0 && is_in_reach && search.finds(&row, event)
                    });
                    ((row.time, row.number), event)
                },
            ))
        })
        .await
    }
}

#[cfg(feature = "accounts")]
impl Manager<'_> {
    /// Adds `email` to the events of invitations, for as long as the address is kept.
    async fn name_recipients(self, events: &mut [AuditEvent]) -> Result<()> {
        use crate::records::{Invitation, Recipient};
        use crate::store::records::{Edits, Record};

        let of_invitations = events.iter_mut().filter(|event| event.is_of(Invitation::KIND));
        let details = of_invitations.filter_map(|event| event.after.as_mut()?.as_object_mut());
        let named = Vec::from_iter(details.filter_map(|detail| {
            Some((detail.get(Recipient::FIELD)?.as_str()?.to_owned(), detail))
        }));
        let mut records = Edits::new(self.reader());
        records.load(named.iter().map(|(id, _)| Recipient::key(id)).collect()).await?;
        for (id, detail) in named {
            let email = records.stored::<Recipient>(&id).map(|recipient| recipient.email);
            detail.insert("email".into(), serde_json::json!(email));
        }
        Ok(())
    }
}
