use std::collections::BTreeMap;
use std::pin::Pin;

use iam_core::store::{Formula, Operator, RowTest, Rows, StoreError, StoreResult, Visibility};
use iam_core::{
    Access, Acting, AttributeType, Catalogue, EntityId, ErrorKind, Iam, Name, Object, ObjectField,
    Result,
};
use sea_orm::{ColumnTrait, EntityTrait};

use super::attribute::{AttributeColumn, Stored};
use super::column::{Column, IdColumn, Kind, Naming};
use super::plan::{Plan, Shape};
use super::syntax::Syntax;
use super::visible::Visible;
use super::{forms, formula, tables};
use crate::SeaStore;

/// Describes the host's rows to the list filter. [`IamExt::visible`](crate::IamExt::visible) and
/// [`AccessExt::visible`](crate::AccessExt::visible) give it, and awaiting it gives the [`Visible`].
///
/// # Errors
/// As [`Iam::check`], and if the store is not a [`SeaStore`], a name is not declared, a column is
/// of the wrong type, an attribute that a condition reads has no column, or an `in_network` is left
/// to the database.
#[derive(Debug)]
#[must_use = "await it, and filter a query by the result"]
pub struct VisibleBuilder<'a> {
    caller: Caller<'a>,
    permission: Name,
    entities: Vec<(Name, IdColumn)>,
    parents: Vec<(Name, IdColumn)>,
    owners: Vec<IdColumn>,
    attributes: BTreeMap<Name, AttributeColumn>,
    narrowed_to: Vec<EntityId>,
    context: Option<serde_json::Value>,
    /// Adds the columns of a SeaORM entity.
    model: Option<fn(&mut Self, &Catalogue) -> Result<()>>,
    has_table: bool,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Caller<'a> {
    Named(&'a Iam, Acting<'a>),
    Loaded(&'a Access),
}

impl<'a> VisibleBuilder<'a> {
    pub(crate) fn new(caller: Caller<'a>, permission: Name) -> Self {
        Self {
            caller,
            permission,
            entities: Vec::new(),
            parents: Vec::new(),
            owners: Vec::new(),
            attributes: BTreeMap::new(),
            narrowed_to: Vec::new(),
            context: None,
            model: None,
            has_table: true,
        }
    }

    pub(crate) fn of_model<E: EntityTrait<Model: Object>>(self) -> Self {
        Self { model: Some(Self::add_model::<E>), ..self }
    }

    /// The column with the id of the entity that each row is, or lies in: `7` for `org:7`. Without
    /// it, and where it is `NULL`, a row is in no entity, so that only system roles count.
    pub fn entity(mut self, entity_type: impl Into<Name>, column: impl Into<IdColumn>) -> Self {
        self.entities.push((entity_type.into(), column.into()));
        self
    }

    /// The column with the id of the parent of each row's [entity](Self::entity), as
    /// [`Target::under`](iam_core::Target::under) gives it to a check. Where it is `NULL`, the
    /// stored parents count.
    pub fn under(mut self, entity_type: impl Into<Name>, column: impl Into<IdColumn>) -> Self {
        self.parents.push((entity_type.into(), column.into()));
        self
    }

    /// The column with the id of each row's owner. Without it, `own` grants show nothing.
    pub fn owner(mut self, column: impl Into<IdColumn>) -> Self {
        self.owners.push(column.into());
        self
    }

    /// Where the rows have the attribute that conditions read as `resource.NAME`. It replaces a
    /// column that was given for that name before.
    pub fn attribute(mut self, name: impl Into<Name>, column: impl Into<AttributeColumn>) -> Self {
        self.attributes.insert(name.into(), column.into());
        self
    }

    /// Keeps only the rows whose entity is this one, or lies under it. A share does not put a row
    /// there. The attributes of the entity and its ancestors are then read before the query.
    pub fn within(mut self, entity: impl Into<EntityId>) -> Self {
        self.narrowed_to.push(entity.into());
        self
    }

    /// The request's context, as a JSON object. For each key it wins over the caller's.
    pub fn context(self, context: serde_json::Value) -> Self {
        Self { context: Some(context), ..self }
    }

    /// Names the columns without their table, for `iam filter`.
    #[doc(hidden)]
    pub fn without_table(self) -> Self {
        Self { has_table: false, ..self }
    }

