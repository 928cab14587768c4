use actix_web::dev::Payload;
use actix_web::http::StatusCode;
use actix_web::{FromRequest, HttpRequest, HttpResponse, ResponseError};

use crate::{Caller, LocalFuture, Refusal, context_of};

impl FromRequest for Caller {
    type Error = Refusal;
    type Future = LocalFuture<Result<Self, Refusal>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        let context = context_of(request);
        Box::pin(async move { Ok(Self(iam_http::Caller::of(context.as_ref()).await?)) })
    }
}

/// actix-web has an older `http` crate, so status and headers are copied over.
impl ResponseError for Refusal {
    fn status_code(&self) -> StatusCode {
        StatusCode::from_u16(self.0.status().as_u16()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    fn error_response(&self) -> HttpResponse {
        let (head, body) = self.0.to_response().into_parts();
        let mut response = HttpResponse::build(self.status_code());
        for (name, value) in &head.headers {
            response.insert_header((name.as_str(), value.as_bytes()));
        }
        response.body(body)
    }
}
