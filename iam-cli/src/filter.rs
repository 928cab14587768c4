//! `iam filter`: the list filter as SQL text.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use iam_store_sea::{AttributeColumn, IamExt, IdColumn};

use crate::database::Database;
use crate::failure::{Failure, Result};

#[derive(Debug, Args)]
pub(crate) struct Filter {
    /// The user's id
    #[arg(allow_negative_numbers = true)]
    user: String,

    /// A permission, such as `invoice:view`
    permission: String,

    /// The name or alias of the table in your query; without it, columns are named alone
    #[arg(long, value_name = "NAME")]
    table: Option<String>,

    /// The type of the entity that each row is, or lies in, and the column with its id
    #[arg(long, value_name = "TYPE=COLUMN", value_parser = named_column)]
    entity: Option<(String, Column)>,

    /// The type of the parent of each row's entity, and the column with its id
    #[arg(long, value_name = "TYPE=COLUMN", value_parser = named_column, requires = "entity")]
    under: Option<(String, Column)>,

    /// The column with the id of each row's owner
    #[arg(long, value_name = "COLUMN", value_parser = column)]
    owner: Option<Column>,

    /// The column of an attribute, if it has another name or holds ids; repeat it for more
    #[arg(long = "column", value_name = "NAME=COLUMN", value_parser = named_column)]
    columns: Vec<(String, Column)>,

    /// The request's context, as a JSON object
    #[arg(long, value_name = "JSON", value_parser = json)]
    context: Option<serde_json::Value>,
}

#[derive(Debug, Clone)]
struct Column {
    name: String,
    kind: Kind,
}

#[derive(Debug, Clone, Copy)]
enum Kind {
    Text,
    Integer,
    Uuid,
}

impl Column {
    fn of_ids(&self, table: &str) -> IdColumn {
        let (table, name) = (table.to_owned(), self.name.clone());
        match self.kind {
            Kind::Text => IdColumn::text(table, name),
            Kind::Integer => IdColumn::integer(table, name),
            Kind::Uuid => IdColumn::uuid(table, name),
        }
    }

    fn of_attribute(&self, table: &str) -> AttributeColumn {
        match self.kind {
            Kind::Text => AttributeColumn::new(table.to_owned(), self.name.clone()),
            Kind::Integer | Kind::Uuid => self.of_ids(table).into(),
        }
    }
}

fn column(text: &str) -> Result<Column, &'static str> {
    let (name, kind) = match text.rsplit_once(':') {
        None => (text, Kind::Text),
        Some((name, "text")) => (name, Kind::Text),
        Some((name, "int")) => (name, Kind::Integer),
        Some((name, "uuid")) => (name, Kind::Uuid),
        Some(_) => return Err("a column is COLUMN, COLUMN:int or COLUMN:uuid"),
    };
    if name.is_empty() {
        return Err("the column's name is empty");
    }
    Ok(Column { name: name.to_owned(), kind })
}

fn named_column(text: &str) -> Result<(String, Column), &'static str> {
    let (name, rest) = text.split_once('=').ok_or("it has no `=`")?;
    Ok((name.to_owned(), column(rest)?))
}

fn json(text: &str) -> serde_json::Result<serde_json::Value> {
    serde_json::from_str(text)
}

pub(crate) async fn run(
    flags: &Filter,
    from: &[PathBuf],
    database: &Database,
    output: &mut impl Write,
) -> Result<()> {
    if !from.is_empty() {
        return Err(Failure::Usage(
            "a filter reads iam's tables beside yours, so it takes no `--from`; \
             `iam import` the files into that database",
        ));
    }
    let (iam, table) = (database.open_to_read().await?, flags.table.as_deref().unwrap_or_default());
    let mut filter = iam.visible(&flags.user, &flags.permission);
    if flags.table.is_none() {
        filter = filter.without_table();
    }
    if let Some((entity_type, column)) = &flags.entity {
        filter = filter.entity(entity_type, column.of_ids(table));
    }
    if let Some((entity_type, column)) = &flags.under {
        filter = filter.under(entity_type, column.of_ids(table));
    }
    if let Some(column) = &flags.owner {
        filter = filter.owner(column.of_ids(table));
    }
    if let Some(context) = &flags.context {
        filter = filter.context(context.clone());
    }
    // A later column replaces an earlier one.
    for name in iam.catalogue().await?.resource_attributes(&flags.permission).keys() {
        filter = filter
            .attribute(name.clone(), AttributeColumn::new(table.to_owned(), name.to_string()));
    }
    for (name, column) in &flags.columns {
        filter = filter.attribute(name, column.of_attribute(table));
    }
    Ok(writeln!(output, "{}", filter.await?.to_sql())?)
}
