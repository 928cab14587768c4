use std::fmt::{self, Display, Formatter};

use iam_core::ErrorKind;
use iam_core::store::{StoreError, StoreResult};
use sea_orm::sea_query::{ColumnType, DynIden, Expr, ExprTrait, IntoIden};
use sea_orm::{ColumnTrait, Value};

use super::syntax::{Syntax, call, collate, literal};
use super::tables::Table;
use crate::keys;
use crate::sql::Dialect;

#[derive(Debug, Clone)]
pub(super) struct ColumnName {
    table: DynIden,
    pub(super) column: DynIden,
}

impl ColumnName {
    pub(super) fn new(table: impl IntoIden, column: impl IntoIden) -> Self {
        Self { table: table.into_iden(), column: column.into_iden() }
    }

    pub(super) fn table(&self) -> Expr {
        Expr::col(self.table.clone())
    }

    pub(super) fn qualified(&self) -> Expr {
        Expr::col((self.table.clone(), self.column.clone()))
    }
}

impl Display for ColumnName {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let dot = if self.table.inner().is_empty() { "" } else { "." };
        write!(f, "{}{dot}{}", self.table, self.column)
    }
}

/// How the SQL names the host's columns.
#[derive(Debug, Clone, Copy)]
pub(super) struct Naming {
    pub(super) dialect: Dialect,
    pub(super) has_table: bool,
}

impl Naming {
    pub(super) fn expression(self, name: &ColumnName) -> Expr {
        match self.dialect {
            _ if self.has_table => name.qualified(),
            // SQLite takes a name in double quotes for a string, if there is no such column.
            Dialect::Sqlite => Expr::cust(format!("`{}`", name.column.inner().replace('`', "``"))),
            Dialect::Postgres | Dialect::MySql => Expr::col(name.column.clone()),
        }
    }
}

/// A column of the host's that holds the ids of entities or of users.
///
/// A column of a SeaORM entity converts into one. The constructors are for a table that has an
/// alias in the query, and for hosts without entities.
#[derive(Debug, Clone)]
pub struct IdColumn {
    pub(super) name: ColumnName,
    /// The column's type, if it cannot hold ids.
    kind: Result<Kind, ColumnType>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Integer,
    Uuid,
    Text,
}

impl Kind {
    pub(super) fn of(found: &ColumnType) -> Option<Self> {
        use ColumnType as Type;
        match found {
            Type::TinyInteger | Type::SmallInteger | Type::Integer | Type::BigInteger => {
                Some(Self::Integer)
            }
            Type::TinyUnsigned | Type::SmallUnsigned | Type::Unsigned | Type::BigUnsigned => {
                Some(Self::Integer)
            }
            Type::Uuid => Some(Self::Uuid),
            Type::Char(_) | Type::String(_) | Type::Text => Some(Self::Text),
            _ => None,
        }
    }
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
        Self { name: ColumnName::new(table, column), kind }
    }

    pub(super) fn checked(&self, naming: Naming) -> StoreResult<Column> {
        let Self { name, kind } = self;
        let kind = *kind.as_ref().map_err(|found| {
            let message = format!(
                "the column {name} is of the type {found:?}, and ids are integers, UUIDs or text"
            );
            StoreError::Refused(ErrorKind::Invalid, message)
        })?;
        Ok(Column { expression: naming.expression(name), kind })
    }
}

impl<C: ColumnTrait> From<C> for IdColumn {
    fn from(column: C) -> Self {
        let definition = column.def();
        let found = definition.get_column_type();
        let kind = Kind::of(found).ok_or_else(|| found.clone());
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

    /// The id as a check would be given it, to be compared byte for byte.
    pub(super) fn exact_text(&self, syntax: Syntax) -> Expr {
        let column = self.expression.clone();
        let text = match (self.kind, syntax.dialect) {
            (Kind::Uuid, Dialect::Sqlite | Dialect::MySql) => {
                // On SQLite, `hex(NULL)` is the empty string.
                let hex = call("nullif", [call("hex", [column]), literal("")]);
                let groups = [(1, 8), (9, 4), (13, 4), (17, 4), (21, 12)].map(|(start, length)| {
                    call("substr", [hex.clone(), literal(start), literal(length)])
                });
                let parts = groups.into_iter().flat_map(|group| [literal("-"), group]).skip(1);
                call("lower", [syntax.concat(parts)])
            }
            _ => column,
        };
        syntax.bytewise(text)
    }

    /// The id of the target in the row `reach` of `iam_reach`, as this column would hold it.
    pub(super) fn id_of_target(&self, reach: Table, syntax: Syntax) -> Expr {
        let target = syntax.column(reach, "target");
        let text = || call("substr", [target.clone(), syntax.first_colon(target).add(literal(1))]);
        match (self.kind, syntax.dialect) {
            (Kind::Integer, _) => syntax.column(reach, "target_integer"),
            (Kind::Uuid, _) => syntax.column(reach, "target_uuid"),
            // This collation yields to the column's, whose index can then be used.
            (Kind::Text, Dialect::Postgres) => collate(text(), "default"),
            (Kind::Text, _) => text(),
        }
    }
}