    fn add_model<E: EntityTrait<Model: Object>>(&mut self, catalogue: &Catalogue) -> Result<()> {
        let schema = E::Model::schema();
        catalogue.check_object(schema)?;
        let column = |field: ObjectField| variant::<E::Column>(field.column?);
        let id = |field: ObjectField| {
            column(field).map(IdColumn::from).ok_or_else(|| {
                invalid(format!(
                    "the field `{}` of `{}` has no column of its own",
                    field.name, schema.type_name
                ))
            })
        };
        if let Some((entity_type, field)) = schema.entity {
            self.entities.push((entity_type.into(), id(field)?));
        }
        if let Some((entity_type, field)) = schema.parent {
            self.parents.push((entity_type.into(), id(field)?));
        }
        self.owners.extend(schema.owner.map(id).transpose()?);

        let resource = self.permission.rsplit_once(':').map(|(resource, _)| resource);
        for &(name, field) in schema.attributes.iter().filter(|_| schema.resource == resource) {
            let Some(column) = column(field) else { continue };
            // An enum that reads as a string and is stored as a number has no column to compare.
            let is_comparable = field.found != Some(AttributeType::String)
                || Kind::of(column.def().get_column_type()) != Some(Kind::Integer);
            let is_named = |given: &AttributeColumn| {
                given.name().column.inner() == sea_orm::IdenStatic::as_str(&column)
            };
            if is_comparable {
                self.attributes.entry(name.into()).or_insert_with(|| column.into());
            } else if self.attributes.get(name).is_some_and(is_named) {
                return Err(invalid(format!(
                    "the field `{}` of `{}` reads as text and is stored as a number; declare `resource.{name}` as an `int`, or store its text",
                    field.name, schema.type_name
)).into());
            }
        }
        Ok(())
    }

    async fn build(mut self) -> Result<Visible> {
        let loaded;
        let access = match self.caller {
            Caller::Named(iam, caller) => {
                loaded = iam.access_as(caller).await?;
                &loaded
            }
            Caller::Loaded(access) => access,
        };
        let (store, catalogue) = (SeaStore::of_access(access)?, access.catalogue());
        if let Some(add_model) = self.model {
            add_model(&mut self, catalogue)?;
        }
        let db = store.db()?;
        let naming = Naming { dialect: db.dialect, has_table: self.has_table };
        let [entity, parent] = self.entity_and_parent(catalogue, naming)?;
        let owner = only(&self.owners, "one owner column")?.map(|column| column.checked(naming));
        let owner = owner.transpose()?;
        let owner =
            owner.and_then(|column| Some((column.value_of(access.user(), db.dialect)?, column)));
        let top = only(&self.narrowed_to, "one entity to be `within`")?;

        let entity_type = entity.as_ref().map(|(name, _)| name.as_str());
        // A row that is this very entity may give it other ancestors than the stored ones.
        let settled = top.filter(|top| parent.is_none() || Some(top.entity_type()) != entity_type);
        let rows = Rows { entity_type, narrowed_to: settled, context: self.context.as_ref() };
        let visibility = access.visibility(&self.permission, rows).await?;
        let attributes = self.checked_attributes(catalogue, naming)?;
        require_sql_for_all(&visibility, &attributes)?;

        let shape = Shape { may_own: owner.is_some(), gives_parent: parent.is_some() };
        let plan = Plan::of(&visibility, shape)?;
        let types = entity_type.map(|name| (name, parent.as_ref().map(|(name, _)| name.as_str())));
        let sizing = forms::Sizing { cache: &store.shared.forms, db, plan: &plan };
        let (form, breadth) = sizing.choose(types, top).await;
        Ok(Visible {
            syntax: Syntax::new(db.dialect)
                .on_outdated_tables(db.is_outdated)
                .renaming_columns(!self.has_table && self.has_name_of_ours()),
            plan,
            form,
            required: visibility.required,
            narrowed_to: top.map(|top| (top.clone(), breadth)),
            entity,
            parent,
            owner,
            attributes,
        })
    }

