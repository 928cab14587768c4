//! Dispatches a routed request: authenticates it, reads its body, and calls its handler.

use std::net::IpAddr;
use std::time::Instant;

use http::header::{ALLOW, CONTENT_LENGTH};
use http::request::Parts;
use http::{HeaderValue, Method, Response, StatusCode};
use iam_core::{Target, UserId};
use serde_json::Value;

use super::call::Call;
#[cfg(feature = "oauth")]
use super::oauth;
use super::table::{Audience, Route};
use super::{Api, Group};
use crate::{Context, IncomingRequest, Proxy, Refusal, proxies};

const REQUEST_ID: &str = "x-request-id";

/// Why a framework adapter could not read a body.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum BodyError {
    /// The body exceeds the limit, which for a route is [`Api::BODY_BYTES`].
    TooLarge,
    /// The body was cut off, or its framing is invalid.
    Broken,
}

impl Api {
    /// Answers a request that was routed to `path`. `peer` is the socket's address, and the URI
    /// must still have its prefix.
    ///
    /// The caller comes from this instance's [`Context`] in the extensions, or else from the
    /// headers. `body` is awaited only after the caller is admitted, and reads up to
    /// [`Self::BODY_BYTES`].
    #[doc(hidden)]
    pub async fn respond(
        &self,
        path: &str,
        request: Parts,
        peer: Option<IpAddr>,
        body: impl Future<Output = Result<Vec<u8>, BodyError>>,
    ) -> Response<String> {
        #[cfg(feature = "oauth")]
        if let (Some(endpoint), Ok(accounts)) =
            (self.endpoints().find(|(each, _)| *each == path), self.iam.accounts())
        {
            let address = proxies::client_address(peer, &request.headers, &self.proxies);
            let client = crate::client_info::client_info(Some(accounts), address, &request.headers);
            return oauth::respond(accounts, endpoint, &request, &client, body).await;
        }
        let method = if request.method == Method::HEAD { &Method::GET } else { &request.method };
        let here = || self.routes().filter(|route| route.path == path);
        if let Some(route) = here().find(|route| route.method == method.as_str()) {
            return self.answer(route, request, peer, body).await;
        }
        let mut response = match request.method {
            Method::OPTIONS => Refusal::preflight().to_response(),
            _ => Refusal::new(
                StatusCode::METHOD_NOT_ALLOWED,
                "method_not_allowed",
                "see the header `Allow`",
            )
            .to_response(),
        };
        let allowed = Vec::from_iter(here().map(|route| route.method)).join(", ");
        response.headers_mut().extend(HeaderValue::from_str(&allowed).map(|value| (ALLOW, value)));
        response
    }

    async fn answer(
        &self,
        route: &'static Route,
        request: Parts,
        peer: Option<IpAddr>,
        body: impl Future<Output = Result<Vec<u8>, BodyError>>,
    ) -> Response<String> {
        let (start, is_authzen) = (Instant::now(), route.group == Group::AuthZen);
        let address = proxies::client_address(peer, &request.headers, &self.proxies);
        let echo = request.headers.get(REQUEST_ID).filter(|_| is_authzen).cloned();
        let mut response =
            self.call(route, request, address, body).await.unwrap_or_else(|refusal| {
                let address = address.map(tracing::field::display);
                tracing::info!(route = route.path, code = refusal.code(), address, "refused");
                match refusal.status() {
                    // AuthZEN answers 400 to every invalid input.
                    StatusCode::UNSUPPORTED_MEDIA_TYPE | StatusCode::UNPROCESSABLE_ENTITY
                        if is_authzen =>
                    {
                        refusal.with_status(StatusCode::BAD_REQUEST).to_response()
                    }
                    _ => refusal.to_response(),
                }
            });
        if let Some(id) = echo {
            response.headers_mut().insert(REQUEST_ID, id);
        }
        let status = response.status().as_str().to_owned();
        metrics::histogram!("iam_request_seconds", "method" => route.method, "route" => route.path, "status" => status).record(start.elapsed());
        response
    }

    async fn call(
        &self,
        route: &'static Route,
        mut request: Parts,
        address: Option<IpAddr>,
        body: impl Future<Output = Result<Vec<u8>, BodyError>>,
    ) -> Result<Response<String>, Refusal> {
        let context = self.context(&mut request, address).await;
        let access =
            if route.audience == Audience::Anyone { None } else { Some(context.access().await?) };
        match route.audience {
            Audience::Session => context.session().map(drop)?,
            Audience::DecisionViewer => {
                context.require_permission("iam.decisions:view", Target::system()).await?
            }
            Audience::Anyone | Audience::Caller | Audience::Manager => {}
        }

        let declared = request
            .headers
            .get(CONTENT_LENGTH)
            .and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
        let body = if declared > Some(Self::BODY_BYTES as u64) {
            Err(BodyError::TooLarge)
        } else {
            body.await
        };
        let call = Call::new(self.clone(), context, route.path, request, address);
        // The operation authorizes the caller. But validation errors reveal a route's input, so a
        // caller with no management permission gets 403 instead.
        let manages_nothing = || {
            route.audience == Audience::Manager
                && access.is_some_and(|access| {
                    !access.anywhere().permissions(None).any(|name| name.starts_with("iam."))
                })
        };
        match body.map_err(Refusal::from).and_then(|body| (route.start)(call, &body)) {
            Ok(reply) => reply.await,
            Err(_) if manages_nothing() => {
                Err(Refusal::forbidden("this needs a management permission"))
            }
            Err(refusal) => Err(refusal),
        }
    }

    async fn context(&self, request: &mut Parts, address: Option<IpAddr>) -> Context {
        let layer = request.extensions.remove::<Context>().filter(|layer| layer.iam == self.iam);
        let Some(layer) = layer else {
            return Context::authenticate(self.iam.clone(), &HeadersOnly { request, address })
                .await;
        };
        match self.iam.catalogue_with_context() {
            Some(catalogue) => {
                let facts = Context::facts_for(Some(&layer), address, &self.proxies);
                layer.with_attributes(&catalogue, facts)
            }
            None => layer,
        }
    }
}

/// A request that this instance's `IamLayer` has not seen, so it has no certificate and no hook.
struct HeadersOnly<'a> {
    request: &'a Parts,
    /// The client's, with the proxies already passed.
    address: Option<IpAddr>,
}

impl IncomingRequest for HeadersOnly<'_> {
    fn method(&self) -> &str {
        self.request.method.as_str()
    }

    fn headers(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.request.headers.get_all(name).iter().map(HeaderValue::as_bytes)
    }

    fn peer(&self) -> (Option<IpAddr>, &[Proxy]) {
        (self.address, &[])
    }

    fn host_context(&self) -> Option<Value> {
        None
    }

    fn ask_hook(&self) -> Option<impl Future<Output = Option<UserId>>> {
        None::<std::future::Ready<_>>
    }
}

impl From<BodyError> for Refusal {
    fn from(error: BodyError) -> Self {
        match error {
            BodyError::TooLarge => {
                let detail = format!("a body has at most {} bytes", Api::BODY_BYTES);
                Self::new(StatusCode::PAYLOAD_TOO_LARGE, "body_too_large", detail)
            }
            BodyError::Broken => {
                Self::new(StatusCode::BAD_REQUEST, "invalid_body", "the body broke off")
            }
        }
    }
}
