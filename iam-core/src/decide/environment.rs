//! What a condition reads, for one user and one target.

use std::cell::OnceCell;

use super::residual::Groups;
use super::{Residual, TargetFacts};
use crate::condition::{AttributeRef, Environment, Expression, Missing, Source, Unsupplied};
use crate::model::{Attribute, List, Location, Micros, RoleKey, Time, Value};

pub(super) struct Situation<'r, 'a, G, T> {
    residual: &'r Residual<'a, G, T>,
    target: &'r TargetFacts<'r>,
    /// Read once, so that all tests see the same time.
    now: OnceCell<Micros>,
    /// For a review of every place: an entity role that the user holds nowhere is known to be lacking.
    is_review: bool,
}

impl<'r, 'a, G: Groups<'a>, T: Time> Situation<'r, 'a, G, T> {
    pub(super) fn new(residual: &'r Residual<'a, G, T>, target: &'r TargetFacts<'r>) -> Self {
        Self { residual, target, now: OnceCell::new(), is_review: false }
    }

    pub(super) fn for_review(self) -> Self {
        Self { is_review: true, ..self }
    }

    /// Whether the condition is `outcome`, or on any object could be.
    pub(super) fn finds(&self, condition: &Expression, outcome: bool) -> bool {
        let is_open = self.target.is_any_object();
        let unsupplied = if is_open { Unsupplied::EitherWay } else { Unsupplied::Unknown };
        condition.expr.is(outcome, self, unsupplied)
    }

    /// The attributes that the condition reads and that are not supplied, each once.
    pub(super) fn not_supplied(&self, condition: &Expression) -> Vec<String> {
        let mut read = condition.expr.attributes();
        read.retain(|each| matches!(self.attribute(each), Err(Missing::NotSupplied)));
        read.retain(|_| !self.target.is_any_object());
        read.sort_unstable();
        read.dedup();
        read.into_iter().map(ToString::to_string).collect()
    }

    fn of_resource(&self, attribute: &AttributeRef) -> Result<Value<'_>, Missing> {
        let inputs = self.target.inputs;
        if let Some(given) = inputs.resource.and_then(|json| json.get(&*attribute.name)) {
            return attribute.read(given.value().0);
        }
        let row = inputs.row.filter(|row| self.residual.query.is_about(row.0.own_schema()));
        let row = row.ok_or(Missing::NotSupplied)?.0;
        let field = row.own_schema().attribute(&attribute.name).ok_or(Missing::NotSupplied)?;
        match row.field(field.index).ok_or(Missing::NotSupplied)?.0 {
            Value::Absent => Err(Missing::Absent),
            // The tests of text take an integer as its decimal form.
            ids if field.as_string => Ok(ids),
            value => attribute.read(value),
        }
    }

    fn of_context(&self, attribute: &AttributeRef) -> Result<Value<'_>, Missing> {
        let mut contexts = self.target.inputs.contexts.into_iter().flatten();
        let given = contexts.find_map(|json| json.get(&*attribute.name));
        attribute.read(given.ok_or(Missing::NotSupplied)?.value().0)
    }
}

impl<'a, G: Groups<'a>, T: Time> Environment for Situation<'_, 'a, G, T> {
    fn attribute(&self, attribute: &AttributeRef) -> Result<Value<'_>, Missing> {
        match &attribute.source {
            Source::Resource => self.of_resource(attribute),
            Source::Context => self.of_context(attribute),
            Source::User => {
                self.user_id().and_then(|_| attribute.stored_in(self.residual.own.attributes()))
            }
            // The values that the assignment has are written into its conditions.
            Source::Assignment => Err(Missing::Absent),
            Source::Entity(name) => {
                attribute.stored_in(self.target.attributes_of(name).ok_or(Missing::NotSupplied)?)
            }
        }
    }

    fn user_id(&self) -> Result<&str, Missing> {
        self.residual.user.ok_or(Missing::NotSupplied)
    }

    fn groups(&self) -> Result<&dyn List, Missing> {
        self.user_id().map(|_| self as _)
    }

    fn has_role(&self, role: &RoleKey) -> Result<bool, Missing> {
        let Self { residual, target, .. } = self;
        if role.home.entity_type().is_some() && matches!(target.location, Location::Anywhere) {
            let is_lacking = self.is_review
                && residual.user.is_some()
                && !residual.current().any(|binding| binding.is_of(role));
            return if is_lacking { Ok(false) } else { Err(Missing::NotSupplied) };
        }
        let is_held = residual.any_near(target, |binding| {
            binding.is_of(role) && target.is_reached_from(&binding.place, true)
        });
        if is_held { Ok(true) } else { self.user_id().map(|_| false) }
    }

    fn now(&self) -> Micros {
        *self.now.get_or_init(|| self.residual.time.now())
    }
}

/// `user.groups`.
impl<'a, G: Groups<'a>, T: Time> List for Situation<'_, 'a, G, T> {
    fn any(&self, test: &mut dyn FnMut(Value<'_>) -> bool) -> bool {
        self.residual.own.memberships(self.residual.time).any(|group| test(Value::Text(group)))
    }
}
