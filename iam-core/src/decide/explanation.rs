use std::fmt::{self, Display, Formatter};

use chrono::{DateTime, SecondsFormat, Utc};

use super::rule::Origin;
use super::{Condition, Decision, Denial, Reason};
use crate::model::{Assignment, EntityId, Name, Subject, UserId, UserStatus};

/// A decision with its reasons. `Display` writes them in words, over several lines.
#[derive(Debug, Clone)]
pub struct Explanation {
    pub(super) decision: Decision,
    pub(super) status: UserStatus,
    pub(super) denial: Option<Denial>,
    pub(crate) chain: Option<Chain>,
    pub(crate) misses: Vec<Chain>,
}

impl Explanation {
    /// What [`Iam::check`](crate::Iam::check) answers.
    pub fn decision(&self) -> Decision {
        self.decision
    }

    /// How the user comes to be allowed, if they are and whoever asks may see it.
    pub fn chain(&self) -> Option<&Chain> {
        self.chain.as_ref()
    }

    /// The deny rule or the condition that it is denied by, if it is by one.
    pub fn denial(&self) -> Option<&Denial> {
        self.denial.as_ref()
    }

    /// For a denial, the chains that come nearest to allowing: at most ten, nearest first.
    pub fn misses(&self) -> &[Chain] {
        &self.misses
    }

    /// The decision and its reason on one line, which starts with `allow` or `deny`.
    pub fn summary(&self) -> String {
        let reason = match (&self.chain, self.decision.reason()) {
            (Some(chain), reason) => {
                let key = &chain.assignment.key;
                let kind = if reason == Reason::Superuser { "superuser role" } else { "role" };
                let holder = match &key.subject {
                    Subject::User(_) => String::new(),
                    group => format!(" by {group}"),
                };
                format!("by the {kind} {}, held {}{holder}", key.role, key.place)
            }
            (None, Reason::UserNotActive) => format!("because the user is {}", self.status),
            (None, reason) => match &self.denial {
                Some(denial) => format!("because {denial}"),
                None => format!("because {reason}"),
            },
        };
        format!("{} {reason}", self.decision)
    }
}

impl Display for Explanation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.summary())?;
        let indent = |f: &mut Formatter<'_>, chain: &Chain| {
            chain.to_string().lines().try_for_each(|line| write!(f, "\n  {line}"))
        };
        self.chain.iter().try_for_each(|chain| indent(f, chain))?;
        self.misses.iter().try_for_each(|miss| f.write_str("\nnear miss:").and(indent(f, miss)))
    }
}

/// How one assignment gives a user a permission on a target, or what keeps it from doing so.
#[derive(Debug, Clone)]
pub struct Chain {
    pub(super) user: UserId,
    pub(super) membership: Vec<EntityId>,
    pub(super) assignment: Assignment,
    pub(super) roles: Vec<Name>,
    pub(super) permission: Name,
    pub(super) origin: Origin,
    pub(super) condition: Condition,
    pub(super) path: Vec<EntityId>,
    /// Whether the last step of `path` is a share, and not a parent.
    pub(super) shared: bool,
    pub(super) obstacles: Vec<Obstacle>,
}

impl Chain {
    /// For a role held as a member: the entity in which the user has a role of their own, and
    /// those that it is nested under, up to the one that the assignment names.
    pub fn membership(&self) -> &[EntityId] {
        &self.membership
    }

    /// The assignment.
    pub fn assignment(&self) -> &Assignment {
        &self.assignment
    }

    /// The role held, and the included roles down to the one that grants.
    pub fn roles(&self) -> &[Name] {
        &self.roles
    }

    /// The condition of the grant.
    pub fn condition(&self) -> &Condition {
        &self.condition
    }

    /// The entities from the one where the role is held down to the target.
    pub fn path(&self) -> &[EntityId] {
        &self.path
    }

    /// What keeps the chain from allowing. Empty if it allows.
    pub fn obstacles(&self) -> &[Obstacle] {
        &self.obstacles
    }
}

