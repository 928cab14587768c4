//! The parsed contents of a set of files, and the position of each record in them.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;

use super::preview::Preview;
use super::reading::Reading;
use super::rejects::{BadRows, Skipped};
use super::source::{Format, check_size};
use super::test_run::Expectation;
use super::text::Text;
use super::{Source, csv, policy};
use crate::manage::{Fault, Item, Site};
use crate::model::{
    Assignment, AssignmentKey, Attributes, Declarations, DenyRule, EntityId, EntityType, Micros,
    Name, NamedCondition, Resource, Role, RoleKey, Scope, UserId, UserStatus,
};
use crate::wording::Quoted;
use crate::{Error, Problem, Result, limits};

/// A byte offset in one of the files.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Origin {
    pub(super) file: usize,
    pub(super) offset: usize,
}

/// The fields that a policy file sets. The others stay as they are in the store, so that importing
/// a name does not enable a disabled entity.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct EntityPatch {
    pub(super) name: Option<String>,
    pub(super) parents: Option<BTreeSet<EntityId>>,
    pub(super) shared_with: Option<BTreeSet<EntityId>>,
    pub(super) disabled: Option<bool>,
    pub(super) private: Option<bool>,
    pub(super) attributes: Option<BTreeMap<Name, GivenValue>>,
}

/// An attribute of an entity: as a free-form one if it can be that, and as a declared one.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct GivenValue {
    pub(super) text: Option<String>,
    pub(super) typed: serde_json::Value,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct UserPatch {
    pub(super) status: Option<UserStatus>,
    pub(super) email: Option<String>,
    pub(super) attributes: Attributes,
}

/// The rows of a CSV tree for one entity.
#[derive(Debug, Default)]
pub(super) struct TreeRow {
    pub(super) name: Option<String>,
    pub(super) parents: BTreeSet<EntityId>,
}

#[derive(Debug, Default)]
pub(super) struct Contents {
    pub(super) one_role: Option<bool>,
    pub(super) scope_groups: Option<Vec<String>>,
    pub(super) resources: BTreeMap<Name, Resource>,
    pub(super) scopes: BTreeMap<Name, Scope>,
    /// `None` where a file only adds roles to the type.
    pub(super) entity_types: BTreeMap<Name, Option<EntityType>>,
    pub(super) roles: BTreeMap<RoleKey, Role>,
    /// The attributes of users, of assignments and of the context.
    pub(super) declarations: [Declarations; 3],
    pub(super) conditions: BTreeMap<Name, NamedCondition>,
    pub(super) deny_rules: BTreeMap<Name, DenyRule>,
    /// The new name of each renamed role, by its old key.
    pub(super) renames: BTreeMap<RoleKey, Name>,
    pub(super) entities: BTreeMap<EntityId, Option<EntityPatch>>,
    pub(super) users: BTreeMap<UserId, UserPatch>,
    pub(super) assignments: BTreeMap<AssignmentKey, Assignment>,
    /// The attributes of those that are given any, or an empty table. The others keep theirs.
    pub(super) assignment_values: BTreeMap<AssignmentKey, Attributes>,
    pub(super) tests: Vec<Expectation>,
    /// Grants from CSV files, which add to a role's existing ones.
    pub(super) grants: BTreeMap<RoleKey, Vec<Name>>,
    /// Interns the permissions of `grants`, so that roles share their text.
    pub(super) granted: HashSet<Name>,
    pub(super) tree: BTreeMap<EntityId, TreeRow>,
    /// The rows of accounts, by e-mail address.
    #[cfg(feature = "accounts")]
    pub(super) accounts: BTreeMap<String, super::accounts::AccountRow>,
    /// The address in each deleted account's row, by id, since the address may now be someone
    /// else's.
    #[cfg(feature = "accounts")]
    pub(super) deleted_accounts: BTreeMap<UserId, Option<String>>,
    /// The ids and addresses in the rejected rows of accounts.
    #[cfg(feature = "accounts")]
    pub(super) left_out: BTreeSet<String>,
    #[cfg(feature = "accounts")]
    pub(super) firebase: Option<super::export::HashParameters>,
    pub(super) preview: Preview,
    /// The sites of validation faults, each with the positions where it was found in the files.
    sought: HashMap<Site, Vec<Origin>>,
}

impl Contents {
    /// Records that these sites are at `origin`. It does nothing except on the second read, which
    /// locates faults.
    pub(super) fn note<I: IntoIterator<Item = Site>>(
        &mut self,
        origin: Origin,
        sites: impl FnOnce() -> I,
    ) {
        if !self.sought.is_empty() {
            for site in sites() {
                self.sought.get_mut(&site).into_iter().for_each(|seen| seen.push(origin));
            }
        }
    }

    /// Adds an assignment. Of two with the same key, the one that expires later wins.
    pub(super) fn assign(&mut self, assignment: Assignment) {
        let known =
            self.assignments.entry(assignment.key.clone()).or_insert_with(|| assignment.clone());
        if assignment.end() > known.end() {
            *known = assignment;
        }
    }
}

