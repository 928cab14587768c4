//! The SQL store of iam: SQLite, PostgreSQL, MySQL and MariaDB, through SeaORM.
//!
//! ```
//! use iam_core::Iam;
//! use iam_store_sea::{IamExt, SeaStore};
//! use sea_orm::{EntityTrait, QueryFilter};
//! # mod invoice {
//! #     use sea_orm::entity::prelude::*;
//! #     #[derive(Clone, Debug, DeriveEntityModel)]
//! #     #[sea_orm(table_name = "invoice")]
//! #     pub struct Model { #[sea_orm(primary_key)] pub id: i64, pub org_id: i64 }
//! #     #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
//! #     pub enum Relation {}
//! #     impl ActiveModelBehavior for ActiveModel {}
//! # }
//!
//! const POLICY: &str = r#"
//!     [resources.invoice]
//!     [entity_types.org.roles.viewer]
//!     permissions = ["invoice:view"]
//! "#;
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let db = sea_orm::Database::connect("sqlite::memory:").await?;
//! # use sea_orm::ConnectionTrait;
//! # db.execute_unprepared("CREATE TABLE invoice (id integer, org_id integer);
//! #     INSERT INTO invoice VALUES (1, 7), (2, 8)").await?;
//! let iam = Iam::builder(SeaStore::new(db.clone())).policy(POLICY).build().await?;
//! iam.system().assign("42", "viewer", "org:7").await?;
//!
//! let visible = iam.visible("42", "invoice:view").entity("org", invoice::Column::OrgId).await?;
//! let invoices = invoice::Entity::find().filter(visible).all(&db).await?;
//! # assert_eq!(invoices.iter().map(|invoice| invoice.id).collect::<Vec<_>>(), [1]);
//! # Ok(()) }
//! ```
//!
//! - [`SeaStore`] takes the host's connection or a URL. It also migrates, backs up and restores.
//! - [`IamExt`] adds the list filter to [`Iam`](iam_core::Iam), and changes that are part of the
//!   host's transaction.
//! - [`AccessExt`] makes the list filter from a SeaORM entity alone.
//! - Each database is a feature: `sqlite` (the default), `postgres` and `mysql`. The feature
//!   `rustls` adds TLS.

#![forbid(unsafe_code)]

#[cfg(not(any(feature = "sqlite", feature = "postgres", feature = "mysql")))]
compile_error!("turn on one of the features `sqlite`, `postgres` and `mysql`");

// Each of these uses only those above it.
mod failure;
mod sql;

mod db;
mod keys;
mod schema;

mod log;
mod migrate;
mod read;
mod write;

mod connect;
mod form_cache;
#[cfg(feature = "postgres")]
mod listen;
#[cfg(feature = "sqlite")]
mod sqlite;
mod store;

mod backup;
mod filter;
mod joined;

mod ext;

pub use backup::Backup;
pub use ext::{AccessExt, IamExt};
pub use filter::{AttributeColumn, IdColumn, Visible, VisibleBuilder};
pub use joined::Joined;
pub use store::SeaStore;

/// The version of SeaORM that this crate is built on. List filters are for its `sea_query`.
pub use sea_orm;
