use std::fmt::{self, Debug, Formatter};
use std::future::{Ready, ready};
use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;

use actix_web::dev::{Service, ServiceRequest, Transform, forward_ready};
use actix_web::http::header::HeaderValue;
use actix_web::{HttpMessage, HttpRequest};
use iam_core::{Iam, UserId};
use iam_http::{Context, IncomingRequest, Proxy};
use serde_json::Value;

use crate::convert::LocalFuture;

type Hook = dyn Fn(&HttpRequest) -> LocalFuture<Option<UserId>> + Send + Sync;
type ContextHook = dyn Fn(&HttpRequest) -> Value + Send + Sync;

/// Authenticates each request, and passes the instance and the caller to the guards and extractors
/// inside it. It refuses nothing itself.
///
/// The last middleware to be wrapped runs first. So wrap this after the guards, and the host's own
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
    /// a [`PeerCertificate`](iam_core::accounts::PeerCertificate) in the connection's data.
    #[cfg(feature = "certificates")]
    pub fn certificates_from(self, header: iam_http::CertificateHeader) -> Self {
        Self { certificate_header: Some(header.into()), ..self }
    }

    /// Sets the hook that returns the caller's id, or `None` for nobody. It runs only if none of
    /// iam's own credentials identified the caller. Its answer is trusted, so it must return only
    /// an id that the host has verified.
    pub fn identify<U: Into<UserId>>(
        self,
        hook: impl Fn(&HttpRequest) -> Option<U> + Send + Sync + 'static,
    ) -> Self {
        self.identify_async(move |request| ready(hook(request).map(U::into)))
    }

    /// As [`Self::identify`], for an asynchronous hook. The hook copies what it needs from the
    /// request, and returns a future.
    pub fn identify_async<U, F>(
        self,
        hook: impl Fn(&HttpRequest) -> F + Send + Sync + 'static,
    ) -> Self
    where
        U: Into<UserId>,
        F: Future<Output = Option<U>> + 'static,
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
    pub fn context_from(
        self,
        hook: impl Fn(&HttpRequest) -> Value + Send + Sync + 'static,
    ) -> Self {
        Self { context_hook: Some(Arc::new(hook)), ..self }
    }
}

impl Debug for IamLayer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("IamLayer").field("has_hook", &self.hook.is_some()).finish_non_exhaustive()
    }
}

impl<S: Service<ServiceRequest> + 'static> Transform<S, ServiceRequest> for IamLayer {
    type Response = S::Response;
    type Error = S::Error;
    type Transform = Identified<S>;
    type InitError = ();
    type Future = Ready<Result<Identified<S>, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(Identified { layer: Rc::new(self.clone()), inner: Rc::new(inner) }))
    }
}

/// A service behind an [`IamLayer`].
#[derive(Debug)]
pub struct Identified<S> {
    layer: Rc<IamLayer>,
    inner: Rc<S>,
}

impl<S: Service<ServiceRequest> + 'static> Service<ServiceRequest> for Identified<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = LocalFuture<Result<S::Response, S::Error>>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let (layer, inner) = (Rc::clone(&self.layer), Rc::clone(&self.inner));
        Box::pin(async move {
            let incoming = Incoming { layer: &layer, request: request.request() };
            let context = Context::authenticate(layer.iam.clone(), &incoming).await;
            request.extensions_mut().insert(context);
            inner.call(request).await
        })
    }
}

struct Incoming<'a> {
    layer: &'a IamLayer,
    request: &'a HttpRequest,
}

impl IncomingRequest for Incoming<'_> {
    fn method(&self) -> &str {
        self.request.method().as_str()
    }

    fn headers(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.request.headers().get_all(name).map(HeaderValue::as_bytes)
    }

    #[cfg(feature = "certificates")]
    fn connection(&self) -> Option<iam_http::Connection<'_>> {
        iam_http::Connection::new(
            self.peer().0,
            self.request.conn_data(),
            self.layer.certificate_header.as_deref(),
        )
    }

    fn peer(&self) -> (Option<IpAddr>, &[Proxy]) {
        (self.request.peer_addr().map(|peer| peer.ip()), &self.layer.proxies)
    }

    fn host_context(&self) -> Option<Value> {
        self.layer.context_hook.as_ref().map(|hook| hook(self.request))
    }

    fn ask_hook(&self) -> Option<impl Future<Output = Option<UserId>>> {
        self.layer.hook.as_ref().map(|hook| hook(self.request))
    }
}
