//! The rows under a header.

use std::borrow::Cow;

use csv::StringRecord;

use super::formula::unguard;
use super::header::{Header, column_name};
use crate::Problem;
use crate::import::text::Text;
use crate::wording::Quoted;

pub(super) struct Rows<'a> {
    text: &'a Text<'a>,
    header: &'a Header,
    reader: csv::Reader<&'a [u8]>,
    record: StringRecord,
}

pub(super) struct Row<'a> {
    text: &'a Text<'a>,
    header: &'a Header,
    record: &'a StringRecord,
    pub(super) offset: usize,
}

impl<'a> Rows<'a> {
    pub(super) fn new(text: &'a Text<'a>, header: &'a Header) -> Self {
        let body = text.content.as_bytes().get(header.offset..).unwrap_or_default();
        let reader = csv::ReaderBuilder::new()
            .delimiter(header.separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(body);
        Self { text, header, reader, record: StringRecord::new() }
    }

    /// The next row that is neither blank nor the header, which joined files have more than once.
    pub(super) fn next(&mut self) -> Option<Result<Row<'_>, Problem>> {
        loop {
            let start = self.offset();
            match self.reader.read_record(&mut self.record) {
                Ok(false) => return None,
                Err(error) => return Some(Err(self.text.on_line(start, error.to_string()))),
                Ok(true) if self.is_blank() || self.is_header() => {}
                Ok(true) => {
                    let written = self.text.content.get(start..self.offset()).unwrap_or_default();
                    let trimmed = written.trim_start_matches(['\r', '\n']);
                    let offset = start + written.len() - trimmed.len();
                    let row =
                        Row { text: self.text, header: self.header, record: &self.record, offset };
                    return Some(row.check_shape(trimmed).map(|()| row));
                }
            }
        }
    }

    /// How far into the file the reading is.
    pub(super) fn offset(&self) -> usize {
        self.header
            .offset
            .saturating_add(usize::try_from(self.reader.position().byte()).unwrap_or(usize::MAX))
    }

    fn is_blank(&self) -> bool {
        trim(self.record.as_slice()).is_empty()
    }

    fn is_header(&self) -> bool {
        let is_title =
            |(cell, name): (&str, &String)| cell.len() >= name.len() && column_name(cell) == *name;
        let starts_with_letter = self
            .record
            .as_slice()
            .trim_start_matches([' ', '"', '\u{feff}'])
            .starts_with(|c: char| !c.is_ascii_digit());
        starts_with_letter
            && self.record.len() == self.header.names.len()
            && self.record.iter().zip(&self.header.names).all(is_title)
    }
}

impl Row<'_> {
    fn check_shape(&self, written: &str) -> Result<(), Problem> {
        // An open quote swallows the rows after it, which would go unseen in an extra column.
        if self.record.as_slice().contains('\n') && written.matches('"').count() % 2 == 1 {
            return Err(self.problem("a quote is opened on this line, and never closed"));
        }
        // Past the last title a cell may be an entity or an end that the header forgot.
        let titled =
            self.header.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        if let Some(cell) = self.record.iter().skip(titled).find(|cell| !trim(cell).is_empty()) {
            return Err(
                self.problem(format!("the cell {} has no column in the header", Quoted(cell)))
            );
        }
        Ok(())
    }

    pub(super) fn problem(&self, message: impl Into<String>) -> Problem {
        self.text.on_line(self.offset, message)
    }

    /// A cell without its padding; `None` if it is empty, or the file has no such column.
    pub(super) fn get(&self, column: Option<usize>) -> Option<Cow<'_, str>> {
        let padded = self.record.get(column?)?;
        let mut cell = trim(padded);
        // The parser takes a quote that follows padding for part of the text.
        if !padded.starts_with('"') {
            cell =
                cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, trim);
        }
        (!cell.is_empty()).then(|| unguard(cell))
    }

    pub(super) fn required(&self, column: Option<usize>) -> Result<Cow<'_, str>, Problem> {
        let name = || {
            Quoted(
                column.and_then(|column| self.header.names.get(column)).map_or("", String::as_str),
            )
        };
        let cell = self
            .get(column)
            .ok_or_else(|| self.problem(format!("the cell under {} is empty", name())))?;
        if is_rounded_number(&cell) {
            let (cell, name) = (Quoted(&cell), name());
            return Err(self.problem(format!("{cell} under {name} is an id that a spreadsheet has rounded; format the column as text")));
        }
        Ok(cell)
    }
}

fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'))
}

/// Such as `1.23457E+17`.
fn is_rounded_number(cell: &str) -> bool {
    matches!(cell.as_bytes(), [b'1'..=b'9', b'.' | b',' | b'E', .., b'+', b'0'..=b'9', b'0'..=b'9'])
        && cell.replace(',', ".").parse::<f64>().is_ok()
}