/// A step on each line.
impl Display for Chain {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let key = &self.assignment.key;
        if let Some(first) = self.membership.first() {
            writeln!(f, "{} is a member of {first}", self.user)?;
        }
        for (inner, outer) in steps(&self.membership) {
            writeln!(f, "{inner} is nested in {outer}")?;
        }
        match &key.subject {
            Subject::User(user) => write!(f, "{user} holds")?,
            Subject::Everyone => f.write_str("everyone holds")?,
            members => write!(f, "{members} hold")?,
        }
        write!(f, " the role {} {}", key.role, key.place)?;
        self.assignment
            .until
            .iter()
            .try_for_each(|until| write!(f, " until {}", rfc3339(*until)))?;
        for (outer, inner) in steps(&self.roles) {
            write!(f, "\n{outer} includes {inner}")?;
        }

        let (role, permission) = (self.roles.last().unwrap_or(&key.role), &self.permission);
        match &self.origin {
            Origin::Superuser => write!(f, "\n{role} is a superuser role")?,
            Origin::Default => write!(f, "\n{role} grants {permission}, as every role does")?,
            Origin::Listed(listed) if listed == permission => {
                write!(f, "\n{role} grants {listed}")?
            }
            Origin::Listed(listed) => {
                write!(f, "\n{role} grants {listed}, which stands for {permission}")?
            }
        }
        if !self.condition.is_always() {
            match self.condition.when().next() {
                Some(when) => write!(f, " on the condition: {when}")?,
                None => write!(f, " (condition: {})", self.condition)?,
            }
        }

        for (above, below) in steps(&self.path) {
            if self.shared && self.path.last() == Some(below) {
                write!(f, "\n{below} is shared with {above}")?;
            } else {
                write!(f, "\n{above} is a parent of {below}")?;
            }
        }
        self.obstacles.iter().try_for_each(|obstacle| write!(f, "\nbut {obstacle}"))
    }
}

fn steps<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> {
    items.iter().zip(items.iter().skip(1))
}

fn rfc3339(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

/// What keeps a [`Chain`] from allowing.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Obstacle {
    /// The user has this status.
    UserNotActive(UserStatus),
    /// The user's own assignment, which would make them a member, does not count.
    MembershipLapsed,
    /// The assignment ended at this time.
    Expired(DateTime<Utc>),
    /// This role is switched off.
    RoleInactive(Name),
    /// This entity, where the role is held or above it, is disabled.
    EntityDisabled(EntityId),
    /// The role is held in an entity that does not reach the target.
    HeldElsewhere,
    /// The grant is for the target's owner only.
    NotOwner,
    /// None of the entities that the grant lists reaches the target.
    NotWithin,
    /// The permission's `levels` do not include the level at which the role is held.
    WrongLevel,
    /// The grant's condition is false or unknown.
    ConditionNotMet,
    /// The grant's condition reads this attribute, such as `resource.locked`, which the check was not
    /// given.
    NotSupplied(String),
    /// This private entity lies between the target and where the role is held, or the entities that
    /// the grant lists.
    Private(EntityId),
    /// This deny rule applies.
    DenyRule(Name),
}

impl Display for Obstacle {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::UserNotActive(status) => write!(f, "the user is {status}"),
            Self::MembershipLapsed => f.write_str("the membership no longer counts"),
            Self::Expired(time) => write!(f, "the assignment expired at {}", rfc3339(*time)),
            Self::RoleInactive(role) => write!(f, "the role {role} is inactive"),
            Self::EntityDisabled(entity) => write!(f, "{entity} is disabled"),
            Self::HeldElsewhere => {
                f.write_str("it is held elsewhere, and does not reach the target")
            }
            Self::NotOwner => f.write_str("the user is not the owner"),
            Self::NotWithin => f.write_str("the target is not within the listed entities"),
            Self::ConditionNotMet => f.write_str("the condition is not met"),
            Self::NotSupplied(attribute) => write!(f, "{attribute} is not supplied"),
            Self::Private(entity) => write!(f, "{entity} is private"),
            Self::DenyRule(rule) => write!(f, "the deny rule {rule} applies"),
            Self::WrongLevel => {
                f.write_str("the role is held at the wrong level for that permission")
            }
        }
    }
}
