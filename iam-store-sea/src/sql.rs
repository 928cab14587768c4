//! Builds one statement for any of the three databases. Values are always bound, never inlined.

use iam_core::ErrorKind;
use iam_core::store::{RecordKey, StoreError, StoreResult};
use sea_orm::sea_query::{ArrayType, Expr};
use sea_orm::{DbBackend, Statement, Value};

pub(crate) const TRUE: &str = "1 = 1";
pub(crate) const FALSE: &str = "1 = 0";

/// Longer than any key, and than the three names that a list filter joins into one item.
const MYSQL_ITEM: &str = "VARBINARY(800)";
/// The longest item of a [`List`], which is that length.
pub(crate) const MAX_ITEM_BYTES: usize = 800;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Dialect {
    Sqlite,
    Postgres,
    MySql,
}

impl Dialect {
    pub(crate) fn of(backend: DbBackend) -> StoreResult<Self> {
        match backend {
            DbBackend::Sqlite => Ok(Self::Sqlite),
            DbBackend::Postgres => Ok(Self::Postgres),
            DbBackend::MySql => Ok(Self::MySql),
            other => Err(StoreError::Refused(
                ErrorKind::Unsupported,
                format!("the store does not run on {other:?}"),
            )),
        }
    }

    pub(crate) fn backend(self) -> DbBackend {
        match self {
            Self::Sqlite => DbBackend::Sqlite,
            Self::Postgres => DbBackend::Postgres,
            Self::MySql => DbBackend::MySql,
        }
    }

    /// MySQL gets bytes, so that no collation or character set affects comparisons.
    pub(crate) fn text(self, text: &str) -> Value {
        match self {
            Self::MySql => text.as_bytes().into(),
            // PostgreSQL rejects NUL, which a forged cursor may hold. No name has a control
            // character, so U+0001 sorts and matches the same way.
            Self::Postgres if text.contains('\0') => text.replace('\0', "\u{1}").into(),
            Self::Sqlite | Self::Postgres => text.into(),
        }
    }

    /// The placeholders of a multi-row insert, such as `(?, ?), (?, ?)`.
    pub(crate) fn placeholder_rows(self, rows: usize, columns: usize) -> String {
        if self != Self::Postgres {
            let row = format!("({})", vec!["?"; columns].join(", "));
            return vec![row.as_str(); rows].join(", ");
        }
        let placeholders: Vec<String> =
            (1..=rows * columns).map(|number| format!("${number}")).collect();
        Vec::from_iter(placeholders.chunks(columns).map(|row| format!("({})", row.join(", "))))
            .join(", ")
    }

    pub(crate) fn concat(self, parts: &[&str]) -> String {
        match self {
            Self::MySql => format!("CONCAT({})", parts.join(", ")),
            Self::Sqlite | Self::Postgres => format!("({})", parts.join(" || ")),
        }
    }

    /// A join that reads its left side first, for planners that might choose the other order.
    pub(crate) fn join_in_order(self) -> &'static str {
        match self {
            Self::Sqlite => "CROSS JOIN",
            Self::Postgres => "JOIN",
            Self::MySql => "STRAIGHT_JOIN",
        }
    }

    /// The text after `FROM` that selects the rows of `table` whose `column` is an `iam_key` of
    /// `select`. It forces an index lookup, because the statistics may be stale after an import.
    pub(crate) fn look_up(self, table: &str, column: &str, select: &str) -> String {
        match self {
            Self::Sqlite | Self::Postgres => {
                format!("{table} WHERE {}", self.is_among(column, select))
            }
            Self::MySql => format!(
                "(SELECT DISTINCT iam_key FROM ({select}) iam_all) iam_keys \
                 STRAIGHT_JOIN {table} WHERE {column} = iam_key"
            ),
        }
    }

    /// Whether `column` is among the results of `select`, in a form that can use its index.
    pub(crate) fn is_among(self, column: &str, select: &str) -> String {
        match self {
            Self::Sqlite => format!("{column} IN ({select})"),
            Self::Postgres => format!("{column} = ANY(ARRAY({select}))"),
            Self::MySql => format!("{column} IN (SELECT * FROM ({select}) iam_among)"),
        }
    }
}

/// A condition that `rows` (`FROM … WHERE …`) is not empty, evaluated for each outer row. With
/// `EXISTS`, the planner could choose a full scan instead.
pub(crate) fn has_any(rows: &str) -> String {
    format!("(SELECT 1 {rows} LIMIT 1) IS NOT NULL")
}

/// The values of a statement. Binding one gives `$n`, which may be used any number of times.
pub(crate) struct Params<T = Value> {
    pub(crate) dialect: Dialect,
    values: Vec<T>,
}

/// Any number of texts, bound as one value.
pub(crate) enum List {
    Empty,
    One(String),
    Many(Dialect, String),
}

impl<T: From<Value> + Clone> Params<T> {
    pub(crate) fn new(dialect: Dialect) -> Self {
        Self { dialect, values: Vec::new() }
    }

    pub(crate) fn bind(&mut self, value: impl Into<T>) -> String {
        self.values.push(value.into());
        format!("${}", self.values.len())
    }

    pub(crate) fn text(&mut self, text: &str) -> String {
        self.bind(self.dialect.text(text))
    }

