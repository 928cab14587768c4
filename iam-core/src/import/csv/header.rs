//! Finds the header row, which tells the separator and the kind of file.

use crate::import::text::Text;
use crate::wording::{Quoted, quoted_list};
use crate::{Problem, Result};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How far down a header is looked for, in lines that are not blank.
const TITLE_LINES: usize = 50;
const MAX_HEADER_BYTES: usize = 1 << 16;

/// Columns that narrow a row in other systems' exports. To pass over one would grant more than
/// the file did.
const NARROWING: [&str; 27] = [
    "active",
    "condition",
    "deleted",
    "deleted_at",
    "disabled",
    "domain",
    "effect",
    "eft",
    "enabled",
    "end_date",
    "entity_id",
    "expiration",
    "expiration_date",
    "expires",
    "expires_at",
    "expiry",
    "expiry_date",
    "in",
    "own",
    "revoked",
    "revoked_at",
    "scope",
    "tenant",
    "tenant_id",
    "valid_to",
    "valid_until",
    "within",
];

/// The columns of one kind of file.
#[derive(Debug)]
pub(super) struct Layout {
    pub(super) required: &'static [&'static str],
    pub(super) optional: &'static [&'static str],
    /// Columns of our own that this kind has no place for, and that would narrow its rows.
    pub(super) refused: &'static [&'static str],
}

impl Layout {
    pub(super) fn fits(&self, header: &Header) -> bool {
        self.required.iter().all(|name| header.column(name).is_some())
    }

    pub(super) fn spelling(&self) -> String {
        let optional: String = self.optional.iter().map(|name| format!("[,{name}]")).collect();
        self.required.join(",") + &optional
    }
}

#[derive(Debug)]
pub(super) struct Header {
    pub(super) offset: usize,
    pub(super) separator: u8,
    /// As the file has them.
    pub(super) titles: Vec<String>,
    pub(super) names: Vec<String>,
}

/// `Entity Type` and `entity-type` are both `entity_type`.
pub(super) fn column_name(title: &str) -> String {
    let words = title.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<&str>>().join("_").to_lowercase()
}

impl Header {
    /// The first line that fits one of the layouts.
    pub(super) fn find(text: &Text<'_>, layouts: &[&Layout]) -> Result<Self, Problem> {
        let mut lines =
            text.lines().filter(|(_, line)| line.contains(char::is_alphanumeric)).peekable();
        let first = lines.peek().copied();
        let candidates = lines.take(TITLE_LINES).filter(|(_, line)| line.len() <= MAX_HEADER_BYTES);
        candidates
            .flat_map(|(offset, line)| {
                SEPARATORS
                    .into_iter()
                    .filter_map(move |separator| Self::parse(line, offset, separator))
            })
            .find(|header| layouts.iter().any(|layout| layout.fits(header)))
            .ok_or_else(|| {
                let expected = quoted_list(layouts.iter().map(|layout| layout.spelling()));
                match first {
                    Some((offset, line)) => text.on_line(
                        offset,
                        format!(
                            "{} is not a known header; expected {expected}",
                            Quoted(line.trim())
                        ),
                    ),
                    None => {
                        text.problem(format!("the file is empty; expected a header: {expected}"))
                    }
                }
            })
    }

    fn parse(line: &str, offset: usize, separator: u8) -> Option<Self> {
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).from_reader(line.as_bytes());
        let titles: Vec<String> =
            reader.headers().ok()?.iter().map(|title| title.trim().to_owned()).collect();
        Some(Self {
            offset,
            separator,
            names: titles.iter().map(|title| column_name(title)).collect(),
            titles,
        })
    }

    pub(super) fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|each| each == name)
    }

    /// Refuses the columns that cannot safely be passed over, and gives the other extra ones.
    pub(super) fn extra_columns(
        &self,
        text: &Text<'_>,
        layout: &Layout,
    ) -> Result<Vec<&str>, Problem> {
        let mut extra = Vec::new();
        for (index, (name, title)) in self.names.iter().zip(&self.titles).enumerate() {
            let name = name.as_str();
            let is_known = layout.required.contains(&name) || layout.optional.contains(&name);
            let misspelt = layout
                .optional
                .iter()
                .find(|known| self.column(known).is_none() && is_near(name, known));
            let narrows = layout.refused.contains(&name)
                || (!layout.refused.is_empty() && NARROWING.contains(&name));
            let cause = match misspelt {
                _ if is_known && self.column(name) != Some(index) => "stands twice".to_owned(),
                _ if is_known || name.is_empty() => continue,
                Some(known) => format!("is unknown; did you mean {}?", Quoted(known)),
                None if narrows => format!(
                    "seems to limit its rows, and to pass over it could grant too much; the columns are `{}`, so rename or remove it",
                    layout.spelling()
                ),
                None => {
                    extra.push(title.as_str());
                    continue;
                }
            };
            return Err(text.on_line(self.offset, format!("the column {} {cause}", Quoted(title))));
        }
        Ok(extra)
    }
}

/// `name` is safe to pass over, and too like other words to guess at.
fn is_near(name: &str, known: &str) -> bool {
    known != "name"
        && (strsim::osa_distance(name, known) <= 1 || (known == "entity" && name == "entities"))
}