/// Sets `slot` if it is empty. Returns `false` if it already has a different value.
pub(super) fn agree<T: PartialEq>(slot: &mut Option<T>, value: Option<T>) -> bool {
    if slot.is_none() {
        *slot = value;
        return true;
    }
    value.is_none() || *slot == value
}

/// Adds a record. Returns `false` if its key already has a different record.
pub(super) fn declare<K: Ord, V: PartialEq>(
    records: &mut BTreeMap<K, V>,
    key: K,
    record: V,
) -> bool {
    match records.entry(key) {
        Entry::Vacant(free) => {
            free.insert(record);
            true
        }
        Entry::Occupied(known) => *known.get() == record,
    }
}

pub(super) struct Document<'a> {
    pub(super) sources: &'a [Source],
    now: Micros,
    /// The rows to skip, in an import with rejects.
    set_aside: Option<&'a BadRows>,
    files: Vec<(Text<'a>, Format)>,
    /// The column titles of all the files.
    titles: Vec<String>,
    pub(super) contents: Contents,
    pub(super) problems: Vec<Problem>,
    pub(super) warnings: Vec<Problem>,
    /// The skipped rows, with the name of their file.
    pub(super) skipped: Vec<(Arc<str>, Skipped)>,
    /// The rows that reading, or the last call of [`Self::problems_with`], found bad.
    pub(super) new_bad_rows: Mutex<BadRows>,
    /// Maps each assignment whose user was named by address back to its key as written in the
    /// files.
    pub(super) written_as: Mutex<BTreeMap<AssignmentKey, AssignmentKey>>,
}

impl<'a> Document<'a> {
    /// Fails if a file cannot be parsed at all, since everything that refers to it would then look
    /// wrong too. Lesser problems are kept, to be reported with those that validation finds.
    pub(super) fn read(sources: &'a [Source], now: Micros) -> Result<Self> {
        Self::read_into(Contents::default(), sources, now, None)
    }

    pub(super) fn read_without(
        sources: &'a [Source],
        now: Micros,
        rows: &'a BadRows,
    ) -> Result<Self> {
        Self::read_into(Contents::default(), sources, now, Some(rows))
    }

    pub(super) fn read_for_preview(
        sources: &'a [Source],
        now: Micros,
        rows: usize,
    ) -> Result<Self> {
        let preview = Preview { rows_wanted: rows, ..Preview::default() };
        Self::read_into(Contents { preview, ..Contents::default() }, sources, now, None)
    }

    fn read_into(
        contents: Contents,
        sources: &'a [Source],
        now: Micros,
        set_aside: Option<&'a BadRows>,
    ) -> Result<Self> {
        let (files, titles, problems, warnings, skipped, new_bad_rows, written_as) =
            Default::default();
        let mut document = Self {
            sources,
            now,
            set_aside,
            files,
            titles,
            contents,
            problems,
            warnings,
            skipped,
            new_bad_rows,
            written_as,
        };
        // Hash parameters come first, as they are needed to read the export beside them.
        let (first, rest): (Vec<_>, Vec<_>) =
            sources.iter().partition(|source| has_hash_parameters(source));
        let formats = first.into_iter().map(|source| (source, Some(Format::HashParameters)));
        let mut is_parsed = true;
        for (source, format) in
            formats.chain(rest.into_iter().map(|source| (source, source.format)))
        {
            if let Err(error) = document.add(source, format) {
                if error.problems().is_empty() {
                    return Err(error);
                }
                document.problems.extend_from_slice(error.problems());
                is_parsed = false;
            }
        }
        if !is_parsed {
            return Err(Error::from_problems(document.problems));
        }
        match sources.iter().find_map(|source| source.mapping.missing_from(&document.titles)) {
            Some(title) => {
                Err(Problem::invalid(format!("no file has the column {}", Quoted(title))).into())
            }
            None => Ok(document),
        }
    }

    fn add(&mut self, source: &'a Source, format: Option<Format>) -> Result<()> {
        if let Some(message) = source.mapping.fault() {
            return Err(Error::new(crate::ErrorKind::Invalid, message));
        }
        let text = Text::decode(source, format.unwrap_or(Format::Csv).max_bytes())?;
        self.warnings.extend(text.warning());
        let format = match format {
            Some(format @ (Format::Policy | Format::HashParameters)) => format,
            _ if looks_like_json(&text.content) => Format::Json,
            // A rejects file is CSV, whatever its name.
            Some(Format::Json) if !text.content.starts_with(super::rejects::REASON) => Format::Json,
            None if !csv::looks_like_csv(&text, &source.mapping) => Format::Policy,
            _ => Format::Csv,
        };
        check_size(&source.name, source.bytes.len(), format.max_bytes())?;

        let text = if format == Format::Policy { text.into_toml() } else { text };
        if format == Format::Policy {
            self.problems.extend(policy::read(
                &text,
                self.files.len(),
                &mut self.contents,
                &mut self.warnings,
            )?);
        } else {
            self.add_rows(source, &text, format)?;
        }
        self.files.push((text, format));
        Ok(())
    }

