//! On random policies and rows, the filter selects the rows that the check allows.
//!
//! The seeds are fixed. `PROPTEST_CASES=1000` runs more of them.

use std::collections::BTreeMap;

use fastrand::Rng;
use iam_core::{Acting, Iam, ManualClock, Target};
use iam_store_sea::{IamExt, IdColumn, Visible};
use sea_orm::sea_query::{Condition, Expr, ExprTrait};
use sea_orm::{ConnectionTrait, DatabaseConnection, DbBackend, Statement};
use serde_json::Value;

use super::policies::{COLUMNS, PERMISSIONS, Policy, USERS, attributes, pick};
use super::rows::{self, Row, TABLE, attribute_column};
use super::selected;
use crate::server::Server;
use crate::support::{builder, connect};

const CASES: u64 = 8;
const FILTERS: usize = 40;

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

/// What the SQL must have been seen to hold, in filters that show some rows and hide others.
const PARTS: [(&str, &str); 7] = [
    ("narrow", " AS id "),
    ("assignments", "iam_assignments"),
    ("privacy", "crosses_private"),
    ("under", "shared_with"),
    ("entities' attributes", "iam_entity_attributes"),
    ("link tables", "watchers"),
    ("timestamps", "due"),
];

on_all_databases!(the_filter_selects_what_the_check_allows);

#[derive(Debug)]
struct Question {
    user: &'static str,
    permission: &'static str,
    types: [Option<&'static str>; 2],
    has_integer_ids: bool,
    within: Option<String>,
    context: Value,
}

async fn the_filter_selects_what_the_check_allows(server: &Server) {
    let cases = std::env::var("PROPTEST_CASES").map_or(CASES, |cases| cases.parse().unwrap());
    let mut seen: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in 0..Ord::max(cases, CASES) {
        let random = &mut Rng::with_seed(seed);
        let (store, policy) =
            (connect(&server.database().await).await, Policy::random(random, seed % 2 == 1));
        let clock = ManualClock::new("2030-01-01T00:00:01Z".parse().unwrap());
        let (iam, db) = (builder(&store).clock(clock).build().await.unwrap(), store.connection());
        let imported = iam.system().import(&[policy.text.as_str().into()]).await;
        imported.unwrap_or_else(|error| panic!("{}\n{error}", policy.text));
        let rows = rows::create(db, random).await;

        for _ in 0..FILTERS {
            let question = Question::random(random, &policy);
            let allowed = question.allowed(&iam, &policy, &rows).await;
            for (sql, found) in question.selections(&iam, db).await {
                let differs = |row: &&Row| found.contains(&row.id) != allowed.contains(&row.id);
                let first = rows.iter().find(differs);
                assert_eq!(
                    found, allowed,
                    "{}\nseed {seed}: {question:?}\n{sql}\n{first:?}",
                    policy.text
                );
                if (1..rows.len()).contains(&allowed.len()) {
                    let sql = sql.replace(['"', '`'], "");
                    let is_wide = sql.contains("iam_reach") && !sql.contains(" AS id ");
                    let parts = PARTS.map(|(part, text)| (part, sql.contains(text)));
                    for (part, is_used) in parts.into_iter().chain([("wide", is_wide)]) {
                        *seen.entry(part).or_default() += usize::from(is_used);
                    }
                }
            }
        }
        db.close_by_ref().await.unwrap();
        server.clean_up().await;
    }
    println!("{seen:?}");
    assert!(
        !seen.is_empty() && seen.values().all(|count| *count >= 10),
        "too little was covered: {seen:?}"
    );
}

impl Question {
    fn random(random: &mut Rng, policy: &Policy) -> Self {
        let types = pick(random, &SHAPES);
        let is_narrowed = types[0].is_some() && random.usize(..4) == 0;
        let places = [&policy.entities()[..], &["org:1", "org:2", "project:9"]].concat();
        Self {
            user: pick(random, &USERS),
            permission: pick(random, &PERMISSIONS),
            types,
            has_integer_ids: random.usize(..4) == 0,
            within: is_narrowed.then(|| pick(random, &places).to_owned()),
            context: attributes(random),
        }
    }

    async fn allowed(&self, iam: &Iam, policy: &Policy, rows: &[Row]) -> Vec<i32> {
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
            let caller = Acting::from(self.user).with_context(&self.context);
            let decision =
                iam.check_as(caller, self.permission, target.with_resource(&row.resource));
            let is_inside = self.within.as_ref().is_none_or(|place| ancestors.contains(place));
            allowed.extend((decision.await.unwrap().is_allowed() && is_inside).then_some(row.id));
        }
        allowed
    }

    async fn filter(&self, iam: &Iam, backend: DbBackend, has_table: bool) -> Visible {
        let mut filter = iam.visible(self.user, self.permission).context(self.context.clone());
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
    async fn selections(&self, iam: &Iam, db: &DatabaseConnection) -> Vec<(String, Vec<i32>)> {
        let backend = db.get_database_backend();
        let visible = self.filter(iam, backend, true).await;
        let mut all = Vec::new();
        for form in [visible.clone().unpaged(), visible.clone()] {
            all.push((form.to_sql(), selected(db, TABLE, form).await));
        }
        let either = Condition::any().add(visible.clone()).add(Expr::col("id").lt(0));
        all.push((visible.to_sql(), selected(db, TABLE, either).await));

        let sql = self.filter(iam, backend, false).await.to_sql();
        let select = format!("SELECT id FROM {TABLE} WHERE {sql} ORDER BY id");
        let rows = db.query_all_raw(Statement::from_string(backend, select)).await;
        let rows = rows.unwrap_or_else(|error| panic!("{sql}\n{error}"));
        all.push((sql, rows.iter().map(|row| row.try_get_by_index(0).unwrap()).collect()));
        all
    }
}
