use iam_core::store::{StoreError, StoreResult};
use iam_core::{AttributeType, ErrorKind};
use sea_orm::ColumnTrait;
use sea_orm::sea_query::{ColumnType, Expr, IntoIden};

use super::column::{Column, ColumnName, IdColumn, Kind, Naming};
use crate::sql::Dialect;

/// Where the host keeps an attribute of its rows. `NULL` is absent.
///
/// A column of a SeaORM entity converts into one, and is checked against the attribute's type. So
/// does an [`IdColumn`], whose ids a `string` attribute reads as text.
#[derive(Debug, Clone)]
pub struct AttributeColumn(Given);

#[derive(Debug, Clone)]
enum Given {
    /// With its type, if that is known.
    Plain(ColumnName, Option<ColumnType>),
    Array(ColumnName),
    Ids(IdColumn),
    Linked {
        items: IdColumn,
        foreign_key: IdColumn,
        key: IdColumn,
    },
}

/// An [`AttributeColumn`] that fits its attribute.
#[derive(Debug, Clone)]
pub(super) enum Stored {
    /// A bool, a number or a timestamp.
    Value(Expr),
    String(Box<Column>),
    Json(Expr),
    Array(Expr),
    Linked(Box<Link>),
}

/// All but `key` are names in the link table.
#[derive(Debug, Clone)]
pub(super) struct Link {
    pub(super) table: Expr,
    pub(super) item: Column,
    pub(super) foreign_key: Expr,
    pub(super) key: Expr,
}

impl AttributeColumn {
    /// A column of the attribute's own type. For a list it holds a JSON array.
    pub fn new(table: impl IntoIden, column: impl IntoIden) -> Self {
        Self(Given::Plain(ColumnName::new(table, column), None))
    }

    /// A list in an array of PostgreSQL.
    pub fn array(table: impl IntoIden, column: impl IntoIden) -> Self {
        Self(Given::Array(ColumnName::new(table, column)))
    }

    /// A list in another table: the `items` of its rows whose `foreign_key` equals the row's `key`.
    /// Such a list may be empty, and is never absent.
    pub fn link_table(
        items: impl Into<IdColumn>,
        foreign_key: impl Into<IdColumn>,
        key: impl Into<IdColumn>,
    ) -> Self {
        Self(Given::Linked {
            items: items.into(),
            foreign_key: foreign_key.into(),
            key: key.into(),
        })
    }

    /// The column in the table of the rows.
    pub(super) fn name(&self) -> &ColumnName {
        match &self.0 {
            Given::Plain(name, _) | Given::Array(name) => name,
            Given::Ids(column) | Given::Linked { key: column, .. } => &column.name,
        }
    }

    pub(super) fn checked(
        &self,
        attribute: &str,
        declared: AttributeType,
        naming: Naming,
    ) -> StoreResult<Stored> {
        use AttributeType as Type;
        let expression = naming.expression(self.name());
        let is_list = matches!(declared, Type::StringList | Type::IntList);
        let stored = match &self.0 {
            Given::Plain(_, Some(ColumnType::Array(_))) | Given::Array(_)
                if naming.dialect != Dialect::Postgres =>
            {
                Err("only PostgreSQL has arrays".to_owned())
            }
            Given::Plain(_, None | Some(ColumnType::Custom(_))) => Ok(match declared {
                Type::String => Stored::String(Column { expression, kind: Kind::Text }.into()),
                _ if is_list => Stored::Json(expression),
                _ => Stored::Value(expression),
            }),
            Given::Plain(_, Some(found)) => {
                of_type(found, declared, expression).ok_or(format!("it is of the type {found:?}"))
            }
            Given::Array(_) => {
                is_list.then_some(Stored::Array(expression)).ok_or("it is an array".into())
            }
            Given::Ids(ids) => of_ids(ids.checked(naming)?, declared).ok_or("it holds ids".into()),
            Given::Linked { items, foreign_key, .. } => {
                let item = items.checked(Naming { has_table: true, ..naming })?;
                if items.name.table() != foreign_key.name.table() {
                    Err(format!("{} and {} are in different tables", items.name, foreign_key.name))
                } else if holds_items(item.kind, declared) {
                    let (table, foreign_key) = (items.name.table(), foreign_key.name.qualified());
                    Ok(Stored::Linked(Link { table, item, foreign_key, key: expression }.into()))
                } else {
                    Err(format!("it leads to a list of {}", items.name))
                }
            }
        };
        stored.map_err(|cause| {
            let message = format!(
                "the column {} cannot give the attribute `{attribute}`, which is declared as \
                 `{declared}`: {cause}",
                self.name()
            );
            StoreError::Refused(ErrorKind::Invalid, message)
        })
    }
}

fn of_type(found: &ColumnType, declared: AttributeType, expression: Expr) -> Option<Stored> {
    use {AttributeType as Type, ColumnType as Sql};
    match (found, declared) {
        (Sql::Boolean, Type::Bool)
        | (Sql::Double, Type::Double)
        | (Sql::DateTime | Sql::Timestamp | Sql::TimestampWithTimeZone, Type::Timestamp) => {
            Some(Stored::Value(expression))
        }
        (Sql::Enum { .. }, Type::String) => {
            Some(Stored::String(Column { expression, kind: Kind::Text }.into()))
        }
        (
            Sql::Json | Sql::JsonBinary | Sql::Text | Sql::String(_),
            Type::StringList | Type::IntList,
        ) => Some(Stored::Json(expression)),
        (Sql::Array(item), _) => {
            let kind =
                Kind::of(item).or(matches!(**item, Sql::Enum { .. }).then_some(Kind::Text))?;
            holds_items(kind, declared).then_some(Stored::Array(expression))
        }
        _ => of_ids(Column { expression, kind: Kind::of(found)? }, declared),
    }
}

fn of_ids(column: Column, declared: AttributeType) -> Option<Stored> {
    match (column.kind, declared) {
        (_, AttributeType::String) => Some(Stored::String(column.into())),
        (Kind::Integer, AttributeType::Int | AttributeType::Double) => {
            Some(Stored::Value(column.expression))
        }
        _ => None,
    }
}

fn holds_items(kind: Kind, declared: AttributeType) -> bool {
    matches!(
        (kind, declared),
        (_, AttributeType::StringList) | (Kind::Integer, AttributeType::IntList)
    )
}

impl<C: ColumnTrait> From<C> for AttributeColumn {
    fn from(column: C) -> Self {
        let found = column.def().get_column_type().clone();
        Self(Given::Plain(ColumnName::new(column.entity_name(), column), Some(found)))
    }
}

impl From<IdColumn> for AttributeColumn {
    fn from(column: IdColumn) -> Self {
        Self(Given::Ids(column))
    }
}
