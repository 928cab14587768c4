//! A filter as text, with its values written in.
//!
//! sea-query's own literals depend on the session's settings, and on its character set. These are
//! ASCII on one line, and hold no character that a driver could take for a placeholder.

use std::fmt::{self, Display, Formatter, Write};

use sea_orm::Value;
use sea_orm::sea_query::{
    Expr, MysqlQueryBuilder, PostgresQueryBuilder, QueryBuilder, SqlWriter, SqliteQueryBuilder,
};

use crate::sql::Dialect;

pub(super) fn to_sql(dialect: Dialect, condition: &Expr) -> String {
    let mut inlined = Inlined { dialect, sql: String::new() };
    match dialect {
        Dialect::Sqlite => SqliteQueryBuilder.prepare_expr(condition, &mut inlined),
        Dialect::Postgres => PostgresQueryBuilder.prepare_expr(condition, &mut inlined),
        Dialect::MySql => MysqlQueryBuilder.prepare_expr(condition, &mut inlined),
    }
    format!("({inlined})")
}

struct Inlined {
    dialect: Dialect,
    sql: String,
}

impl Write for Inlined {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.sql.write_str(text)
    }
}

impl Display for Inlined {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.sql)
    }
}

impl SqlWriter for Inlined {
    fn push_param<T: QueryBuilder>(&mut self, value: Value, builder: &T) {
        self.sql += &literal(self.dialect, &value, builder);
    }

    fn as_writer(&mut self) -> &mut dyn Write {
        self
    }
}

fn literal(dialect: Dialect, value: &Value, builder: &impl QueryBuilder) -> String {
    match (value, dialect) {
        (Value::String(Some(text)), _) => string(dialect, text),
        (Value::Bytes(Some(text)), Dialect::MySql) => {
            let plain = str::from_utf8(text).ok().and_then(quoted);
            plain.map_or_else(|| bytes(dialect, text), |plain| format!("_binary{plain}"))
        }
        (Value::Bytes(Some(all)), _) => bytes(dialect, all),
        (Value::Uuid(Some(id)), Dialect::Postgres) => format!("CAST('{id}' AS UUID)"),
        (Value::Uuid(Some(id)), _) => bytes(dialect, id.as_bytes()),
        (Value::Double(Some(number)), Dialect::Postgres) => {
            format!("CAST('{number:e}' AS DOUBLE PRECISION)")
        }
        (Value::Double(Some(number)), _) => format!("{number:e}"),
        (Value::Array(_, Some(items)), _) => {
            let items = Vec::from_iter(items.iter().map(|item| literal(dialect, item, builder)));
            format!("ARRAY[{}]", items.join(", "))
        }
        _ => builder.value_to_string(value),
    }
}

fn is_plain(character: char) -> bool {
    matches!(character, ' '..='~') && !matches!(character, '\\' | '?' | '$' | '%')
}

fn quoted(text: &str) -> Option<String> {
    text.chars().all(is_plain).then(|| format!("'{}'", text.replace('\'', "''")))
}

fn string(dialect: Dialect, text: &str) -> String {
    quoted(text).unwrap_or_else(|| match dialect {
        Dialect::Sqlite => format!("CAST({} AS TEXT)", bytes(dialect, text.as_bytes())),
        Dialect::MySql => format!("_utf8mb4 {}", bytes(dialect, text.as_bytes())),
        Dialect::Postgres => {
            let escaped = text.chars().map(|character| match character {
                plain if is_plain(plain) && plain != '\'' => plain.to_string(),
                other => format!("\\U{:08X}", u32::from(other)),
            });
            format!("E'{}'", String::from_iter(escaped))
        }
    })
}

fn bytes(dialect: Dialect, bytes: &[u8]) -> String {
    match dialect {
        Dialect::Postgres => format!("decode('{}', 'hex')", hex::encode(bytes)),
        Dialect::Sqlite | Dialect::MySql => format!("x'{}'", hex::encode(bytes)),
    }
}