    pub(crate) fn list(&mut self, items: impl IntoIterator<Item = impl AsRef<str>>) -> List {
        let items: Vec<_> = items.into_iter().collect();
        let items: Vec<&str> = items.iter().map(AsRef::as_ref).collect();
        match (items.as_slice(), self.dialect) {
            ([], _) => List::Empty,
            ([one], _) => List::One(self.text(one)),
            (_, Dialect::Postgres) => List::Many(self.dialect, self.array(items)),
            _ => List::Many(self.dialect, self.json(items.into())),
        }
    }

    /// A table `wanted` with the columns `a` and `b`.
    pub(crate) fn pairs(&mut self, pairs: &[(String, &str)]) -> String {
        let as_json = || pairs.iter().map(|(a, b)| [a.as_str(), b]).collect();
        match self.dialect {
            Dialect::Sqlite => format!(
                "(SELECT value ->> 0 AS a, value ->> 1 AS b FROM json_each({})) wanted",
                self.json(as_json())
            ),
            Dialect::Postgres => format!(
                "unnest({}, {}) wanted (a, b)",
                self.array(pairs.iter().map(|(a, _)| a.as_str())),
                self.array(pairs.iter().map(|(_, b)| *b)),
            ),
            Dialect::MySql => {
                let columns = format!("a {MYSQL_ITEM} PATH '$[0]', b {MYSQL_ITEM} PATH '$[1]'");
                format!("{} wanted", json_table(&self.json(as_json()), &columns))
            }
        }
    }

    /// A condition that `column` holds the id of an entity of this type.
    pub(crate) fn is_of_type(&mut self, column: &str, entity_type: &str) -> String {
        // `;` is the character after `:`.
        let [low, high] = [':', ';'].map(|end| self.text(&format!("{entity_type}{end}")));
        format!("{column} >= {low} AND {column} < {high}")
    }

    /// A condition that a row of `iam_records` has this key.
    pub(crate) fn is_record(&mut self, key: &RecordKey) -> String {
        format!("kind = {} AND id = {}", self.text(&key.kind), self.text(&key.id))
    }

    fn array<'a>(&mut self, items: impl IntoIterator<Item = &'a str>) -> String {
        let items: Vec<Value> = items.into_iter().map(|item| self.dialect.text(item)).collect();
        self.bind(Value::Array(ArrayType::String, Some(items.into())))
    }

    fn json(&mut self, json: serde_json::Value) -> String {
        let bound = self.text(&json.to_string());
        match self.dialect {
            Dialect::MySql => format!("CONVERT({bound} USING utf8mb4)"),
            Dialect::Sqlite | Dialect::Postgres => bound,
        }
    }

    /// Only PostgreSQL numbers its placeholders. The others get a `?` and a value for each use.
    fn finish(self, sql: String) -> (String, Vec<T>) {
        if self.dialect == Dialect::Postgres {
            return (sql, self.values);
        }
        let mut pieces = sql.split('$');
        let (mut text, mut values) = (pieces.next().unwrap_or_default().to_owned(), Vec::new());
        for piece in pieces {
            let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit());
            let number = piece.strip_suffix(rest).and_then(|digits| digits.parse::<usize>().ok());
            let value = number.and_then(|number| self.values.get(number.checked_sub(1)?));
            text.extend(if value.is_some() { ["?", rest] } else { ["$", piece] });
            values.extend(value.cloned());
        }
        (text, values)
    }
}

impl Params {
    pub(crate) fn statement(self, sql: impl Into<String>) -> Statement {
        let backend = self.dialect.backend();
        let (sql, values) = self.finish(sql.into());
        Statement::from_sql_and_values(backend, sql, values)
    }
}

impl Params<Expr> {
    pub(crate) fn expression(self, sql: &str) -> Expr {
        let (sql, values) = self.finish(sql.to_owned());
        Expr::cust_with_exprs(sql, values)
    }
}

impl List {
    /// A condition that `column` is in the list, which looks each item up in the column's index.
    pub(crate) fn finds(&self, column: &str) -> String {
        match self {
            Self::Empty => FALSE.to_owned(),
            Self::One(item) => format!("{column} = {item}"),
            Self::Many(Dialect::Postgres, items) => format!("{column} = ANY({items})"),
            Self::Many(dialect, items) => format!("{column} IN ({})", select(*dialect, items)),
        }
    }

    /// A condition that `text` is in the list, whose cost for each row does not grow with the list.
    pub(crate) fn contains(&self, text: &str) -> String {
        match self {
            Self::Empty | Self::One(_) => self.finds(text),
            Self::Many(dialect, items) => {
                format!("({text} IN ({})) IS TRUE", select(*dialect, items))
            }
        }
    }
}

fn select(dialect: Dialect, items: &str) -> String {
    match dialect {
        Dialect::Sqlite => format!("SELECT value FROM json_each({items})"),
        Dialect::Postgres => format!("SELECT unnest({items})"),
        Dialect::MySql => {
            let table = json_table(items, &format!("item {MYSQL_ITEM} PATH '$'"));
            format!("SELECT item FROM {table} iam_list")
        }
    }
}

/// `DISTINCT` stops the subquery from being merged. MariaDB 10.11 drops the condition on a
/// `JSON_TABLE` that it has merged into a materialized semi-join, and returns too many rows.
fn json_table(json: &str, columns: &str) -> String {
    format!("(SELECT DISTINCT * FROM JSON_TABLE({json}, '$[*]' COLUMNS ({columns})) iam_json)")
}
