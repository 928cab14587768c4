//! The demo's own table. Its `iam` attributes tell both the checks and the list filter what a row
//! is.

#![expect(missing_docs, reason = "SeaORM derives items without any")]

use sea_orm::entity::prelude::*;
use sea_orm::{NotSet, Set};

#[derive(Clone, Debug, DeriveEntityModel, iam_core::Object)]
#[sea_orm(table_name = "invoice")]
#[iam(resource = "invoice")]
pub struct Model {
    #[sea_orm(primary_key)]
    #[iam(entity = "invoice")]
    pub number: i64,
    #[sea_orm(indexed)]
    #[iam(under = "project")]
    pub project: String,
    #[iam(owner)]
    pub author: String,
    #[iam(attribute)]
    pub amount: i64,
    #[iam(attribute)]
    pub approved: bool,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

impl ActiveModelBehavior for ActiveModel {}

pub(super) async fn add(
    db: &DatabaseConnection,
    project: &str,
    author: &str,
    amount: i64,
    approved: bool,
) -> Result<Model, DbErr> {
    let (project, author) = (Set(project.into()), Set(author.into()));
    let (amount, approved) = (Set(amount), Set(approved));
    ActiveModel { number: NotSet, project, author, amount, approved }.insert(db).await
}
