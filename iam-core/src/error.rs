use std::fmt::{self, Debug, Display, Formatter};
use std::sync::Arc;
use std::time::Duration;

use crate::limits;
use crate::wording::{Quoted, did_you_mean};

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// Why a call failed. Match on [`Error::kind`]; the text is for people and may change.
#[derive(Clone, thiserror::Error)]
#[error(transparent)]
pub struct Error(Arc<Details>);

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Details {
    kind: ErrorKind,
    message: String,
    problems: Vec<Problem>,
    retry_after: Option<Duration>,
    #[source]
    cause: Option<Cause>,
}

/// The kinds of [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A check named a permission that the catalogue does not declare.
    UndeclaredPermission,
    /// The input breaks a rule of the model or of its file format.
    Invalid,
    /// The input is past one of the [`limits`].
    TooLarge,
    /// The named record does not exist.
    NotFound,
    /// The record to create already exists.
    AlreadyExists,
    /// The policy file declares the record, so it cannot be changed at run time.
    Locked,
    /// Something depends on the record to delete, or a role would lose its last holder.
    InUse,
    /// The change kept conflicting with concurrent ones. Nothing was written.
    Conflict,
    /// The record has changed since the version that the caller was editing.
    Outdated,
    /// The input uses a feature that this library, or the store, does not have.
    Unsupported,
    /// A file could not be read or written.
    Io,
    /// The store is unreachable, and a cached answer would be too stale.
    Unavailable,
    /// The password, the MFA code, or at start-up the master secret, is wrong.
    WrongCredentials,
    /// The token, cookie, API key or challenge is invalid, expired or revoked.
    Unauthenticated,
    /// The mailed link or code is invalid, already used or expired.
    InvalidLink,
    /// The caller is authenticated, but may not do this.
    Forbidden,
    /// A rate limit was reached. [`Error::retry_after`] says how long to wait.
    #[doc(alias = "rate limit")]
    Throttled,
    /// An SSO provider is down, too slow, or sent an invalid response.
    ProviderUnavailable,
}

impl Details {
    fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, message, problems: Vec::new(), retry_after: None, cause: None }
    }
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Arc::new(Details::new(kind, message.into())))
    }

    pub(crate) fn caused_by(kind: ErrorKind, message: impl Into<String>, cause: Cause) -> Self {
        Self(Arc::new(Details { cause: Some(cause), ..Details::new(kind, message.into()) }))
    }

    #[cfg(feature = "accounts")]
    pub(crate) fn throttled(cause: &str, wait: Duration) -> Self {
        let seconds = wait.as_secs() + u64::from(wait.subsec_nanos() > 0);
        let details =
            Details::new(ErrorKind::Throttled, format!("{cause}; try again in {seconds} s"));
        Self(Arc::new(Details { retry_after: Some(Duration::from_secs(seconds)), ..details }))
    }

    /// Joins problems into one error, whose kind is that of the first.
    pub(crate) fn from_problems(mut problems: Vec<Problem>) -> Self {
        problems.sort_by(|a, b| a.position.cmp(&b.position));
        problems.dedup();
        let has_more = problems.len() > limits::PROBLEMS;
        problems.truncate(limits::PROBLEMS);

        let mut lines: Vec<String> = problems.iter().map(Problem::to_string).collect();
        if has_more {
            lines.push(format!("there are more; these are the first {}", limits::PROBLEMS));
        }
        let kind = problems.first().map_or(ErrorKind::Invalid, |problem| problem.kind);
        Self(Arc::new(Details { problems, ..Details::new(kind, lines.join("\n")) }))
    }

    /// Gives an error that the input caused its position in a file. A store outage is left as it
    /// is.
    pub(crate) fn placed(self, place: impl FnOnce(String) -> Problem) -> Self {
        match self.kind() {
            ErrorKind::Unavailable => self,
            kind => Problem { kind, ..place(self.to_string()) }.into(),
        }
    }

    /// What went wrong, for a program to match on.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Each thing wrong with a change or a file, in file order. Empty for other errors.
    pub fn problems(&self) -> &[Problem] {
        &self.0.problems
    }

    /// For [`ErrorKind::Throttled`], how long to wait, in whole seconds.
    pub fn retry_after(&self) -> Option<Duration> {
        self.0.retry_after
    }
}

/// Prints the message on lines of its own, as `?` in `main` shows errors through `Debug`.
impl Debug for Error {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.0.kind, self.0.message)?;
        self.0.cause.iter().try_for_each(|cause| write!(f, ": {cause}"))
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self::from_problems(vec![problem])
    }
}

/// One thing wrong with a change or a file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Problem {
    pub(crate) kind: ErrorKind,
    message: String,
    field: Option<&'static str>,
    position: Option<Position>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position {
    pub(crate) file: Arc<str>,
    pub(crate) line: Option<usize>,
    pub(crate) column: Option<usize>,
}

impl Problem {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), field: None, position: None }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn undeclared<'a>(
        permission: &str,
        declared: impl Iterator<Item = &'a str>,
    ) -> Self {
        let hint = did_you_mean(permission, declared);
        let message = format!("the permission {} is not declared{hint}", Quoted(permission));
        Self::new(ErrorKind::UndeclaredPermission, message)
    }

    pub(crate) fn at(self, position: Position) -> Self {
        Self { position: Some(position), ..self }
    }

    pub(crate) fn preceded_by(self, start: &str) -> Self {
        Self { message: format!("{start}{}", self.message), ..self }
    }

    pub(crate) fn followed_by(self, more: &str) -> Self {
        Self { message: self.message + more, ..self }
    }

    pub(crate) fn in_field(self, field: &'static str) -> Self {
        Self { field: Some(field), ..self }
    }

    /// The form field that it is about, such as `email` or `password`.
    pub fn field(&self) -> Option<&str> {
        self.field
    }

    /// The cause, without its position or field.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The name of the file, if the problem is in one.
    pub fn file(&self) -> Option<&str> {
        self.position.as_ref().map(|position| &*position.file)
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.position.as_ref()?.line
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> Option<usize> {
        self.position.as_ref()?.column
    }
}

impl std::error::Error for Problem {}

impl Display for Problem {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if let Some(Position { file, line, column }) = &self.position {
            write!(f, "{file}")?;
            line.iter().chain(column).try_for_each(|number| write!(f, ":{number}"))?;
            write!(f, ": ")?;
        }
        self.field.iter().try_for_each(|field| write!(f, "{field}: "))?;
        f.write_str(&self.message)
    }
}
