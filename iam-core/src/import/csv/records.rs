//! The kinds of CSV file that an import loads.

use super::header::{Header, Layout};
use super::table::{Row, Rows};
use crate::import::document::{Contents, Origin, agree};
use crate::import::text::Text;
use crate::import::times::parse_time;
use crate::manage::Item;
use crate::model::{Assignment, AssignmentKey, EntityId, Name, Place, RoleKey};
use crate::wording::{Quoted, quoted_list};
use crate::{Problem, Result, limits};

const GRANTS: Layout = Layout {
    required: &["role", "permission"],
    optional: &["entity_type"],
    refused: &["entity", "until", "owner"],
};
const ASSIGNMENTS: Layout = Layout {
    required: &["user", "role"],
    optional: &["entity", "until"],
    refused: &["entity_type"],
};
const TREE: Layout =
    Layout { required: &["entity", "parent"], optional: &["name"], refused: &["disabled"] };

type ReadRow = fn(&Row<'_>, &Header, Origin, &mut Contents) -> Result<(), Problem>;

const KINDS: [(&Layout, ReadRow); 3] =
    [(&GRANTS, read_grant), (&ASSIGNMENTS, read_assignment), (&TREE, read_branch)];

fn find_header(text: &Text<'_>) -> Result<Header, Problem> {
    Header::find(text, &KINDS.map(|(layout, _)| layout))
}

pub(in crate::import) fn has_header(text: &Text<'_>) -> bool {
    // A comment in a policy file could name the columns too.
    let is_comment =
        |header: &Header| header.titles.first().is_some_and(|title| title.starts_with('#'));
    find_header(text).is_ok_and(|header| !is_comment(&header))
}

/// Adds the file to `contents`, and gives the problems of its rows. It fails on a bad header.
pub(in crate::import) fn read(
    text: &Text<'_>,
    file: usize,
    contents: &mut Contents,
    warnings: &mut Vec<Problem>,
) -> Result<Vec<Problem>> {
    let header = find_header(text)?;
    let kinds: Vec<(&Layout, ReadRow)> =
        KINDS.into_iter().filter(|(layout, _)| layout.fits(&header)).collect();
    let &[(layout, read_row)] = kinds.as_slice() else {
        let fitting = quoted_list(kinds.iter().map(|(layout, _)| layout.spelling()));
        let message = format!(
            "the header is ambiguous, as it fits each of {fitting}; keep one kind in a file"
        );
        return Err(text.on_line(header.offset, message).into());
    };
    let extra = header.extra_columns(text, layout)?;
    if !extra.is_empty() {
        warnings.push(text.on_line(
            header.offset,
            format!("these columns are passed over: {}", quoted_list(extra)),
        ));
    }

    let (mut rows, mut problems) = (Rows::new(text, &header), Vec::new());
    while problems.len() <= limits::PROBLEMS
        && let Some(row) = rows.next()
    {
        let read = row
            .and_then(|row| read_row(&row, &header, Origin { file, offset: row.offset }, contents));
        problems.extend(read.err());
    }
    Ok(problems)
}

fn read_grant(
    row: &Row<'_>,
    header: &Header,
    origin: Origin,
    contents: &mut Contents,
) -> Result<(), Problem> {
    let name = row.required(header.column("role"))?;
    let permission = row.required(header.column("permission"))?;
    let key = match row.get(header.column("entity_type")) {
        Some(entity_type) => RoleKey::of_type(&*entity_type, &*name),
        None => RoleKey::system(&*name),
    };
    let known = contents.granted.get(&*permission).cloned();
    let permission = known.unwrap_or_else(|| Name::from(&*permission));
    contents.note(origin, || {
        let (role, scope) = (Item::Role(key.clone()), Item::Scope(permission.clone()));
        let entity_type = key.home.entity_type().map(|name| Item::EntityType(name.into()).whole());
        entity_type.into_iter().chain([
            role.whole(),
            role.value("permissions", &permission),
            scope.whole(),
        ])
    });
    contents.granted.insert(permission.clone());
    contents.grants.entry(key).or_default().push(permission);
    Ok(())
}

fn read_assignment(
    row: &Row<'_>,
    header: &Header,
    origin: Origin,
    contents: &mut Contents,
) -> Result<(), Problem> {
    let (user, role) = (row.required(header.column("user"))?, row.required(header.column("role"))?);
    let place =
        row.get(header.column("entity")).map_or(Place::System, |entity| Place::from(&*entity));
    let until = row.get(header.column("until")).map(|text| parse_time(&text)).transpose();
    let key = AssignmentKey::new(&*user, &*role, place);
    contents.note(origin, || [Item::Assignment(key.clone()).whole()]);
    contents.assign(Assignment::new(key, until.map_err(|message| row.problem(message))?));
    Ok(())
}

fn read_branch(
    row: &Row<'_>,
    header: &Header,
    origin: Origin,
    contents: &mut Contents,
) -> Result<(), Problem> {
    let id = EntityId::from(&*row.required(header.column("entity"))?);
    let parent = row.get(header.column("parent")).map(|parent| EntityId::from(&*parent));
    let item = Item::Entity(id.clone());
    let of_parent = parent.iter().map(|parent| item.value("parents", parent));
    let of_types =
        parent.iter().chain([&id]).map(|id| Item::EntityType(id.entity_type().into()).whole());
    contents.note(origin, || of_parent.chain(of_types).chain([item.whole()]));

    let branch = contents.tree.entry(id.clone()).or_default();
    branch.parents.extend(parent);
    if !agree(&mut branch.name, row.get(header.column("name")).map(String::from)) {
        return Err(row.problem(format!("another row gives {} a different name", Quoted(&id))));
    }
    Ok(())
}
