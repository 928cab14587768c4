//! One question, as the check answers it row by row and as the filter does.

use fastrand::Rng;
use iam_core::{Acting, Iam, Target};
use iam_store_sea::{IamExt, IdColumn, Visible};
use sea_orm::sea_query::{Condition, Expr, ExprTrait};
use sea_orm::{ConnectionTrait, DatabaseConnection, DbBackend, Statement};
use serde_json::Value;

use super::policies::{COLUMNS, PERMISSIONS, Policy, USERS, context, pick};
use super::rows::{Row, TABLE, attribute_column};
use super::selected;

/// The types of a row's entity and of its parent.
const SHAPES: [[Option<&str>; 2]; 7] = [
    [None, None],
    [Some("org"), None],
    [Some("project"), None],
    [Some("doc"), None],
    [Some("doc"), Some("project")],
    [Some("doc"), Some("org")],
    [Some("project"), Some("org")],
];

#[derive(Debug)]
pub(super) struct Question {
    pub(super) user: String,
    pub(super) permission: &'static str,
    pub(super) types: [Option<&'static str>; 2],
    pub(super) has_integer_ids: bool,
    pub(super) within: Option<String>,
    pub(super) context: Value,
}

impl Question {
    pub(super) fn random(random: &mut Rng, policy: &Policy) -> Self {
        let types = pick(random, &SHAPES);
        let is_narrowed = types[0].is_some() && random.usize(..4) == 0;
        let places = [&policy.entities()[..], &["org:1", "org:2", "project:9"]].concat();
        Self {
            user: pick(random, &USERS).into(),
            permission: pick(random, &PERMISSIONS),
            types,
            has_integer_ids: random.usize(..4) == 0,
            within: is_narrowed.then(|| pick(random, &places).to_owned()),
            context: context(random),
        }
    }

    pub(super) async fn allowed(&self, iam: &Iam, policy: &Policy, rows: &[Row]) -> Vec<i32> {
        let mut allowed = Vec::new();
        for row in rows {
            let [entity, parent] = [0, 1].map(|index| {
                let id =
                    row.ids[index].filter(|id| !self.has_integer_ids || id.parse::<i32>().is_ok());
                Some(format!("{}:{}", self.types[index]?, id?))
            });
            let (mut target, mut ancestors) = (Target::system(), Default::default());
            if let Some(entity) = &entity {
                target = Target::entity(entity);
                target = parent.as_ref().map_or(target, |parent| target.under(parent));
                ancestors = policy.ancestors(parent.as_ref().unwrap_or(entity));
                ancestors.insert(entity.clone());
            }
            let target = row.owner.map_or(target, |owner| target.owned_by(owner));
            let caller = Acting::from(self.user.as_str()).with_context(&self.context);
            let decision =
                iam.check_as(caller, self.permission, target.with_resource(&row.resource));
            let is_inside = self.within.as_ref().is_none_or(|place| ancestors.contains(place));
            allowed.extend((decision.await.unwrap().is_allowed() && is_inside).then_some(row.id));
        }
        allowed
    }

    pub(super) async fn filter(&self, iam: &Iam, backend: DbBackend, has_table: bool) -> Visible {
        let mut filter = iam.visible(&self.user, self.permission).context(self.context.clone());
        let column = |name: &str| match self.has_integer_ids {
            true => IdColumn::integer(TABLE, format!("{name}_number")),
            false => IdColumn::text(TABLE, name.to_owned()),
        };
        if let Some(entity_type) = self.types[0] {
            filter = filter.entity(entity_type, column("target"));
        }
        if let Some(entity_type) = self.types[1] {
            filter = filter.under(entity_type, column("parent"));
        }
        if let Some(entity) = &self.within {
            filter = filter.within(entity);
        }
        for (name, _) in COLUMNS {
            filter = filter.attribute(name, attribute_column(backend, name));
        }
        let filter = filter.owner(IdColumn::text(TABLE, "owner"));
        if has_table { filter } else { filter.without_table() }.await.unwrap()
    }

    /// The SQL and the rows of each form: for a page, unpaged, beside an `OR`, and as printed text.
    pub(super) async fn selections(
        &self,
        iam: &Iam,
        db: &DatabaseConnection,
    ) -> Vec<(String, Vec<i32>)> {
        let backend = db.get_database_backend();
        let visible = self.filter(iam, backend, true).await;
        let mut all = Vec::new();
        for form in [visible.clone().unpaged(), visible.clone()] {
            all.push((form.to_sql(), selected(db, TABLE, form).await));
        }
        let either = Condition::any().add(visible.clone()).add(Expr::col("id").lt(0));
        all.push((visible.to_sql(), selected(db, TABLE, either).await));

        all.push(self.printed(iam, db).await);
        all
    }

    pub(super) async fn printed(&self, iam: &Iam, db: &DatabaseConnection) -> (String, Vec<i32>) {
        let backend = db.get_database_backend();
        let sql = self.filter(iam, backend, false).await.to_sql();
        let select = format!("SELECT id FROM {TABLE} WHERE {sql} ORDER BY id");
        let rows = db.query_all_raw(Statement::from_string(backend, select)).await;
        let rows = rows.unwrap_or_else(|error| panic!("{sql}\n{error}"));
        (sql, rows.iter().map(|row| row.try_get_by_index(0).unwrap()).collect())
    }
}
