use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{OriginalUri, Request};
use axum::http::request::Parts;
use axum::routing::any;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use iam_http::{Api, BodyError};

use crate::peer::peer_address;

/// The routes for accounts, management, the audit log and decisions. Give it an
/// [`Iam`](iam_core::Iam) for all of them, or an [`Api`].
///
/// Serve the app with `into_make_service_with_connect_info`. Otherwise client addresses are
/// unknown, and rate limits by address do not apply.
///
/// ```no_run
/// use std::net::SocketAddr;
///
/// use axum::Router;
/// use iam_axum::IamLayer;
///
/// async fn serve(iam: iam_core::Iam, listener: tokio::net::TcpListener) -> std::io::Result<()> {
///     let app = Router::new().nest("/api", iam_axum::routes(&iam)).layer(IamLayer::new(iam));
///     axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()).await
/// }
/// ```
pub fn routes<S: Clone + Send + Sync + 'static>(api: impl Into<Api>) -> Router<S> {
    let api = Arc::new(api.into());
    api.paths().into_iter().fold(Router::new(), |router, path| {
        let api = Arc::clone(&api);
        let handler = move |request: Request| async move {
            let (parts, peer, body) = into_parts(request);
            api.respond(path, parts, peer, read(body, Api::BODY_BYTES)).await.map(Body::from)
        };
        router.route(path, any(handler))
    })
}

/// Splits a request into its head, with the original URI; the peer's address; and its body.
pub(crate) fn into_parts(request: Request) -> (Parts, Option<IpAddr>, Body) {
    let (mut parts, body) = request.into_parts();
    if let Some(OriginalUri(whole)) = parts.extensions.remove() {
        parts.uri = whole;
    }
    let peer = peer_address(&parts);
    (parts, peer, body)
}

pub(crate) async fn read(body: Body, most_bytes: usize) -> Result<Vec<u8>, BodyError> {
    match Limited::new(body, most_bytes).collect().await {
        Ok(whole) => Ok(whole.to_bytes().into()),
        Err(error) if error.is::<LengthLimitError>() => Err(BodyError::TooLarge),
        Err(_) => Err(BodyError::Broken),
    }
}
