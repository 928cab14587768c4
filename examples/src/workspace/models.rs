//! The application's own tables. Each says once which fields are its entity and its attributes, for
//! checks and for filters alike.

#![expect(unreachable_pub, reason = "SeaORM's derives want it so")]

pub mod issue {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, DeriveEntityModel, iam_core::Object, serde::Serialize)]
    #[sea_orm(table_name = "issue")]
    #[iam(resource = "issue")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i64,
        #[sea_orm(indexed)]
        #[iam(entity = "project")]
        pub project: String,
        pub title: String,
        pub closed: bool,
        #[iam(attribute)]
        pub assignee: Option<String>,
        #[iam(attribute)]
        pub locked: bool,
        /// An array of user ids.
        #[iam(attribute)]
        pub watchers: Json,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {}

    impl ActiveModelBehavior for ActiveModel {}
}

pub mod expense {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, DeriveEntityModel, iam_core::Object, serde::Serialize)]
    #[sea_orm(table_name = "expense")]
    #[iam(resource = "expense")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i64,
        #[sea_orm(indexed)]
        #[iam(entity = "org")]
        pub org: String,
        #[iam(attribute)]
        pub amount: i64,
        #[iam(attribute)]
        pub submitter: String,
        pub approved_by: Option<String>,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {}

    impl ActiveModelBehavior for ActiveModel {}
}

pub mod doc {
    use sea_orm::entity::prelude::*;

    /// Each row is an object under its project, so it can be shared by itself.
    #[derive(Clone, Debug, DeriveEntityModel, iam_core::Object, serde::Serialize)]
    #[sea_orm(table_name = "doc")]
    #[iam(resource = "doc")]
    pub struct Model {
        #[sea_orm(primary_key)]
        #[iam(entity = "doc")]
        pub id: i64,
        #[sea_orm(indexed)]
        #[iam(under = "project")]
        pub project: String,
        pub title: String,
        pub last_shared_by: Option<String>,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {}

    impl ActiveModelBehavior for ActiveModel {}
}