    fn add_rows(&mut self, source: &Source, text: &Text<'_>, format: Format) -> Result<()> {
        let mut reading = Reading {
            text,
            file: self.files.len(),
            mapping: &source.mapping,
            now: self.now,
            contents: &mut self.contents,
            warnings: &mut self.warnings,
            set_aside: self.set_aside,
            skipped: Skipped::default(),
            bad_rows: BadRows::new(),
        };
        match format {
            Format::Csv => csv::read(&mut reading)?,
            #[cfg(feature = "accounts")]
            Format::HashParameters => super::export::read_hash_parameters(&mut reading)?,
            #[cfg(feature = "accounts")]
            _ => super::export::read_json(&mut reading)?,
            #[cfg(not(feature = "accounts"))]
            _ => return Err(text.problem(csv::NEEDS_ACCOUNTS).into()),
        }
        let Reading { skipped, bad_rows, .. } = reading;
        self.titles.extend_from_slice(&skipped.titles);
        if !skipped.rows.is_empty() {
            self.skipped.push((Arc::clone(&source.name), skipped));
        }
        self.problems.extend(bad_rows.values().cloned());
        self.new_bad_rows.get_mut().extend(bad_rows);
        Ok(())
    }

    pub(super) fn refuse_csv(&self) -> Result<()> {
        if self.files.iter().any(|(_, format)| *format != Format::Policy) {
            return Err(Error::new(
                crate::ErrorKind::Invalid,
                "a CSV file is data: import it, do not apply it",
            ));
        }
        Ok(())
    }

    pub(super) fn sets_rows_aside(&self) -> bool {
        self.set_aside.is_some()
    }

    pub(super) fn place(&self, problem: Problem, origin: Origin) -> Problem {
        match self.files.get(origin.file) {
            Some((text, Format::Policy)) => problem.at(text.position(origin.offset)),
            Some((text, _)) => problem.at(text.line_of(origin.offset)),
            None => problem,
        }
    }

    /// The files' own problems, plus each fault at its nearest position in a file. Reading the
    /// files again to find those is far cheaper than keeping the position of every value.
    pub(super) fn problems_with(&self, mut faults: Vec<Fault>) -> Vec<Problem> {
        let written_as = self.written_as.lock();
        for fault in &mut faults {
            if let Item::Assignment(key) = &mut fault.site.item
                && let Some(written) = written_as.get(key)
            {
                key.clone_from(written);
            }
        }
        let sites = faults.iter().flat_map(|fault| fault.site.widening());
        let mut sought: HashMap<Site, Vec<Origin>> = sites.map(|site| (site, Vec::new())).collect();
        if !sought.is_empty() {
            let contents = Contents { sought, ..Contents::default() };
            sought = Self::read_into(contents, self.sources, self.now, self.set_aside)
                .map(|again| again.contents.sought)
                .unwrap_or_default();
        }

        let mut problems = Vec::from_iter(self.problems.iter().take(limits::PROBLEMS + 1).cloned());
        let mut bad_rows = BadRows::new();
        for Fault { site, problem, offset } in faults {
            let is_exact = sought.get(&site).is_some_and(|origins| !origins.is_empty());
            let origins = site.widening().into_iter().filter_map(|site| sought.get(&site));
            let origins = origins.into_iter().find(|origins| !origins.is_empty());
            let origins = origins.map_or(&[][..], Vec::as_slice);
            for &origin in origins.iter().filter(|origin| self.can_set_aside(origin)) {
                bad_rows.entry(origin).or_insert_with(|| self.place(problem.clone(), origin));
            }
            problems.push(match origins.first() {
                Some(&origin) => {
                    self.place(problem, self.inside(origin, offset.filter(|_| is_exact)))
                }
                None => problem,
            });
        }
        *self.new_bad_rows.lock() = bad_rows;
        problems
    }

    /// The position of a byte of the string that starts at `origin`.
    fn inside(&self, origin: Origin, offset: Option<usize>) -> Origin {
        let written =
            self.files.get(origin.file).and_then(|(text, _)| text.content.get(origin.offset..));
        let more = written
            .zip(offset)
            .map_or(0, |(written, offset)| policy::offset_in_string(written, offset));
        Origin { offset: origin.offset + more, ..origin }
    }

    fn can_set_aside(&self, origin: &Origin) -> bool {
        let format = self.files.get(origin.file).map(|(_, format)| *format);
        self.sets_rows_aside() && format != Some(Format::Policy)
    }
}

fn looks_like_json(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some('{'), Some('"' | '}')) | (Some('['), Some('{' | ']'))
    )
}

/// Whether the file holds Firebase's hash parameters. This is checked first, so that no other
/// reader quotes the signer key in an error.
fn has_hash_parameters(source: &Source) -> bool {
    const MAX_BYTES: usize = 4096;
    source.format != Some(Format::Policy)
        && Text::decode(source, MAX_BYTES).is_ok_and(|text| {
            text.content.contains("base64_signer_key") || text.content.contains("hash_config")
        })
}

/// The site at which a `[[test]]` table names a permission.
pub(super) fn test_site(permission: &str) -> Site {
    Item::Settings.value("test", permission)
}
