use serde_json::json;
use uuid::Uuid;

use crate::clock::Clock;
use crate::model::{Actor, AuditAction, AuditEvent, Revision};

/// The event that a store appends to a restored audit trail, which would otherwise not tell that
/// all between the backup's revision and the store's was undone.
pub fn restore_event(store: Revision, backup: Revision) -> AuditEvent {
    AuditEvent {
        id: Uuid::now_v7(),
        time: Clock::System.exact().to_time(),
        actor: Actor::System,
        operation: "restore".into(),
        action: AuditAction::Update,
        resource: "store".into(),
        resource_id: Some("store".to_owned()),
        entity: None,
        before: Some(json!({ "revision": store })),
        after: Some(json!({ "revision": backup })),
        count: 1,
    }
}
