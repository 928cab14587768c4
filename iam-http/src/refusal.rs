use http::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, Response, StatusCode};
use iam_core::{Denial, Error, ErrorKind, Name};

/// RFC 6750, section 3.1.
const INVALID_TOKEN: &str = "invalid_token";

/// An error response: why a request does not reach its handler, or fails in it.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{code}: {detail}")]
pub struct Refusal {
    status: StatusCode,
    code: &'static str,
    detail: String,
    /// The fields at fault, each with its cause.
    fields: Vec<(String, String)>,
    /// The deny rule that caused it.
    rule: Option<Name>,
    retry_after_seconds: Option<u64>,
}

impl Refusal {
    pub(crate) fn new(status: StatusCode, code: &'static str, detail: impl Into<String>) -> Self {
        let detail = detail.into();
        Self { status, code, detail, fields: Vec::new(), rule: None, retry_after_seconds: None }
    }

    /// An empty 204 for a CORS preflight, which carries no credentials and so cannot be authorized.
    pub(crate) fn preflight() -> Self {
        Self::new(StatusCode::NO_CONTENT, "preflight", "answered without the handler")
    }

    pub(crate) fn bad_path(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid_path", detail)
    }

    pub(crate) fn unauthenticated() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "unauthenticated", "sign in first")
    }

    pub(crate) fn forbidden(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, "forbidden", detail)
    }

    /// 403 for a failed check. A rule's message is written for the user, so it stands alone, unless
    /// the rule may apply only because an attribute was left out.
    pub(crate) fn denied(permission: &str, denial: Option<&Denial>) -> Self {
        let Some(denial) = denial else {
            return Self::forbidden(format!("this needs the permission `{permission}`"));
        };
        let detail = match denial.message() {
            Some(message) if denial.not_supplied().is_empty() => message.to_owned(),
            _ => format!("`{permission}` is denied: {denial}"),
        };
        Self { rule: denial.rule().cloned(), ..Self::forbidden(detail) }
    }

    #[cfg(any(feature = "accounts", feature = "issuers"))]
    pub(crate) fn invalid_token(detail: &str) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, INVALID_TOKEN, detail)
    }

    #[cfg(feature = "accounts")]
    pub(crate) fn csrf() -> Self {
        let detail =
            "a request with a cookie must come from a trusted origin, or have `X-CSRF-Token`";
        Self::new(StatusCode::FORBIDDEN, "csrf", detail)
    }

    #[cfg(feature = "accounts")]
    pub(crate) fn invalid_field(field: &str, cause: &str) -> Self {
        let refusal =
            Self::new(StatusCode::UNPROCESSABLE_ENTITY, "invalid", format!("{field}: {cause}"));
        Self { fields: vec![(field.to_owned(), cause.to_owned())], ..refusal }
    }

    #[cfg(feature = "accounts")]
    pub(crate) fn changed_meanwhile() -> Self {
        let detail = "access changed during the search; try again";
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", detail)
    }

    /// 404, naming what was not found.
    pub fn not_found(what: &str) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", format!("there is no such {what}"))
    }

    /// 500. The cause is logged, and not sent to the client.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "a handler failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", "something went wrong on our side")
    }

    #[cfg(feature = "accounts")]
    pub(crate) fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub(crate) fn unmapped() -> Self {
        Self::new(
            StatusCode::FORBIDDEN,
            "unmapped",
            "no one resource has this path and an action for this method",
        )
    }

    /// 500 for a mistake in the host's setup. The cause is both logged and sent.
    pub(crate) fn misconfigured(cause: impl ToString) -> Self {
        let cause = cause.to_string();
        tracing::error!(cause, "refused a request because iam is set up wrongly");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "misconfigured", cause)
    }

    /// The status of the response.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// A stable name for the cause, such as `forbidden`.
    pub fn code(&self) -> &'static str {
        self.code
    }

    #[cfg(feature = "accounts")]
    pub(crate) fn detail(&self) -> &str {
        &self.detail
    }

    /// The response, as `application/problem+json` (RFC 9457).
    pub fn to_response(&self) -> Response<String> {
        let mut response = Response::new(String::new());
        *response.status_mut() = self.status;
        if self.status == StatusCode::NO_CONTENT {
            return response;
        }
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/problem+json"));
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        if self.status == StatusCode::UNAUTHORIZED {
            let challenge = if self.code == INVALID_TOKEN {
                r#"Bearer error="invalid_token""#
            } else {
                "Bearer"
            };
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
        }
        headers.extend(self.retry_after_seconds.map(|seconds| (RETRY_AFTER, seconds.into())));
        let mut body = serde_json::json!({
            "title": self.status.canonical_reason(),
            "status": self.status.as_u16(),
            "code": self.code,
            "detail": self.detail,
        });
        if let Some(members) = body.as_object_mut().filter(|_| !self.fields.is_empty()) {
            let errors = self
                .fields
                .iter()
                .map(|(field, detail)| serde_json::json!({ "field": field, "detail": detail }));
            members.insert("errors".to_owned(), errors.collect());
        }
        if let Some((members, rule)) = body.as_object_mut().zip(self.rule.as_deref()) {
            members.insert("rule".to_owned(), rule.into());
        }
        response.map(|_| body.to_string())
    }
}

/// Lets a handler use `?` on iam's calls. The details of a store's error are logged, and not sent.
impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let (status, code) = match error.kind() {
            ErrorKind::UndeclaredPermission => return Self::misconfigured(error),
            ErrorKind::Invalid | ErrorKind::TooLarge => {
                (StatusCode::UNPROCESSABLE_ENTITY, "invalid")
            }
            ErrorKind::WrongCredentials => (StatusCode::UNAUTHORIZED, "invalid_credentials"),
            ErrorKind::Unauthenticated => (StatusCode::UNAUTHORIZED, INVALID_TOKEN),
            ErrorKind::InvalidLink => (StatusCode::BAD_REQUEST, "invalid_link"),
            ErrorKind::Forbidden => match error.problems().first().and_then(|each| each.field()) {
                Some("password" | "current_password") => (StatusCode::FORBIDDEN, "wrong_password"),
                Some("code") => (StatusCode::FORBIDDEN, "wrong_code"),
                _ => (StatusCode::FORBIDDEN, "forbidden"),
            },
            ErrorKind::Throttled => (StatusCode::TOO_MANY_REQUESTS, "throttled"),
            ErrorKind::ProviderUnavailable => {
                (StatusCode::SERVICE_UNAVAILABLE, "provider_unavailable")
            }
            ErrorKind::NotFound => (StatusCode::NOT_FOUND, "not_found"),
            ErrorKind::AlreadyExists => (StatusCode::CONFLICT, "already_exists"),
            ErrorKind::InUse => (StatusCode::CONFLICT, "in_use"),
            ErrorKind::Locked => (StatusCode::CONFLICT, "locked"),
            ErrorKind::Conflict => (StatusCode::CONFLICT, "conflict"),
            ErrorKind::Outdated => (StatusCode::CONFLICT, "outdated"),
            _ => {
                tracing::error!(?error, "refused a request that cannot be decided now");
                return Self::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "unavailable",
                    "this cannot be done now; try again soon",
                );
            }
        };
        let fields = error.problems().iter().filter_map(|problem| {
            Some((problem.field()?.to_owned(), problem.message().to_owned()))
        });
        Self {
            fields: fields.collect(),
            retry_after_seconds: error.retry_after().map(|wait| wait.as_secs()),
            ..Self::new(status, code, error.to_string())
        }
    }
}
