//! Decides a CSV file of checks.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::Write;

use serde_json::Value;

use super::columns::{Layout, Limit};
use super::header::Header;
use super::table::{Row, Table};
use crate::csv_writer::CsvWriter;
use crate::import::Source;
use crate::import::cells::Kind;
use crate::import::text::Text;
use crate::model::Target;
use crate::wording::Quoted;
use crate::{Decision, Iam, Problem, Result, limits};

const CHECKS: Layout = Layout {
    required: &["user", "permission"],
    optional: &["entity", "owner", "resource", "context", "under", "any_object"],
    limited_by: &[Limit::Place],
};
const ROWS_BETWEEN_REPORTS: usize = 1 << 14;

impl Iam {
    /// Decides each row of a CSV file with the columns `user` and `permission`, and any of `entity`
    /// (`*` is anywhere), `owner`, `resource` and `context` (JSON objects), `under`, and `any_object`
    /// (`true` or empty). It writes the same rows with a last column, `decision`, and returns the
    /// warnings about the file. `progress` is called with the fraction done, from 0 to 1.
    ///
    /// # Errors
    /// If a row is malformed or its check fails, with its line; nothing is written then. Or if
    /// `output` fails.
    pub async fn check_csv(
        &self,
        checks: &Source,
        output: impl Write,
        mut progress: impl FnMut(f64),
    ) -> Result<Vec<Problem>> {
        let text = Text::decode(checks, limits::FILE_BYTES)?;
        let table = Table::new(&text, Header::find(&text, &[&CHECKS], &checks.mapping)?, &CHECKS)?;
        let header = &table.header;
        let mut report = |pass: f64, rows_done: usize, offset: usize| {
            if rows_done.is_multiple_of(ROWS_BETWEEN_REPORTS) {
                progress((pass + offset as f64 / text.content.len() as f64) / 2.0);
            }
        };

        let (columns, catalogue) = (Columns::of(header), self.catalogue().await?);
        let (mut rows, mut decisions) = (table.rows(), Vec::<Decision>::new());
        // Each undeclared key is reported once, with the first row that has it.
        let mut undeclared = BTreeMap::new();
        while let Some(row) = rows.next().transpose()? {
            let check = columns.read(&row)?;
            let (resource, context) = (check.resource.as_ref(), check.context.as_ref());
            if resource.or(context).is_some() && undeclared.len() < limits::PROBLEMS {
                for warning in catalogue.undeclared_keys(&check.permission, resource, context) {
                    undeclared.entry(warning).or_insert(row.offset);
                }
            }
            let decision = self.check(&*check.user, &check.permission, check.target()).await;
            decisions.push(decision.map_err(|error| error.placed(|message| row.problem(message)))?);
            report(0.0, decisions.len(), row.offset);
        }

        let mut writer = CsvWriter::new(output);
        writer.row(header.titles.iter().map(String::as_str).chain(["decision"]))?;
        let mut rows = table.rows();
        for (done, decision) in decisions.into_iter().enumerate() {
            let Some(row) = rows.next().transpose()? else { break };
            let cells =
                (0..header.names.len()).map(|column| row.get(Some(column)).unwrap_or_default());
            writer.row(cells.chain([decision.as_str().into()]))?;
            report(1.0, done, row.offset);
        }
        writer.finish()?;
        let of_rows = std::mem::take(&mut *table.warnings.lock()).into_problems(&text);
        let of_keys = undeclared.into_iter().map(|(warning, offset)| text.on_line(offset, warning));
        let of_file = text.warning().into_iter().chain(table.extras.warning.clone());
        Ok(of_file.chain(of_rows).chain(of_keys).collect())
    }
}

/// Where the file has each part of a check.
struct Columns {
    user: Option<usize>,
    permission: Option<usize>,
    entity: Option<usize>,
    owner: Option<usize>,
    resource: Option<usize>,
    context: Option<usize>,
    under: Option<usize>,
    any_object: Option<usize>,
}

struct Check<'a> {
    user: Cow<'a, str>,
    permission: Cow<'a, str>,
    entity: Option<Cow<'a, str>>,
    owner: Option<Cow<'a, str>>,
    resource: Option<Value>,
    context: Option<Value>,
    under: Option<Cow<'a, str>>,
    any_object: bool,
}

impl Columns {
    fn of(header: &Header) -> Self {
        Self {
            user: header.column("user"),
            permission: header.column("permission"),
            entity: header.column("entity"),
            owner: header.column("owner"),
            resource: header.column("resource"),
            context: header.column("context"),
            under: header.column("under"),
            any_object: header.column("any_object"),
        }
    }

    fn read<'a>(&self, row: &'a Row<'_>) -> Result<Check<'a>, Problem> {
        row.check_other_cells()?;
        Ok(Check {
            entity: row.name(self.entity, Kind::Entity)?,
            owner: row.name(self.owner, Kind::User)?,
            user: row.required(self.user, Kind::User)?,
            permission: row.required(self.permission, Kind::Permission)?,
            resource: json_object(row, self.resource)?,
            context: json_object(row, self.context)?,
            under: row.name(self.under, Kind::Entity)?,
            any_object: flag(row, self.any_object)?,
        })
    }
}

impl Check<'_> {
    fn target(&self) -> Target<'_> {
        let target = Target::written(self.entity.as_deref(), self.owner.as_deref());
        let target = self.under.as_deref().map_or(target, |parent| target.under(parent));
        let target = self.resource.as_ref().map_or(target, |values| target.with_resource(values));
        let target = self.context.as_ref().map_or(target, |values| target.with_context(values));
        if self.any_object { target.any_object() } else { target }
    }
}

fn json_object(row: &Row<'_>, column: Option<usize>) -> Result<Option<Value>, Problem> {
    let Some(cell) = row.text(column) else { return Ok(None) };
    let cause = match serde_json::from_str(&cell) {
        Ok(object @ Value::Object(_)) => return Ok(Some(object)),
        Ok(_) => String::new(),
        Err(_) if cell.contains(['“', '”', '„']) => " (its quotes are not straight)".into(),
        Err(error) => format!(" ({error} of the cell)"),
    };
    Err(row.problem(format!(
        "{} under {} is not a JSON object{cause}; in CSV, write one as `\"{{\"\"locked\"\": true}}\"`",
        Quoted(&cell),
        row.title(column)
    )))
}

fn flag(row: &Row<'_>, column: Option<usize>) -> Result<bool, Problem> {
    let Some(cell) = row.text(column) else { return Ok(false) };
    match cell.to_ascii_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "1" => Ok(true),
        "false" | "f" | "no" | "n" | "0" => Ok(false),
        _ => {
            let (cell, title) = (Quoted(&cell), row.title(column));
            Err(row.problem(format!("{cell} under {title} is neither `true` nor empty")))
        }
    }
}
