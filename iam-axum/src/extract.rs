use axum::extract::{FromRequestParts, OptionalFromRequestParts};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};

use crate::{Caller, Refusal};

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        Ok(Self(iam_http::Caller::of(parts.extensions.get()).await?))
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for Caller {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Refusal> {
        Ok(iam_http::Caller::optional(parts.extensions.get()).await?.map(Self))
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        self.0.to_response().into_response()
    }
}
