use iam_core::ErrorKind;
use iam_core::store::{StoreError, StoreResult};
use sea_orm::sea_query::{ColumnType, DynIden, Expr, IntoIden};
use sea_orm::{ColumnTrait, Value};

use crate::keys;
use crate::sql::Dialect;

/// A column of the host's that holds the ids of entities or of users.
///
/// A column of a SeaORM entity converts into one. The constructors are for a table that has an
/// alias in the query, and for hosts without entities.
#[derive(Debug, Clone)]
pub struct IdColumn {
    table: DynIden,
    name: DynIden,
    /// The column's type, if it cannot hold ids.
    kind: Result<Kind, ColumnType>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Integer,
    Uuid,
    Text,
}

impl IdColumn {
    /// Integers of any width. Their ids are in decimal.
    pub fn integer(table: impl IntoIden, column: impl IntoIden) -> Self {
        Self::new(table, column, Ok(Kind::Integer))
    }

    /// UUIDs as sqlx stores them: `uuid` on PostgreSQL, and 16 bytes elsewhere. Their ids are in
    /// lower case, with hyphens.
    pub fn uuid(table: impl IntoIden, column: impl IntoIden) -> Self {
        Self::new(table, column, Ok(Kind::Uuid))
    }

    /// Text in UTF-8, which is compared exactly whatever the column's collation.
    pub fn text(table: impl IntoIden, column: impl IntoIden) -> Self {
        Self::new(table, column, Ok(Kind::Text))
    }

    fn new(table: impl IntoIden, column: impl IntoIden, kind: Result<Kind, ColumnType>) -> Self {
        Self { table: table.into_iden(), name: column.into_iden(), kind }
    }

    pub(super) fn checked(self) -> StoreResult<Column> {
        let Self { table, name, kind } = self;
        let kind = kind.map_err(|found| {
            let message = format!(
                "the column {table}.{name} is of the type {found:?}, and ids are integers, UUIDs or text"
            );
            StoreError::Refused(ErrorKind::Invalid, message)
        })?;
        // Without its table, a subquery would take the name for one of its own columns.
        Ok(Column { expression: Expr::col((table, name)), kind })
    }
}

impl<C: ColumnTrait> From<C> for IdColumn {
    fn from(column: C) -> Self {
        use ColumnType as Type;
        let kind = match column.def().get_column_type() {
            Type::TinyInteger | Type::SmallInteger | Type::Integer | Type::BigInteger => {
                Ok(Kind::Integer)
            }
            Type::TinyUnsigned | Type::SmallUnsigned | Type::Unsigned | Type::BigUnsigned => {
                Ok(Kind::Integer)
            }
            Type::Uuid => Ok(Kind::Uuid),
            Type::Char(_) | Type::String(_) | Type::Text => Ok(Kind::Text),
            other => Err(other.clone()),
        };
        Self::new(column.entity_name(), column, kind)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Column {
    pub(super) expression: Expr,
    pub(super) kind: Kind,
}

impl Column {
    /// `id` as this column would hold it, if it can.
    pub(super) fn value_of(&self, id: &str, dialect: Dialect) -> Option<Value> {
        match self.kind {
            Kind::Integer => keys::as_integer(id, dialect),
            Kind::Uuid => keys::as_uuid(id).map(Value::from),
            Kind::Text => Some(dialect.text(id)),
        }
    }
}

impl Kind {
    /// The id in `column` as a check would be given it, to be compared byte for byte.
    pub(super) fn spelling(self, column: &str, dialect: Dialect) -> String {
        match (dialect, self) {
            (Dialect::Postgres, _) => format!("(CAST({column} AS TEXT) COLLATE \"C\")"),
            (Dialect::Sqlite, Self::Integer | Self::Text) => {
                format!("(CAST({column} AS TEXT) COLLATE BINARY)")
            }
            (Dialect::MySql, Self::Integer | Self::Text) => {
                format!("CAST(CONVERT({column} USING utf8mb4) AS BINARY)")
            }
            (Dialect::Sqlite | Dialect::MySql, Self::Uuid) => {
                let groups = [(1, 8), (9, 4), (13, 4), (17, 4), (21, 12)]
                    .map(|(start, length)| format!("substr(hex({column}), {start}, {length})"));
                let parts = Vec::from_iter(groups.iter().flat_map(|group| ["'-'", group]).skip(1));
                Self::Text.spelling(&format!("lower({})", dialect.concat(&parts)), dialect)
            }
        }
    }

    /// The id of the target of the row `iam_r` of `iam_reach`, as such a column would hold it.
    pub(super) fn of_target(self, dialect: Dialect) -> String {
        let text = || format!("substr(iam_r.target, {} + 1)", dialect.first_colon("iam_r.target"));
        match (self, dialect) {
            (Self::Integer, _) => "iam_r.target_integer".to_owned(),
            (Self::Uuid, _) => "iam_r.target_uuid".to_owned(),
            // This collation yields to the column's, whose index can then be used.
            (Self::Text, Dialect::Postgres) => format!("{} COLLATE \"default\"", text()),
            (Self::Text, _) => text(),
        }
    }
}
