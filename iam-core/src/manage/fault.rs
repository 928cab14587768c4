use crate::model::{AssignmentKey, EntityId, Name, RoleKey, UserId};
use crate::{Problem, limits};

/// A record, of any kind.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Item {
    Settings,
    Resource(Name),
    Scope(Name),
    EntityType(Name),
    Condition(Name),
    DenyRule(Name),
    Role(RoleKey),
    Entity(EntityId),
    User(UserId),
    /// By its address.
    #[cfg(feature = "accounts")]
    Account(Name),
    Assignment(AssignmentKey),
}

impl Item {
    pub(crate) fn whole(&self) -> Site {
        Site { item: self.clone(), field: None, value: None }
    }

    /// The field, by its key in a policy file.
    pub(crate) fn field(&self, field: &'static str) -> Site {
        Site { field: Some(field), ..self.whole() }
    }

    pub(crate) fn value(&self, field: &'static str, value: &str) -> Site {
        Site { value: Some(value.into()), ..self.field(field) }
    }
}

/// A position in a record. Validation knows no files; an import finds the line from this.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Site {
    pub(crate) item: Item,
    field: Option<&'static str>,
    value: Option<Name>,
}

impl Site {
    /// This position, then its field, then its record.
    pub(crate) fn widening(&self) -> [Self; 3] {
        [self.clone(), Self { value: None, ..self.clone() }, self.item.whole()]
    }
}

#[derive(Debug)]
pub(crate) struct Fault {
    pub(crate) site: Site,
    pub(crate) problem: Problem,
    /// How many bytes into the text at the site it lies.
    pub(crate) offset: Option<usize>,
}

/// Collects faults up to the limit of what is shown.
#[derive(Debug, Default)]
pub(crate) struct Faults(pub(crate) Vec<Fault>, Extent);

#[derive(Debug, Default, PartialEq)]
enum Extent {
    #[default]
    Shown,
    All,
}

impl Faults {
    /// Lifts the limit, for an import that sets every bad row aside.
    pub(crate) fn collect_all(&mut self) {
        self.1 = Extent::All;
    }

    /// The problem is lazy because a suggestion searches the whole catalogue.
    pub(crate) fn add(&mut self, site: Site, problem: impl FnOnce() -> Problem) {
        self.add_at(site, None, problem);
    }

    pub(super) fn add_at(
        &mut self,
        site: Site,
        offset: Option<usize>,
        problem: impl FnOnce() -> Problem,
    ) {
        if self.0.len() <= limits::PROBLEMS || self.1 == Extent::All {
            self.0.push(Fault { site, problem: problem(), offset });
        }
    }

    pub(crate) fn invalid(&mut self, site: Site, message: impl FnOnce() -> String) {
        self.add(site, || Problem::invalid(message()));
    }

    /// Notes a failed check, and tells whether it passed.
    pub(super) fn check(
        &mut self,
        result: Result<(), Problem>,
        site: impl FnOnce() -> Site,
    ) -> bool {
        result.map_err(|problem| self.add(site(), || problem)).is_ok()
    }
}
