//! The rows under a header.

use std::borrow::Cow;

use csv::StringRecord;
use parking_lot::Mutex;

use super::columns::{Extras, Layout};
use super::header::Header;
use super::quotes;
use crate::Problem;
use crate::csv_writer::unescape_formula;
use crate::import::cells::{Kind, RowWarnings, identifier, is_null, marked_as_text, trim};
use crate::import::text::Text;
use crate::wording::Quoted;

pub(super) struct Table<'a> {
    text: &'a Text<'a>,
    pub(super) header: Header,
    layout: &'a Layout,
    pub(super) extras: Extras,
    pub(super) warnings: Mutex<RowWarnings>,
    /// The file's content, starting at the header.
    body: Cow<'a, [u8]>,
}

pub(super) struct Rows<'a> {
    table: &'a Table<'a>,
    reader: csv::Reader<&'a [u8]>,
    record: StringRecord,
}

pub(super) struct Row<'a> {
    table: &'a Table<'a>,
    record: &'a StringRecord,
    pub(super) offset: usize,
}

impl<'a> Table<'a> {
    pub(super) fn new(
        text: &'a Text<'a>,
        header: Header,
        layout: &'a Layout,
    ) -> Result<Self, Problem> {
        let extras = layout.extras(text, &header)?;
        let body = text.content.as_bytes().get(header.offset..).unwrap_or_default();
        let body = quotes::repair(body, header.separator).map_err(|quote| {
            text.on_line(
                header.offset + quote,
                "a quote is opened on this line, and is not closed at the end of its cell",
            )
        })?;
        Ok(Self { text, header, layout, extras, warnings: Mutex::default(), body })
    }

    pub(super) fn rows(&self) -> Rows<'_> {
        let mut builder = csv::ReaderBuilder::new();
        let reader = builder
            .delimiter(self.header.separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(&*self.body);
        Rows { table: self, reader, record: StringRecord::new() }
    }
}

impl Rows<'_> {
    /// The next row that is neither blank nor a repeat of the header, as concatenated files have.
    pub(super) fn next(&mut self) -> Option<Result<Row<'_>, Problem>> {
        let Table { text, header, body, .. } = self.table;
        loop {
            let start = usize::try_from(self.reader.position().byte()).unwrap_or(usize::MAX);
            let line_ends =
                body.iter().skip(start).take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
            let offset = header.offset + start + line_ends;
            match self.reader.read_record(&mut self.record) {
                Ok(false) => return None,
                Err(error) => return Some(Err(text.on_line(offset, error.to_string()))),
                Ok(true)
                    if start == 0
                        || trim(self.record.as_slice()).is_empty()
                        || self.repeats_header() => {}
                Ok(true) => {
                    return Some(Ok(Row { table: self.table, record: &self.record, offset }));
                }
            }
        }
    }

    fn repeats_header(&self) -> bool {
        let titles = &self.table.header.titles;
        self.record.len() == titles.len()
            && self
                .record
                .iter()
                .zip(titles)
                .all(|(cell, title)| trim(cell).eq_ignore_ascii_case(title))
    }
}

impl Row<'_> {
    /// Refuses a cell outside the layout's columns that could restrict the row, such as a scope or
    /// an expiry.
    pub(super) fn check_other_cells(&self) -> Result<(), Problem> {
        let Table { header, extras, layout, .. } = self.table;
        // A first column without a title holds row numbers.
        let mut untitled = (1..self.record.len())
            .filter(|&column| header.titles.get(column).is_none_or(String::is_empty));
        if let Some(cell) = untitled.find_map(|column| self.get(Some(column))) {
            // Do not quote a cell that may be a secret, such as the end of an Argon2 hash.
            let cell = if **layout == super::columns::ACCOUNTS || cell.contains('$') {
                "after the last".into()
            } else {
                Quoted(&cell).to_string()
            };
            return Err(self.problem(format!("the cell {cell} has no column in the header; a cell that holds the separator needs quotes")));
        }
        for &(column, limit) in &extras.limiting {
            let cell = self.get(Some(column)).unwrap_or_default();
            if let Some(title) = header.titles.get(column).filter(|_| !limit.is_harmless(&cell)) {
                let (cell, title, columns) = (Quoted(&cell), Quoted(title), layout.spelling());
                return Err(self.problem(format!("{cell} under {title} seems to limit this row, so it is not safe to ignore; the columns are `{columns}`, so rename or remove that one")));
            }
        }
        Ok(())
    }

    /// Whether this is the header of another kind of file.
    pub(super) fn is_header_of(&self, layout: &Layout) -> bool {
        layout.fits(|name| {
            self.record
                .iter()
                .any(|cell| cell.len() >= name.len() && trim(cell).eq_ignore_ascii_case(name))
        })
    }

    /// The first optional column that this row is too short to have.
    pub(super) fn cut_before(&self) -> Option<&str> {
        let mut missing =
            self.table.header.names.iter().skip(self.record.len()).map(String::as_str);
        missing.find(|name| self.table.layout.optional.contains(name))
    }

    pub(super) fn reaches(&self, column: Option<usize>) -> bool {
        column.is_some_and(|column| column < self.record.len())
    }

    pub(super) fn problem(&self, message: impl Into<String>) -> Problem {
        self.table.text.on_line(self.offset, message)
    }

    /// A cell without its padding; `None` if it is empty, or the file has no such column.
    pub(super) fn get(&self, column: Option<usize>) -> Option<Cow<'_, str>> {
        let cell = trim(self.record.get(column?)?);
        (!cell.is_empty()).then(|| unescape_formula(cell))
    }

    /// Like [`Self::get`], but `NULL` also counts as empty.
    pub(super) fn text(&self, column: Option<usize>) -> Option<Cow<'_, str>> {
        self.get(column).filter(|cell| !is_null(cell))
    }

    /// The cell as the import reads it, for a preview.
    pub(super) fn understood(&self, column: Option<usize>) -> String {
        let cell = self.text(column).unwrap_or_default();
        marked_as_text(&cell).unwrap_or(&cell).to_owned()
    }

    pub(super) fn cells(&self) -> Vec<String> {
        self.record.iter().map(|cell| unescape_formula(trim(cell)).into_owned()).collect()
    }

    /// Reads an id or a name, and adds any warning about it to the table's.
    pub(super) fn name(
        &self,
        column: Option<usize>,
        kind: Kind,
    ) -> Result<Option<Cow<'_, str>>, Problem> {
        let Some((cell, index)) = self.get(column).zip(column) else { return Ok(None) };
        let words = |cause| format!("{} under {} {cause}", Quoted(&cell), self.title(column));
        let Some(found) = identifier(&cell, kind).map_err(|cause| self.problem(words(cause)))?
        else {
            return Ok(None);
        };
        if let Some(cause) = found.warning {
            self.warn((cause, index), || words(cause));
        }
        Ok(Some(if found.text.len() == cell.len() { cell } else { found.text.to_owned().into() }))
    }

    pub(super) fn required(
        &self,
        column: Option<usize>,
        kind: Kind,
    ) -> Result<Cow<'_, str>, Problem> {
        self.name(column, kind)?
            .ok_or_else(|| self.problem(format!("the cell under {} is empty", self.title(column))))
    }

    pub(super) fn warn(&self, cause: (&'static str, usize), message: impl FnOnce() -> String) {
        self.table.warnings.lock().add(cause, self.offset, message);
    }

    pub(super) fn title(&self, column: Option<usize>) -> Quoted<'_> {
        Quoted(
            column
                .and_then(|column| self.table.header.names.get(column))
                .map_or("", String::as_str),
        )
    }
}
