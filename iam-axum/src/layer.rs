use std::fmt::{self, Debug, Formatter};
use std::net::IpAddr;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::extract::Request;
use axum::http::HeaderValue;
use axum::http::request::Parts;
use futures_util::future::Either;
use iam_core::{Iam, UserId};
use iam_http::{IncomingRequest, Proxy};
use serde_json::Value;
use tower_layer::Layer;
use tower_service::Service;

use crate::peer::peer_address;
use crate::poll::{BoxFuture, poll_once, take_ready};

type Hook = dyn Fn(&Parts) -> BoxFuture<Option<UserId>> + Send + Sync;
type ContextHook = dyn Fn(&Parts) -> Value + Send + Sync;

/// Authenticates each request, and passes the instance and the caller to the guards and extractors
/// inside it. It refuses nothing itself.
///
/// The last layer to be added runs first. So add this after the guards, and the host's own
/// authentication after this.
#[derive(Clone)]
#[must_use]
pub struct IamLayer {
    iam: Iam,
    hook: Option<Arc<Hook>>,
    context_hook: Option<Arc<ContextHook>>,
    proxies: Vec<Proxy>,
    #[cfg(feature = "certificates")]
    certificate_header: Option<Arc<iam_http::CertificateHeader>>,
}

impl IamLayer {
    /// With accounts turned on, the layer authenticates callers by their tokens, cookies and API
    /// keys. A host that has its own authentication adds [`Self::identify`] or
    /// [`Self::identify_async`].
    pub fn new(iam: Iam) -> Self {
        Self {
            iam,
            hook: None,
            context_hook: None,
            proxies: Vec::new(),
            #[cfg(feature = "certificates")]
            certificate_header: None,
        }
    }

    /// Reads client certificates from a proxy's header. Without this, a certificate counts only as
    /// a [`PeerCertificate`](iam_core::accounts::PeerCertificate) in the request's extensions.
    #[cfg(feature = "certificates")]
    pub fn certificates_from(self, header: iam_http::CertificateHeader) -> Self {
        Self { certificate_header: Some(header.into()), ..self }
    }

    /// Sets the hook that returns the caller's id, or `None` for nobody. It runs only if none of
    /// iam's own credentials identified the caller. Its answer is trusted, so it must return only
    /// an id that the host has verified.
    pub fn identify<U: Into<UserId>>(
        self,
        hook: impl Fn(&Parts) -> Option<U> + Send + Sync + 'static,
    ) -> Self {
        self.identify_async(move |request| std::future::ready(hook(request).map(U::into)))
    }

    /// As [`Self::identify`], for an asynchronous hook. The hook copies what it needs from the
    /// request, and returns a future.
    pub fn identify_async<U, F>(self, hook: impl Fn(&Parts) -> F + Send + Sync + 'static) -> Self
    where
        U: Into<UserId>,
        F: Future<Output = Option<U>> + Send + 'static,
    {
        let hook: Arc<Hook> = Arc::new(move |request| {
            let caller = hook(request);
            Box::pin(async move { caller.await.map(U::into) })
        });
        Self { hook: Some(hook), ..self }
    }

    /// Trusts the entries of `X-Forwarded-For` that these proxies wrote, for `context.ip`. Behind a
    /// proxy that is not listed, every client appears to have the proxy's address.
    pub fn trust_proxies(mut self, proxies: impl IntoIterator<Item = Proxy>) -> Self {
        self.proxies.extend(proxies);
        self
    }

    /// Sets the hook that returns the host's own values for `context.NAME`, as a JSON object. They
    /// are trusted. It runs only if the policy declares a context attribute.
    ///
    /// Its `ip` replaces the layer's. Its `mfa` and `authenticated_at` count only for a caller whom
    /// [`Self::identify`] named.
    pub fn context_from(self, hook: impl Fn(&Parts) -> Value + Send + Sync + 'static) -> Self {
        Self { context_hook: Some(Arc::new(hook)), ..self }
    }
}

impl Debug for IamLayer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("IamLayer").field("has_hook", &self.hook.is_some()).finish_non_exhaustive()
    }
}

impl<S> Layer<S> for IamLayer {
    type Service = Identified<S>;

    fn layer(&self, inner: S) -> Identified<S> {
        Identified { layer: Arc::new(self.clone()), inner }
    }
}

/// A service behind an [`IamLayer`].
#[derive(Debug, Clone)]
pub struct Identified<S> {
    /// Shared, because axum clones a service for each request.
    layer: Arc<IamLayer>,
    inner: S,
}

impl<S> Service<Request> for Identified<S>
where
    S: Service<Request, Future: Send> + Clone + Send + 'static,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = Either<S::Future, BoxFuture<Result<S::Response, S::Error>>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        let mut identified: BoxFuture<Request> =
            Box::pin(identify(Arc::clone(&self.layer), request));
        if let Poll::Ready(request) = poll_once(&mut identified) {
            return Either::Left(self.inner.call(request));
        }
        let mut inner = take_ready(&mut self.inner);
        Either::Right(Box::pin(async move { inner.call(identified.await).await }))
    }
}

async fn identify(layer: Arc<IamLayer>, request: Request) -> Request {
    let (mut parts, body) = request.into_parts();
    let incoming = Incoming { layer: &layer, parts: &parts };
    let context = iam_http::Context::authenticate(layer.iam.clone(), &incoming).await;
    parts.extensions.insert(context);
    Request::from_parts(parts, body)
}

struct Incoming<'a> {
    layer: &'a IamLayer,
    parts: &'a Parts,
}

impl IncomingRequest for Incoming<'_> {
    fn method(&self) -> &str {
        self.parts.method.as_str()
    }

    fn headers(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.parts.headers.get_all(name).iter().map(HeaderValue::as_bytes)
    }

    #[cfg(feature = "certificates")]
    fn connection(&self) -> Option<iam_http::Connection<'_>> {
        iam_http::Connection::new(
            peer_address(self.parts),
            self.parts.extensions.get(),
            self.layer.certificate_header.as_deref(),
        )
    }

    fn peer(&self) -> (Option<IpAddr>, &[Proxy]) {
        (peer_address(self.parts), &self.layer.proxies)
    }

    fn host_context(&self) -> Option<Value> {
        self.layer.context_hook.as_ref().map(|hook| hook(self.parts))
    }

    fn ask_hook(&self) -> Option<impl Future<Output = Option<UserId>>> {
        self.layer.hook.as_ref().map(|hook| hook(self.parts))
    }
}
