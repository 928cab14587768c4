use std::fmt::{self, Debug, Display, Formatter};

use arrayvec::ArrayString;

use super::value::IdBuffer;
use super::{EntityId, Object, ObjectField, UserId, Value};
use crate::{Problem, limits};

/// What a check is about. An entity's name converts into one, `"org:acme"`, and so does a reference
/// to a row that is an [`Object`].
///
/// ```
/// # use iam_core::Target;
/// let author = "42";
/// let invoice = Target::entity("org:acme").owned_by(author);
///
/// let attributes = serde_json::json!({ "locked": false, "reviewer": null });
/// let document = Target::entity("doc:17").under("project:api").with_resource(&attributes);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Target<'a> {
    location: Location<&'a str>,
    owner: Option<&'a str>,
    /// Apart, so that a check without these has one byte to write and to read.
    details: Option<Details<'a>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Details<'a> {
    parent: Option<&'a str>,
    inputs: Inputs<'a>,
}

/// Where a target lies, and who owns it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct TargetIds<E = EntityId, U = UserId> {
    pub(crate) location: Location<E>,
    pub(crate) parent: Option<E>,
    pub(crate) owner: Option<U>,
}

/// What a check is given for its conditions.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Inputs<'a> {
    pub(crate) resource: Option<&'a serde_json::Value>,
    /// The target's context, and then the caller's.
    pub(crate) contexts: [Option<&'a serde_json::Value>; 2],
    pub(crate) row: Option<Row<'a>>,
    pub(crate) any_object: bool,
}

impl<'a> Inputs<'a> {
    pub(crate) const NONE: Self =
        Self { any_object: false, row: None, resource: None, contexts: [None; 2] };

    pub(crate) fn of_caller(context: Option<&'a serde_json::Value>) -> Self {
        Self { contexts: [None, context], ..Self::NONE }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a>(pub(crate) &'a dyn Object);

impl Debug for Row<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct(self.0.own_schema().type_name).finish_non_exhaustive()
    }
}

impl PartialEq for Row<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::addr_eq(self.0, other.0)
    }
}

impl Eq for Row<'_> {}

// A check only reads the row, and a target could always be taken across `catch_unwind`.
impl std::panic::UnwindSafe for Row<'_> {}
impl std::panic::RefUnwindSafe for Row<'_> {}

/// Room for a row's ids as text, so that a check of a row allocates nothing.
#[derive(Default)]
pub(crate) struct IdBuffers {
    entity: ArrayString<{ limits::NAME_BYTES }>,
    parent: ArrayString<{ limits::NAME_BYTES }>,
    owner: IdBuffer,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Location<E> {
    System,
    Entity(E),
    Anywhere,
}

impl<E> Location<E> {
    #[inline]
    pub(crate) fn entity(self) -> Option<E> {
        if let Self::Entity(entity) = self { Some(entity) } else { None }
    }

    #[inline]
    pub(crate) fn as_ref(&self) -> Location<&E> {
        match self {
            Self::System => Location::System,
            Self::Entity(entity) => Location::Entity(entity),
            Self::Anywhere => Location::Anywhere,
        }
    }

    /// The same location, with its entity looked up.
    #[inline(always)]
    pub(crate) fn try_map<T>(self, find: impl FnOnce(E) -> Option<T>) -> Option<Location<T>> {
        Some(match self {
            Self::System => Location::System,
            Self::Entity(entity) => Location::Entity(find(entity)?),
            Self::Anywhere => Location::Anywhere,
        })
    }

    pub(crate) fn map<T>(self, convert: impl FnOnce(E) -> T) -> Location<T> {
        match self {
            Self::System => Location::System,
            Self::Entity(entity) => Location::Entity(convert(entity)),
            Self::Anywhere => Location::Anywhere,
        }
    }
}

impl<'a> Target<'a> {
    #[inline]
    pub(crate) const fn at(location: Location<&'a str>) -> Self {
        Self { location, owner: None, details: None }
    }

    #[inline]
    const fn details(&self) -> Details<'a> {
        match self.details {
            Some(details) => details,
            None => Details { parent: None, inputs: Inputs::NONE },
        }
    }

