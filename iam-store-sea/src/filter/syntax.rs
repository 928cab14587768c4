//! The sea-query expressions that differ among the three databases.

use sea_orm::Value;
use sea_orm::sea_query::{
    Asterisk, BinOper, Expr, ExprTrait, Func, JoinType, Query, SelectStatement,
};

use super::tables::{LATER_COLUMNS, Table};
use crate::sql::{Dialect, FALSE, Params, TRUE};

/// The longest chain of `AND` or `OR`. A parser nests each link one deeper than the last.
const CHAIN: usize = 8;

#[derive(Debug, Clone, Copy)]
pub(super) struct Syntax {
    pub(super) dialect: Dialect,
    /// Whether the store's columns are renamed, as they would hide one that the host names alone.
    renames_columns: bool,
    /// Whether subqueries may read columns of the host's other than ids.
    reads_columns: bool,
    /// Whether the tables are still those of release 0.1.0.
    is_outdated: bool,
}

impl Syntax {
    pub(super) fn new(dialect: Dialect) -> Self {
        Self { dialect, renames_columns: false, reads_columns: false, is_outdated: false }
    }

    pub(super) fn renaming_columns(self, renames_columns: bool) -> Self {
        Self { renames_columns, ..self }
    }

    pub(super) fn on_outdated_tables(self, is_outdated: bool) -> Self {
        Self { is_outdated, ..self }
    }

    pub(super) fn reading_columns(self, reads_columns: bool) -> Self {
        Self { reads_columns, ..self }
    }

    /// [`is_uncached`], if a subquery needs it for the columns that it reads.
    pub(super) fn uncached(self) -> Option<Expr> {
        (self.dialect == Dialect::MySql && self.reads_columns).then(is_uncached)
    }

    /// `FROM table`.
    pub(super) fn select(self, table: Table) -> SelectStatement {
        if !self.renames_columns {
            return Query::select().from_as(table.name, table.alias).take();
        }
        let mut renamed = Query::select().from(table.name).take();
        for name in
            table.columns.iter().filter(|name| !(self.is_outdated && LATER_COLUMNS.contains(name)))
        {
            renamed.expr_as(Expr::col(*name), format!("iam_{name}"));
        }
        Query::select().from_subquery(renamed, table.alias).take()
    }

    pub(super) fn column(self, table: Table, name: &'static str) -> Expr {
        if self.renames_columns {
            Expr::col((table.alias, format!("iam_{name}")))
        } else {
            Expr::col((table.alias, name))
        }
    }

    pub(super) fn is_set(self, table: Table, flag: &'static str) -> Expr {
        self.column(table, flag).eq(literal(1))
    }

    pub(super) fn is_clear(self, table: Table, flag: &'static str) -> Expr {
        self.column(table, flag).eq(literal(0))
    }

    /// An expression in brackets, with `$1`, `$2`, … for the operands.
    pub(super) fn sql(self, sql: &str, operands: impl IntoIterator<Item = Expr>) -> Expr {
        self.bare_sql(&format!("({sql})"), operands)
    }

    /// The same without the brackets.
    pub(super) fn bare_sql(self, sql: &str, operands: impl IntoIterator<Item = Expr>) -> Expr {
        let mut params = Params::<Expr>::new(self.dialect);
        for operand in operands {
            let has_operator = matches!(operand, Expr::Binary(..) | Expr::Unary(..));
            params.bind(if has_operator { Expr::tuple([operand]) } else { operand });
        }
        params.expression(sql)
    }

    /// That the JSON is of this type, which is `array` or `null`.
    pub(super) fn is_json(self, json: Expr, kind: &str) -> Expr {
        match self.dialect {
            Dialect::Sqlite => call("json_type", [json]).eq(literal(kind)),
            Dialect::Postgres => call("jsonb_typeof", [json.cast_as("jsonb")]).eq(literal(kind)),
            Dialect::MySql => call("JSON_TYPE", [json]).eq(literal(kind.to_uppercase())),
        }
    }

    /// A bound value.
    pub(super) fn text(self, text: &str) -> Expr {
        Expr::val(self.dialect.text(text))
    }

    pub(super) fn concat(self, parts: impl IntoIterator<Item = Expr>) -> Expr {
        if self.dialect == Dialect::MySql {
            return call("CONCAT", parts);
        }
        let joined = parts.into_iter().reduce(|all, next| all.binary(BinOper::Custom("||"), next));
        joined.unwrap_or_else(|| literal(""))
    }

    /// The value as text that is compared byte for byte, whatever its collation was.
    pub(super) fn bytewise(self, value: Expr) -> Expr {
        match self.dialect {
            Dialect::Postgres => collate(value.cast_as("TEXT"), "C"),
            Dialect::Sqlite => collate(value.cast_as("TEXT"), "BINARY"),
            Dialect::MySql => {
                Expr::cust_with_expr("CONVERT(? USING utf8mb4)", value).cast_as("BINARY")
            }
        }
    }

