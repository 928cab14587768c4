//! Rows that say what they are by the derive, and are shared one by one.

use iam_core::{ErrorKind, Iam};
use iam_store_sea::{AccessExt, AttributeColumn, IamExt, IdColumn, SeaStore};
use sea_orm::entity::prelude::*;
use sea_orm::{IntoActiveModel, QueryOrder, Schema};
use serde_json::json;

use crate::server::Server;
use crate::support::{NEVER, assert_refused, builder, connect, count, execute};

on_all_databases!(
    the_model_gives_the_filter_and_the_check_the_same_columns,
    a_share_joins_the_hosts_transaction,
    a_field_finds_its_column_under_any_name,
    text_that_is_stored_as_a_number_is_not_compared,
);

const POLICY: &str = r#"
    resources.report = {}
    resources.doc.attributes = { locked = "bool", reviewer = "string", watchers = "list<string>" }
    context_attributes.mfa = "bool"
    deny.locked = { permissions = ["doc:update"], when = "resource.locked && !context.mfa" }

    [entity_types]
    org.roles.guest.when."doc:delete" = "user.id in resource.watchers"
    project.parents = ["org"]
    doc.parents = ["project"]
    doc.roles.reader.permissions = ["doc:view"]

    [entity_types.org.roles.member]
    permissions = ["doc:view", "report:view"]
    own = ["doc:update"]
    when."doc:update" = "resource.reviewer == user.id"
"#;

const DATA: &str = r#"
    entities."project:1".parents = ["org:1"]
    entities."project:2" = { parents = ["org:1"], private = true }
    entities."project:3".parents = ["org:1"]
    assign = [{ user = "7", role = "member", in = "org:1" }, { user = "8", role = "guest", in = "org:1" }]
"#;

#[derive(Clone, Debug, DeriveEntityModel, iam_core::Object)]
#[sea_orm(table_name = "doc")]
#[iam(resource = "doc")]
pub(crate) struct Model {
    #[sea_orm(primary_key, auto_increment = false)]
    #[iam(entity = "doc")]
    id: i32,
    #[iam(under = "project")]
    project_id: i32,
    #[sea_orm(column_name = "written_by")]
    #[iam(owner)]
    author: String,
    #[iam(attribute)]
    locked: bool,
    #[iam(attribute = "reviewer", as_string)]
    reviewer_id: Option<i64>,
    #[sea_orm(ignore)]
    #[iam(attribute)]
    watchers: Vec<String>,
}

#[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
pub(crate) enum Relation {}

impl ActiveModelBehavior for ActiveModel {}

fn doc(id: i32, project_id: i32) -> Model {
    Model {
        id,
        project_id,
        author: "9".into(),
        locked: false,
        reviewer_id: None,
        watchers: Vec::new(),
    }
}

async fn start(server: &Server) -> (Iam, SeaStore) {
    let store = connect(&server.database().await).await;
    let lagging = builder(&store).follow_within(NEVER).max_staleness(NEVER);
    let iam = lagging.policy(POLICY).object::<Model>().build().await.unwrap();
    iam.system().import(&[DATA.into()]).await.unwrap();
    let table = Schema::new(server.backend).create_table_from_entity(Entity);
    store.connection().execute(&table).await.unwrap();
    (iam, store)
}

async fn ids(db: &impl ConnectionTrait, filter: iam_store_sea::VisibleBuilder<'_>) -> Vec<i32> {
    let select = Entity::find().filter(filter.await.unwrap()).order_by_asc(Column::Id);
    select.all(db).await.unwrap().iter().map(|doc| doc.id).collect()
}

async fn the_model_gives_the_filter_and_the_check_the_same_columns(server: &Server) {
    let (iam, store) = start(server).await;
    let docs = [
        doc(1, 1),
        Model { author: "7".into(), ..doc(2, 1) },
        Model { reviewer_id: Some(7), locked: true, ..doc(3, 3) },
        Model { author: "7".into(), ..doc(4, 2) },
        doc(5, 2),
    ];
    let db = store.connection();
    Entity::insert_many(docs.clone().map(Model::into_active_model))
        .exec_without_returning(db)
        .await
        .unwrap();
    iam.system().share(&docs[4], "7", "reader").await.unwrap();

    let caller = iam.access("7").await.unwrap();
    let with_mfa = caller.clone().with_context(json!({ "mfa": true }));
    for (caller, permission, expected) in [
        (&caller, "doc:view", &[1, 2, 3, 5][..]),
        (&caller, "doc:update", &[2]),
        (&with_mfa, "doc:update", &[2, 3]),
        (&caller, "report:view", &[1, 2, 3]),
    ] {
        assert_eq!(ids(db, caller.visible::<Entity>(permission)).await, expected, "{permission}");
        for doc in &docs {
            assert_eq!(caller.on(doc).await.unwrap().can(permission), expected.contains(&doc.id));
        }
    }
    assert_eq!(ids(db, caller.visible::<Entity>("doc:view").within("project:1")).await, [1, 2]);
    assert_eq!(ids(db, with_mfa.visible::<Entity>("doc:update").context(json!({}))).await, [2, 3]);
    let without = with_mfa.visible::<Entity>("doc:update").context(json!({ "mfa": false }));
    assert_eq!(ids(db, without).await, [2]);

    execute(db, "CREATE TABLE watcher (doc INTEGER, person INTEGER)").await;
    execute(db, "INSERT INTO watcher VALUES (1, 9), (3, 8), (4, 8)").await;
    let guest = iam.access("8").await.unwrap();
    assert_refused(
        guest.visible::<Entity>("doc:delete").await,
        ErrorKind::Invalid,
        "`resource.watchers`",
    );
    let [person, doc] = ["person", "doc"].map(|name| IdColumn::integer("watcher", name));
    let watchers = AttributeColumn::link_table(person, doc, Column::Id);
    assert_eq!(
        ids(db, guest.visible::<Entity>("doc:delete").attribute("watchers", watchers)).await,
        [3]
    );
}