    fn entity_and_parent(
        &self,
        catalogue: &Catalogue,
        naming: Naming,
    ) -> Result<[Option<(Name, Column)>; 2]> {
        let checked = |(name, column): &(Name, IdColumn)| -> Result<_> {
            catalogue.entity_type(name)?;
            Ok((name.clone(), column.checked(naming)?))
        };
        let entity = only(&self.entities, "one entity column")?.map(checked).transpose()?;
        let parent = only(&self.parents, "one `under` column")?.map(checked).transpose()?;
        if entity.is_none() && (parent.is_some() || !self.narrowed_to.is_empty()) {
            return Err(invalid(
                "`under` and `within` need the column with each row's entity".into(),
            )
            .into());
        }
        for top in &self.narrowed_to {
            catalogue.check_entity(top)?;
        }
        Ok([entity, parent])
    }

    /// Asks for each column that any user's filter could need, so that a missing one shows at once.
    fn checked_attributes(
        &self,
        catalogue: &Catalogue,
        naming: Naming,
    ) -> Result<BTreeMap<Name, Stored>> {
        let declared = catalogue.resource_attributes(&self.permission);
        let mut checked = BTreeMap::new();
        for (name, column) in &self.attributes {
            let permission = &self.permission;
            let declared = declared.get(name).ok_or_else(|| {
                invalid(format!("the resource of `{permission}` declares no attribute {name:?}"))
            })?;
            checked.insert(name.clone(), column.checked(name, *declared, naming)?);
        }
        if checked.len() < declared.len() {
            for name in catalogue.attributes_read_for(&self.permission) {
                require_column(&checked, name)?;
            }
        }
        Ok(checked)
    }

    fn has_name_of_ours(&self) -> bool {
        let ids =
            self.entities.iter().chain(&self.parents).map(|(_, column)| column).chain(&self.owners);
        let mut names = ids
            .map(|column| &column.name)
            .chain(self.attributes.values().map(AttributeColumn::name));
        names.any(|name| tables::has_column(&name.column.inner()))
    }
}

impl<'a> IntoFuture for VisibleBuilder<'a> {
    type Output = Result<Visible>;
    type IntoFuture = Pin<Box<dyn Future<Output = Result<Visible>> + Send + 'a>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.build())
    }
}

/// The variant that SeaORM makes of this name: `OrgId` of `org_id`. The column's name in SQL would not
/// do, as `column_name` and `rename_all` can give it the name of another field.
fn variant<C: ColumnTrait>(name: &str) -> Option<C> {
    let letters = |name: &str| name.replace('_', "").to_lowercase();
    let wanted = letters(name);
    let mut found = C::iter().filter(|column| letters(&format!("{column:?}")) == wanted);
    found.next().filter(|_| found.next().is_none())
}

fn only<'a, T>(given: &'a [T], what: &str) -> StoreResult<Option<&'a T>> {
    match given {
        [] | [_] => Ok(given.first()),
        _ => Err(invalid(format!("a filter takes {what}; for more, combine several filters"))),
    }
}

fn require_sql_for_all(
    visibility: &Visibility,
    attributes: &BTreeMap<Name, Stored>,
) -> StoreResult<()> {
    let formulas =
        visibility.allow.iter().map(|clause| &clause.formula).chain([&visibility.required]);
    for test in formulas.filter(|formula| **formula != Formula::TRUE).flat_map(formula::tests) {
        if let RowTest::Compare(_, Operator::InNetwork, _) = test {
            let read = Vec::from_iter(formula::attributes(test).map(|each| format!("`{each}`")));
            let message = format!(
                "a list filter cannot leave `in_network` to the database, and here it reads {}, which \
                 can differ from row to row; narrowing the filter to one entity settles the attributes \
                 of that entity and its ancestors",
                read.join(" and ")
            );
            return Err(StoreError::Refused(ErrorKind::Unsupported, message));
        }
        formula::columns(test)
            .try_for_each(|attribute| require_column(attributes, &attribute.name))?;
    }
    Ok(())
}

fn require_column(attributes: &BTreeMap<Name, Stored>, name: &Name) -> StoreResult<()> {
    if attributes.contains_key(name) {
        return Ok(());
    }
    Err(invalid(format!(
        "a condition reads `resource.{name}`, and the filter has no column for it; name one with `attribute`"
    )))
}

fn invalid(message: String) -> StoreError {
    StoreError::Refused(ErrorKind::Invalid, message)
}
