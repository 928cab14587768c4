//! Finds the rules in a policy file, or in a dump of the table `casbin_rule`.

use std::borrow::Cow;

use super::{Faults, sql};
use crate::import::text::Text;
use crate::wording::Quoted;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
const NULLS: [&str; 6] = ["NULL", "null", "\\N", "(null)", "<null>", "[NULL]"];
const TYPE_COLUMNS: [&str; 4] = ["ptype", "policytype", "ruletype", "type"];
/// Substrings of the names of columns with which an application may disable a rule.
const OFF_COLUMNS: [&str; 6] = ["delet", "remov", "disabl", "archiv", "revok", "inactiv"];
const ON_COLUMNS: [&str; 2] = ["activ", "enabl"];
const STATUS_COLUMNS: [&str; 6] = ["status", "state", "valid", "expir", "until", "delflag"];

/// Substrings of the names of columns by which an application may load one tenant's rules.
const TENANT_COLUMNS: [&str; 5] = ["tenant", "org", "domain", "company", "workspace"];

/// The cells of a row. An SQL `NULL` is an empty cell.
pub(super) type Cells<'a> = Vec<Cow<'a, str>>;

pub(super) struct Rule<'a> {
    pub(super) offset: usize,
    /// The type, such as `p`, and then the values.
    pub(super) cells: Cells<'a>,
    /// Whether it is known to come from a table, where `NULL` means an empty cell and not a name.
    pub(super) is_row: bool,
}

impl Rule<'_> {
    pub(super) fn kind(&self) -> &str {
        self.cells.first().map_or("", |kind| kind)
    }

    /// The values, without the unused cells that a table has after the first `width`.
    pub(super) fn values(&self, width: usize) -> Vec<&str> {
        let is_row = self.is_row || self.cells.len() > width + 1;
        let cells = self.cells.iter().skip(1);
        let mut values =
            Vec::from_iter(cells.map(|cell| if is_row && is_null(cell) { "" } else { cell }));
        while values.pop_if(|value| value.is_empty()).is_some() {}
        values
    }

    /// The rule as a line of Casbin's policy file.
    pub(super) fn line(&self) -> String {
        [vec![self.kind()], self.values(0)].concat().join(", ")
    }
}

fn is_null(cell: &str) -> bool {
    cell.is_empty() || NULLS.contains(&cell)
}

pub(super) fn read<'a>(text: &'a Text<'_>, faults: &mut Faults) -> Vec<Rule<'a>> {
    if sql::is_sql(&text.content) {
        return sql::read(&text.content, faults);
    }
    if text.content.trim_start().starts_with(['[', '{']) {
        faults.add(0, "this is JSON or a model; give the rules as CSV, or as an SQL dump");
        return Vec::new();
    }
    let (mut rules, mut separator, mut header) = (Vec::new(), None, None);
    for (offset, line) in text.lines().filter(|(_, line)| !is_decoration(line.trim())) {
        if faults.is_full() {
            break;
        }
        // The first cell is a type, an id or a column's name, and so holds no separator.
        separator = separator.or_else(|| line.trim().chars().find(|c| SEPARATORS.contains(c)));
        let rule = split(line, separator.unwrap_or(',')).and_then(|cells| {
            if let Some(found) = Header::read(&cells) {
                header = Some(found);
                return Ok(None);
            }
            let is_blank = cells.iter().all(|cell| cell.is_empty());
            (!is_blank).then(|| rule(offset, cells, header.as_ref(), false)).transpose()
        });
        rules.extend(faults.check(offset, rule).flatten());
    }
    rules
}

/// Whether the line is a comment, or what Excel, `psql` or `mysql` prints around a table.
fn is_decoration(line: &str) -> bool {
    let count = line.strip_prefix('(').unwrap_or(line).split_once(" row");
    line.starts_with('#')
        || line.chars().all(|c| "+-|= ".contains(c))
        || line.strip_prefix("sep=").is_some_and(|rest| rest.len() <= 1)
        || count.is_some_and(|(count, _)| count.parse::<u64>().is_ok())
}