    /// Where the type ends in an entity's id.
    pub(super) fn first_colon(self, id: Expr) -> Expr {
        let function = if self.dialect == Dialect::Postgres { "strpos" } else { "instr" };
        call(function, [id, literal(":")])
    }

    /// Adds a table that is read after the others, where the planner cannot be trusted to.
    pub(super) fn join_last(
        self,
        select: &mut SelectStatement,
        Table { name: table, alias, .. }: Table,
        on: Expr,
    ) {
        match self.dialect {
            Dialect::Sqlite => {
                select.join_as(JoinType::CrossJoin, table, alias, on.clone()).and_where(on)
            }
            Dialect::Postgres => select.join_as(JoinType::Join, table, alias, on),
            Dialect::MySql => select.join_as(JoinType::StraightJoin, table, alias, on),
        };
    }

    /// Whether `column` is among the results of `select`, in a form that can use its index.
    pub(super) fn is_among(self, column: Expr, select: SelectStatement) -> Expr {
        match self.dialect {
            Dialect::Sqlite => column.in_subquery(select),
            Dialect::Postgres => column.eq(call("ANY", [call("ARRAY", [select.into()])])),
            Dialect::MySql => column.in_subquery(
                Query::select().column(Asterisk).from_subquery(select, "iam_among").take(),
            ),
        }
    }

    /// Whether the table has such a row, looked up anew for each outer row. `EXISTS` would leave the
    /// planner free to read the whole table instead.
    pub(super) fn has_row(self, table: Table, such: Expr) -> Expr {
        let mut select = self.select(table).expr(literal(1)).and_where(such).take();
        // sea-query binds a limit, which SQLite and PostgreSQL would plan again for at each run.
        let first = match self.dialect {
            Dialect::Sqlite => select.into(),
            Dialect::Postgres => Expr::cust_with_expr("$1 LIMIT 1", select),
            Dialect::MySql => select.limit(1).take().into(),
        };
        first.is_not_null()
    }

    /// That `id` is the id of an entity of this type.
    pub(super) fn is_of_type(self, id: Expr, entity_type: &str) -> Expr {
        self.fragment(id, |params, id| params.is_of_type(id, entity_type))
    }

    /// `column IN items`, which looks each item up in the column's index.
    pub(super) fn finds(self, column: Expr, items: impl IntoIterator<Item: AsRef<str>>) -> Expr {
        self.fragment(column, |params, column| params.list(items).finds(column))
    }

    /// `text IN items`, which looks the text up among the items.
    pub(super) fn contains(self, text: Expr, items: impl IntoIterator<Item: AsRef<str>>) -> Expr {
        self.fragment(text, |params, text| params.list(items).contains(text))
    }

    /// A test of `operand` as the store's own statements write it. sea-query cannot bind a list as
    /// one value on all three databases.
    fn fragment(
        self,
        operand: Expr,
        write: impl FnOnce(&mut Params<Expr>, &str) -> String,
    ) -> Expr {
        let mut params = Params::new(self.dialect);
        let operand = params.bind(operand);
        let sql = write(&mut params, &operand);
        params.expression(&format!("({sql})"))
    }
}

pub(super) fn call(function: &'static str, arguments: impl IntoIterator<Item = Expr>) -> Expr {
    Func::cust(function).args(arguments).into()
}

pub(super) fn collate(text: Expr, collation: &'static str) -> Expr {
    text.binary(BinOper::Custom("COLLATE"), Expr::col(collation))
}

/// A constant of ours, written into the SQL. Anything from a user is bound instead.
pub(super) fn literal(value: impl Into<Value>) -> Expr {
    Expr::Constant(value.into())
}

/// True. MariaDB caches a subquery's results by the outer values, and compares those by their own
/// collation: `ACME` would get the result for `acme`. `RAND()` in the subquery turns the cache off.
pub(super) fn is_uncached() -> Expr {
    call("RAND", []).gte(literal(0))
}

/// That the test is false or `NULL`.
pub(super) fn is_not_true(test: Expr) -> Expr {
    test.is_not(literal(true))
}

pub(super) fn any<T: Into<Option<Expr>>>(conditions: impl IntoIterator<Item = T>) -> Expr {
    balanced(conditions, Expr::or).unwrap_or_else(|| Expr::cust(FALSE))
}

pub(super) fn all<T: Into<Option<Expr>>>(conditions: impl IntoIterator<Item = T>) -> Expr {
    balanced(conditions, Expr::and).unwrap_or_else(|| Expr::cust(TRUE))
}

fn balanced<T: Into<Option<Expr>>>(
    conditions: impl IntoIterator<Item = T>,
    join: fn(Expr, Expr) -> Expr,
) -> Option<Expr> {
    let mut parts = Vec::from_iter(conditions.into_iter().filter_map(Into::into));
    while parts.len() > CHAIN {
        let mut rest = parts.into_iter();
        parts = std::iter::from_fn(|| rest.by_ref().take(CHAIN).reduce(join)).collect();
    }
    parts.into_iter().reduce(join)
}