    #[inline]
    pub(crate) const fn inputs(&self) -> Inputs<'a> {
        self.details().inputs
    }

    #[inline]
    const fn with_inputs(self, inputs: Inputs<'a>) -> Self {
        Self { details: Some(Details { inputs, ..self.details() }), ..self }
    }

    /// No entity: only system roles count.
    #[inline]
    pub const fn system() -> Self {
        Self::at(Location::System)
    }

    /// The entity `type:id`, which need not be registered.
    #[inline]
    pub const fn entity(entity: &'a str) -> Self {
        Self::at(Location::Entity(entity))
    }

    /// Any scope and [any object](Self::any_object). This is for menus and list routes: it does not
    /// say that the user may act on any one object.
    #[inline]
    pub const fn anywhere() -> Self {
        Self::at(Location::Anywhere)
    }

    /// Names the owner of the host's object, which `own` grants compare with the user.
    #[must_use]
    #[inline]
    pub const fn owned_by(mut self, owner: &'a str) -> Self {
        self.owner = Some(owner);
        self
    }

    /// Says that the entity is an object under `parent`, which stands in for its stored parents. So
    /// an object needs no record until it is [shared](crate::Manager::share).
    #[must_use]
    #[inline]
    pub const fn under(mut self, parent: &'a str) -> Self {
        self.details = Some(Details { parent: Some(parent), ..self.details() });
        self
    }

    /// Asks whether the permission could be allowed on some object here: `own` grants count, and a
    /// test of an attribute that is not supplied may come out either way. This is for menus and list
    /// routes.
    #[must_use]
    #[inline]
    pub const fn any_object(self) -> Self {
        self.with_inputs(Inputs { any_object: true, ..self.inputs() })
    }

    /// Gives the values of `resource.NAME`, as a JSON object. `null` is absent, and a name that is
    /// left out is not supplied. Names that the permission's resource does not declare are ignored.
    /// Beside a row, these come first.
    #[must_use]
    #[inline]
    pub const fn with_resource(self, attributes: &'a serde_json::Value) -> Self {
        self.with_inputs(Inputs { resource: Some(attributes), ..self.inputs() })
    }

    /// Gives the values of `context.NAME`, in the same way. They come before those of
    /// [the caller](crate::Acting::with_context).
    #[must_use]
    #[inline]
    pub const fn with_context(self, attributes: &'a serde_json::Value) -> Self {
        self.with_inputs(Inputs { contexts: [Some(attributes), None], ..self.inputs() })
    }

    /// A target as files write it: no entity, an entity, or `*` for anywhere.
    pub(crate) fn written(place: Option<&'a str>, owner: Option<&'a str>) -> Self {
        let mut target = match place {
            None => Self::system(),
            Some("*") => Self::anywhere(),
            Some(entity) => Self::entity(entity),
        };
        target.owner = owner;
        target
    }

    /// Its inputs, and the caller's context.
    #[inline]
    pub(crate) fn inputs_with(&self, callers: Option<&'a serde_json::Value>) -> Inputs<'a> {
        let mut inputs = self.inputs();
        inputs.contexts[1] = callers;
        inputs
    }

    /// Its location and owner, if it has nothing else.
    #[inline(always)]
    pub(crate) fn plain(&self) -> Option<(Location<&'a str>, Option<&'a str>)> {
        self.details.is_none().then_some((self.location, self.owner))
    }

    /// A copy, made field by field. The compiler would make a copy of the whole before it knows that one
    /// is needed, and that stalls the processor in every check.
    #[inline(always)]
    pub(crate) fn copied(&self) -> Self {
        let details =
            self.details.as_ref().map(|each| Details { parent: each.parent, inputs: each.inputs });
        Self { location: self.location, owner: self.owner, details }
    }

    /// Those that it was given, whatever its row says.
    #[inline]
    fn own_ids(&self) -> TargetIds<&'a str, &'a str> {
        TargetIds { location: self.location, parent: self.details().parent, owner: self.owner }
    }

    /// Its ids, or its row's. They are not validated.
    #[inline]
    pub(crate) fn ids_in<'b>(
        &self,
        buffers: &'b mut IdBuffers,
    ) -> Result<TargetIds<&'b str, &'b str>, Problem>
    where
        'a: 'b,
    {
        let mut ids: TargetIds<&str, &str> = self.own_ids();
        if let Some(row) = self.inputs().row {
            let schema = row.0.own_schema();
            if let Some(entity) = row.entity(schema.entity, &mut buffers.entity)? {
                ids.location = Location::Entity(entity);
                ids.parent = ids.parent.or(row.entity(schema.parent, &mut buffers.parent)?);
            }
            if let Some(field) = schema.owner {
                ids.owner = ids.owner.or(row.id(field, &mut buffers.owner)?);
            }
        }
        if ids.parent.is_some() && ids.location.entity().is_none() {
            return Err(Problem::invalid(
                "only an entity can be under another; name the object too",
            ));
        }
        Ok(ids)
    }

    /// Its ids, or its row's, with the entities validated.
    pub(crate) fn ids(&self) -> Result<TargetIds, Problem> {
        let mut buffers = IdBuffers::default();
        let TargetIds { location, parent, owner } = self.ids_in(&mut buffers)?;
        let ids = TargetIds {
            location: location.map(EntityId::from),
            parent: parent.map(EntityId::from),
            owner: owner.map(UserId::from),
        };
        ids.entities().try_for_each(EntityId::validate)?;
        Ok(ids)
    }
}