/// Splits a line of Casbin's own CSV, which allows a space before a quote.
fn split(line: &str, separator: char) -> Result<Cells<'_>, String> {
    let (line, mut is_quoted) =
        (line.trim_matches(|c: char| c.is_whitespace() && c != separator), false);
    // `mysql` draws a frame of `|` around each row.
    let framed = line.strip_prefix('|').and_then(|rest| rest.strip_suffix('|'));
    let pieces = framed.unwrap_or(line).split(|c| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    });
    pieces
        .map(str::trim)
        .map(|cell| cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell))
        .map(|cell| match cell.contains('"') || cell.trim() != cell {
            true => Err(format!(
                "the field {} has a quote or padding inside its quotes; take that out",
                Quoted(cell)
            )),
            false => Ok(cell.into()),
        })
        .collect()
}

/// Makes a rule from a row. Without a header, an id column may come before the type.
pub(super) fn rule<'a>(
    offset: usize,
    mut cells: Cells<'a>,
    header: Option<&Header>,
    is_row: bool,
) -> Result<Rule<'a>, String> {
    if let Some(header) = header {
        return Ok(Rule { offset, cells: header.select(&cells)?, is_row: true });
    }
    let is_id =
        |cell: &str| is_null(cell) || cell.chars().all(|c| c.is_ascii_hexdigit() || c == '-');
    let has_id = matches!(&*cells, [id, kind, ..] if is_id(id) && is_type(kind));
    if has_id {
        cells.remove(0);
    }
    Ok(Rule { offset, cells, is_row: is_row || has_id })
}

pub(super) fn is_type(cell: &str) -> bool {
    cell.strip_prefix(['p', 'g']).is_some_and(|rest| rest.chars().all(|c| c.is_ascii_digit()))
}

/// The columns of a table.
pub(super) struct Header {
    names: Vec<String>,
    /// The index of the type's column, and then of `v0` to `v9`.
    order: Vec<Option<usize>>,
}

impl Header {
    pub(super) fn read(cells: &[Cow<'_, str>]) -> Option<Self> {
        cells.iter().find(|cell| cell.eq_ignore_ascii_case("v0"))?;
        if cells.iter().any(|cell| is_type(cell)) {
            return None;
        }
        let column = |name: &str| cells.iter().position(|cell| plain(cell) == name);
        let kind = TYPE_COLUMNS.into_iter().find_map(column)?;
        let values = (0..=9).map(|number| column(&format!("v{number}")));
        Some(Self {
            names: cells.iter().map(ToString::to_string).collect(),
            order: [Some(kind)].into_iter().chain(values).collect(),
        })
    }

    fn select<'a>(&self, cells: &Cells<'a>) -> Result<Cells<'a>, String> {
        if cells.iter().skip(self.names.len()).any(|cell| !cell.is_empty()) {
            return Err("this row has more cells than the header; put quotes around a value that \
                        holds the separator"
                .into());
        }
        let mut columns = self.names.iter().zip(cells);
        if let Some((name, cell)) = columns.find(|(name, cell)| may_switch_off(&plain(name), cell))
        {
            return Err(format!(
                "{} in the column {} may switch this rule off; export only the rules in force, \
                 without that column",
                Quoted(cell),
                Quoted(name)
            ));
        }
        let is_tenant = |name: &str| TENANT_COLUMNS.iter().any(|part| plain(name).contains(part));
        let mut columns = self.names.iter().zip(cells);
        if let Some((name, _)) = columns.find(|(name, cell)| is_tenant(name) && !is_null(cell)) {
            return Err(format!(
                "the column {} may keep this rule to one tenant; export each tenant's rules by \
                 themselves, without that column",
                Quoted(name)
            ));
        }
        let cell = |index: Option<usize>| cells.get(index?).cloned();
        Ok(self.order.iter().map(|&index| cell(index).unwrap_or_default()).collect())
    }
}

/// A column's name in lower case, with only its letters and digits.
fn plain(name: &str) -> String {
    name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

fn may_switch_off(column: &str, cell: &str) -> bool {
    let is_among = |parts: &[&str]| parts.iter().any(|part| column.contains(part));
    let says = |words: [&str; 3]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
    if is_among(&OFF_COLUMNS) {
        !is_null(cell) && !says(["0", "f", "false"])
    } else if is_among(&ON_COLUMNS) {
        !says(["1", "t", "true"])
    } else {
        is_among(&STATUS_COLUMNS) && !is_null(cell)
    }
}