async fn a_share_joins_the_hosts_transaction(server: &Server) {
    let (iam, store) = start(server).await;
    let (db, doc) = (store.connection(), doc(1, 2));
    for commits in [false, true] {
        let transaction = iam.begin().await.unwrap();
        Entity::insert(doc.clone().into_active_model())
            .exec_without_returning(&transaction)
            .await
            .unwrap();
        iam.join(&transaction).system().share(&doc, "visitor", "reader").await.unwrap();
        if commits {
            iam.commit(transaction).await.unwrap();
        } else {
            transaction.rollback().await.unwrap();
        }

        let visitor = iam.access("visitor").await.unwrap();
        assert_eq!(visitor.on(&doc).await.unwrap().can("doc:view"), commits);
        assert_eq!(
            ids(db, visitor.visible::<Entity>("doc:view")).await.len(),
            usize::from(commits)
        );
        assert_eq!(count(db, "iam_entities WHERE id = 'doc:1'").await, i64::from(commits));
    }
}

#[tokio::test]
async fn a_model_that_does_not_fit_the_catalogue_makes_no_filter() {
    let server = Server::new(sea_orm::DbBackend::Sqlite);
    let store = connect(&server.database().await).await;
    let iam = builder(&store).policy(POLICY.replace("reviewer", "checker")).build().await.unwrap();
    let caller = iam.access("7").await.unwrap();
    let error = caller.visible::<Entity>("doc:view").await.unwrap_err();
    assert!(error.to_string().contains("`reviewer`"), "{error}");
}

/// No column has the name of its field, and two have that of another field.
mod renamed {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, DeriveEntityModel, iam_core::Object)]
    #[sea_orm(table_name = "Renamed", rename_all = "camelCase")]
    #[iam(resource = "doc")]
    pub(crate) struct Model {
        #[sea_orm(column_name = "project_id")]
        pub(super) former_project: i32,
        #[sea_orm(column_name = "written_by")]
        pub(super) former_author: String,
        #[sea_orm(primary_key, auto_increment = false, enum_name = "Key")]
        #[iam(entity = "doc")]
        pub(super) doc_id: i32,
        #[iam(under = "project")]
        pub(super) project_id: i32,
        #[iam(owner)]
        pub(super) written_by: String,
        #[sea_orm(column_name = "Is Locked?")]
        #[iam(attribute)]
        pub(super) locked: bool,
        #[sea_orm(column_name = "Reviewer$1")]
        #[iam(attribute = "reviewer")]
        pub(super) r#ref: String,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub(crate) enum Relation {}

    impl ActiveModelBehavior for ActiveModel {}
}

async fn a_field_finds_its_column_under_any_name(server: &Server) {
    let (iam, store) = start(server).await;
    let (db, schema) = (store.connection(), Schema::new(server.backend));
    db.execute(&schema.create_table_from_entity(renamed::Entity)).await.unwrap();
    let rows = [(1, "7", false, ""), (1, "9", false, "7"), (2, "7", false, ""), (1, "7", true, "")];
    let rows = rows.into_iter().chain([(1, "9", false, "")]).zip(1..);
    let rows = rows.map(|((project_id, author, locked, reviewer), doc_id)| renamed::Model {
        former_project: 3,
        former_author: "7".into(),
        doc_id,
        project_id,
        written_by: author.into(),
        locked,
        r#ref: reviewer.into(),
    });
    let insert = renamed::Entity::insert_many(rows.map(IntoActiveModel::into_active_model));
    insert.exec_without_returning(db).await.unwrap();

    let caller = iam.access("7").await.unwrap();
    let visible = caller.visible::<renamed::Entity>("doc:update").await.unwrap();
    let select = renamed::Entity::find().filter(visible).order_by_asc(renamed::Column::Key);
    assert_eq!(Vec::from_iter(select.all(db).await.unwrap().iter().map(|doc| doc.doc_id)), [1, 2]);
}

mod numbered {
    use iam_core::{Attribute, AttributeType, AttributeValue};
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Copy, Debug, PartialEq, EnumIter, DeriveActiveEnum)]
    #[sea_orm(rs_type = "i32", db_type = "Integer")]
    pub(crate) enum Reviewer {
        Nobody = 0,
    }

    impl Attribute for Reviewer {
        const TYPE: Option<AttributeType> = Some(AttributeType::String);

        fn value(&self) -> AttributeValue<'_> {
            "nobody".value()
        }
    }

    #[derive(Clone, Debug, DeriveEntityModel, iam_core::Object)]
    #[sea_orm(table_name = "doc")]
    #[iam(resource = "doc")]
    pub(crate) struct Model {
        #[sea_orm(primary_key)]
        pub(super) id: i32,
        #[iam(attribute)]
        pub(super) reviewer: Reviewer,
    }

    #[derive(Clone, Copy, Debug, EnumIter, DeriveRelation)]
    pub(crate) enum Relation {}

    impl ActiveModelBehavior for ActiveModel {}
}

async fn text_that_is_stored_as_a_number_is_not_compared(server: &Server) {
    let caller = start(server).await.0.access("7").await.unwrap();
    let visible = caller
        .visible::<numbered::Entity>("doc:update")
        .attribute("reviewer", numbered::Column::Reviewer);
    assert_refused(visible.await, ErrorKind::Invalid, "stored as a number");
}