impl TargetIds {
    pub(crate) fn at(location: Location<EntityId>) -> Self {
        Self { location, parent: None, owner: None }
    }

    /// The entity, and the parent that it is under.
    pub(crate) fn entities(&self) -> impl Iterator<Item = &EntityId> {
        self.location.as_ref().entity().into_iter().chain(&self.parent)
    }
}

impl<'a> Row<'a> {
    /// `None` if the field is absent.
    #[inline]
    fn id<'b>(
        self,
        field: ObjectField,
        buffer: &'b mut IdBuffer,
    ) -> Result<Option<&'b str>, Problem>
    where
        'a: 'b,
    {
        match self.0.field(field.index).map(|value| value.0) {
            Some(Value::Absent) => Ok(None),
            value => match value.and_then(|value| value.text(buffer)) {
                Some(id) => Ok(Some(id)),
                None => Err(self.bad_id(field, "is not an integer, a UUID or text")),
            },
        }
    }

    #[inline]
    fn entity<'b>(
        self,
        field: Option<(&str, ObjectField)>,
        buffer: &'b mut ArrayString<{ limits::NAME_BYTES }>,
    ) -> Result<Option<&'b str>, Problem> {
        let Some((entity_type, field)) = field else { return Ok(None) };
        let mut digits = IdBuffer::new();
        let Some(id) = self.id(field, &mut digits)? else { return Ok(None) };
        let written =
            [entity_type, ":", id].into_iter().try_for_each(|part| buffer.try_push_str(part));
        written.map_err(|_| self.bad_id(field, "is too long"))?;
        Ok(Some(buffer))
    }

    #[cold]
    fn bad_id(self, field: ObjectField, cause: &str) -> Problem {
        let type_name = self.0.own_schema().type_name;
        Problem::invalid(format!("the id in the field `{}` of `{type_name}` {cause}", field.name))
    }
}

/// `system-wide`, `anywhere` or `in org:acme`, and then the parent and the owner.
impl Display for Target<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut buffers = IdBuffers::default();
        let TargetIds { location, parent, owner } =
            self.ids_in(&mut buffers).unwrap_or(self.own_ids());
        match location {
            Location::System => f.write_str("system-wide"),
            Location::Entity(entity) => write!(f, "in {entity}"),
            Location::Anywhere => f.write_str("anywhere"),
        }?;
        parent.iter().try_for_each(|parent| write!(f, " under {parent}"))?;
        owner.iter().try_for_each(|owner| write!(f, ", owned by {owner}"))?;
        if self.inputs().any_object { f.write_str(", on any object") } else { Ok(()) }
    }
}

impl<'a, T: Object> From<&'a T> for Target<'a> {
    #[inline]
    fn from(row: &'a T) -> Self {
        Self::system().with_inputs(Inputs { row: Some(Row(row)), ..Inputs::NONE })
    }
}

impl<'a> From<&'a str> for Target<'a> {
    #[inline]
    fn from(entity: &'a str) -> Self {
        Self::entity(entity)
    }
}

impl<'a> From<&'a String> for Target<'a> {
    #[inline]
    fn from(entity: &'a String) -> Self {
        Self::entity(entity)
    }
}

impl<'a> From<&'a EntityId> for Target<'a> {
    #[inline]
    fn from(entity: &'a EntityId) -> Self {
        Self::entity(entity)
    }
}
