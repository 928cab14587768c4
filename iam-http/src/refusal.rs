use http::header::{CACHE_CONTROL, CONTENT_TYPE, WWW_AUTHENTICATE};
use http::{HeaderValue, Response, StatusCode};
use iam_core::{Error, ErrorKind};

/// Why a request does not reach its handler.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{code}: {detail}")]
pub struct Refusal {
    status: StatusCode,
    code: &'static str,
    detail: String,
}

impl Refusal {
    fn new(status: StatusCode, code: &'static str, detail: impl Into<String>) -> Self {
        Self { status, code, detail: detail.into() }
    }

    /// A preflight carries no credentials, so it can be neither admitted nor rightly refused.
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

    pub(crate) fn unmapped() -> Self {
        Self::new(
            StatusCode::FORBIDDEN,
            "unmapped",
            "no one resource has this path and an action for this method",
        )
    }

    /// The host's own mistake, so it goes into the log as well.
    pub(crate) fn misconfigured(cause: impl ToString) -> Self {
        let cause = cause.to_string();
        tracing::error!(cause, "refused a request because a guard is set up wrongly");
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
            headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        let body = serde_json::json!({
            "title": self.status.canonical_reason(),
            "status": self.status.as_u16(),
            "code": self.code,
            "detail": self.detail,
        });
        response.map(|_| body.to_string())
    }
}

/// Lets a handler use `?` on iam's calls. What a store says of its own trouble stays in the log.
impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let (status, code) = match error.kind() {
            ErrorKind::UndeclaredPermission => return Self::misconfigured(error),
            ErrorKind::Invalid | ErrorKind::TooLarge => {
                (StatusCode::UNPROCESSABLE_ENTITY, "invalid")
            }
            ErrorKind::NotFound => (StatusCode::NOT_FOUND, "not_found"),
            ErrorKind::AlreadyExists
            | ErrorKind::Locked
            | ErrorKind::InUse
            | ErrorKind::Conflict => (StatusCode::CONFLICT, "conflict"),
            _ => {
                tracing::error!(?error, "refused a request that cannot be decided now");
                return Self::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "unavailable",
                    "access cannot be decided now",
                );
            }
        };
        Self::new(status, code, error.to_string())
    }
}
