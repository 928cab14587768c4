//! Dispatches a request to its screen, and turns the result into a response.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use http::header::{self, HeaderName};
use http::request::Parts;
use http::{Extensions, HeaderMap, HeaderValue, Method, Response, StatusCode};
use iam_core::accounts::{Accounts, Principal};
use iam_core::{Acting, ErrorKind};
use iam_http::BodyError;
use iam_http::for_pages::{self, CookieKind};
use serde_json::Value;
use uuid::Uuid;

use crate::audience::Audience;
use crate::context::RequestContext;
use crate::fields::Fields;
use crate::notice::Notice;
use crate::path;
use crate::reply::{EarlyResponse, PageResponse, Reply};
use crate::settings::Pages;
use crate::submit::submit;
use crate::table::{self, Screen};
use crate::ui::{Failure, Url};
use crate::{assets, document, screens};

const FORM_COOKIE_LIFETIME: Duration = Duration::from_secs(7 * 24 * 60 * 60);

impl Pages {
    /// For a framework adapter: answers a request that was routed to `path`. `peer` is the socket's
    /// address, and the URI must still have its prefix. `body` is called, with a limit in bytes,
    /// only after the visitor is admitted.
    #[doc(hidden)]
    pub async fn respond<F>(
        self: &Arc<Self>,
        path: &str,
        request: Parts,
        peer: Option<IpAddr>,
        body: impl FnOnce(usize) -> F,
    ) -> Response<String>
    where
        F: Future<Output = Result<Vec<u8>, BodyError>>,
    {
        let accounts = match self.iam.accounts() {
            Ok(accounts) => accounts,
            Err(error) => return self.misconfigured(&format!("the pages need accounts: {error}")),
        };
        #[cfg(feature = "oauth")]
        if let (path::DISCOVERY, Ok(provider)) = (path, accounts.oauth()) {
            return for_pages::oauth_response(StatusCode::OK, Some(provider.metadata()));
        }
        let route = path.strip_prefix(self.prefix()).unwrap_or(path);
        let query =
            Fields::parse(request.uri.query().unwrap_or_default().as_bytes()).unwrap_or_default();
        if let Some(around) = request.uri.path().strip_suffix(route)
            && !self.base().ends_with(around)
            && !around.contains('%')
        {
            return self.misconfigured(&format!("the pages are mounted under `{around}`; give that to `AccountSettings::pages_at`, and mount them at the root"));
        }
        let route = route.strip_suffix('/').unwrap_or(route);
        // Each SSO provider has a callback path of its own.
        let (route, query) =
            match route.strip_prefix(path::SSO_CALLBACK).and_then(|rest| rest.strip_prefix('/')) {
                Some(provider) => (path::SSO_CALLBACK, query.with_first("provider", provider)),
                None => (route, query),
            };
        let screen = table::screens(&self.iam).find(|screen| screen.path == route);
        let takes_forms = screen
            .is_some_and(|screen| !screen.actions.is_empty() || screen.path == path::SSO_CALLBACK);
        let is_post = request.method == Method::POST;
        if !(matches!(request.method, Method::GET | Method::HEAD) || (is_post && takes_forms)) {
            let mut response =
                self.response(StatusCode::METHOD_NOT_ALLOWED, "text/plain", String::new());
            set(
                &mut response,
                header::ALLOW,
                if takes_forms { "GET, HEAD, POST" } else { "GET, HEAD" },
            );
            return response;
        }
        let Some(screen) = screen else { return self.asset_or_root(route, &query) };

        let address = for_pages::client_address(peer, &request.headers, &self.proxies);
        let mut context = RequestContext {
            pages: Arc::clone(self),
            path: screen.path,
            audience_of: table::audience_of,
            client: for_pages::client_info(Some(accounts), address, &request.headers),
            headers: request.headers,
            session: None,
            attributes: Value::Null,
            query,
            form: Fields::default(),
            response: Default::default(),
        };
        let reply = match admit(&mut context, accounts, screen, &request.extensions, address).await
        {
            Ok(()) if is_post => submit(&mut context, screen, body(screen.body_bytes).await).await,
            Ok(()) => (screen.show)(&context).await,
            Err(early) => Err(early),
        };
        let mut response = self.finish(&context, screen, reply).await;
        if path::REDIRECTS_OFF_SITE.contains(&screen.path)
            && table::screens(&self.iam)
                .any(|each| path::ACCEPTS_CROSS_SITE_POST.contains(&each.path))
        {
            set(&mut response, header::CONTENT_SECURITY_POLICY, &self.policy(""));
        }
        for cookie in context.response.into_inner().cookies {
            if let Ok(mut value) = HeaderValue::try_from(cookie) {
                value.set_sensitive(true);
                response.headers_mut().append(header::SET_COOKIE, value);
            }
        }
        response
    }

    async fn finish(
        &self,
        context: &RequestContext,
        screen: &Screen,
        reply: Reply,
    ) -> Response<String> {
        let is_after_change = context.query.has(Notice::PARAMETER)
            && screen.path != path::DASHBOARD
            && !context.form.has("do");
        let answer = match reply {
            Ok(answer) => answer,
            Err(EarlyResponse::Failed(failure)) if failure.kind == ErrorKind::Unauthenticated => {
                PageResponse::RedirectAway(self.sign_in_url(&context.here().under(&self.base())))
            }
            // The change succeeded, but may have taken away the user's access to this page. Show
            // its notice on the dashboard.
            Err(EarlyResponse::Failed(Failure {
                kind: ErrorKind::Forbidden | ErrorKind::NotFound,
                ..
            })) if is_after_change => PageResponse::Redirect(
                Url::new(path::DASHBOARD)
                    .with(Notice::PARAMETER, context.query.text(Notice::PARAMETER)),
            ),
            Err(EarlyResponse::Failed(failure)) => screens::error::view(context, failure).into(),
            Err(EarlyResponse::NeedsConfirmation) => PageResponse::Redirect(context.here()),
        };
        match answer {
            PageResponse::Redirect(url) => self.redirect(&url.under(&self.base())),
            PageResponse::RedirectAway(url) => self.redirect(&url),
            PageResponse::Json(value) => {
                self.response(StatusCode::OK, "application/json", value.to_string())
            }
            PageResponse::File { name, media_type, content } => {
                let mut response = self.response(StatusCode::OK, media_type, content);
                set(
                    &mut response,
                    header::CONTENT_DISPOSITION,
                    &format!("attachment; filename=\"{name}\""),
                );
                response
            }
            PageResponse::View(view) => match document::render(context, screen, &view).await {
                Ok(html) => {
                    let mut response = self.response(view.status, "text/html; charset=utf-8", html);
                    response.headers_mut().extend(
                        view.retry_after_seconds.map(|wait| (header::RETRY_AFTER, wait.into())),
                    );
                    response
                }
                Err(error) => self.misconfigured(&format!("cannot render a page: {error}")),
            },
        }
    }

    fn asset_or_root(&self, route: &str, query: &Fields) -> Response<String> {
        let Some((media_type, content)) = assets::find(self, route) else {
            return self.redirect(&Url::new(path::DASHBOARD).under(&self.base()));
        };
        let mut response = self.response(StatusCode::OK, media_type, content);
        // Cache only this instance's own version: during an upgrade, an old instance may be asked
        // for the new one.
        if query.text("v") == assets::version(self) {
            set(&mut response, header::CACHE_CONTROL, "public, max-age=31536000, immutable");
        }
        response
    }

    fn redirect(&self, location: &str) -> Response<String> {
        let mut response = self.response(StatusCode::SEE_OTHER, "text/plain", String::new());
        set(&mut response, header::LOCATION, location);
        response
    }

    fn misconfigured(&self, cause: &str) -> Response<String> {
        tracing::error!(cause, "refused a request because iam is set up wrongly");
        self.response(
            StatusCode::INTERNAL_SERVER_ERROR,
            "text/plain; charset=utf-8",
            format!("{cause}\n"),
        )
    }

    fn policy(&self, more: &str) -> String {
        let others = String::from_iter(self.sources.iter().map(|origin| format!(" {origin}")));
        format!(
            "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self'{others}; \
             font-src 'self'{others}; img-src 'self' data:{others}; frame-ancestors 'none'; base-uri 'none'{more}"
        )
    }

    fn response(&self, status: StatusCode, media_type: &str, body: String) -> Response<String> {
        let policy = self.policy("; form-action 'self'");
        let mut response = Response::new(body);
        *response.status_mut() = status;
        for (name, value) in [
            (header::CONTENT_TYPE, media_type),
            (header::CONTENT_SECURITY_POLICY, &policy),
            (header::CACHE_CONTROL, "no-store"),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            // Keeps a mailed link's token out of `Referer`. `no-referrer` would also blank a form's
            // `Origin`.
            (header::REFERRER_POLICY, "strict-origin"),
        ] {
            set(&mut response, name, value);
        }
        response
    }
}

fn set(response: &mut Response<String>, name: HeaderName, value: &str) {
    if let Ok(value) = HeaderValue::from_str(value) {
        response.headers_mut().insert(name, value);
    }
}

/// Loads the session and the CSRF token, and checks the screen's audience. Each operation still
/// authorizes its own call.
async fn admit(
    context: &mut RequestContext,
    accounts: Accounts<'_>,
    screen: &Screen,
    extensions: &Extensions,
    address: Option<IpAddr>,
) -> Reply<()> {
    if let Some(principal) = authenticate(context, accounts).await? {
        let (iam, proxies) = (&context.pages.iam, &context.pages.proxies);
        context.attributes =
            for_pages::request_context(iam, extensions, address, proxies, &principal).await?;
        let access =
            iam.access_as(Acting::from(&principal).with_context(&context.attributes)).await?;
        context.session = access.is_active().then_some((principal, access));
    }
    let own = context.session.as_ref().and_then(|(principal, _)| principal.csrf_token());
    let token = match own.or_else(|| form_cookie(accounts, &context.headers)) {
        Some(token) => token.to_owned(),
        None => {
            let token = Uuid::new_v4().simple().to_string();
            context.set_cookie(CookieKind::Form.set(accounts, &token, FORM_COOKIE_LIFETIME));
            token
        }
    };
    context.response.get_mut().csrf_token = token;
    if screen.audience != Audience::Anyone {
        context.principal()?;
    }
    let refusal =
        || EarlyResponse::new(ErrorKind::Forbidden, "Your roles do not let you open this page.");
    screen.audience.includes(context.access().ok()).then_some(()).ok_or_else(refusal)
}

async fn authenticate(
    context: &RequestContext,
    accounts: Accounts<'_>,
) -> Reply<Option<Principal>> {
    let Some(cookie) = CookieKind::Session.find_in(accounts, &context.headers) else {
        return Ok(None);
    };
    match accounts.authenticate_cookie(cookie).await {
        Ok(principal) => Ok(Some(principal)),
        Err(error) if matches!(error.kind(), ErrorKind::Unauthenticated | ErrorKind::Forbidden) => {
            Ok(None)
        }
        Err(error) => Err(error.into()),
    }
}

fn form_cookie<'h>(accounts: Accounts<'_>, headers: &'h HeaderMap) -> Option<&'h str> {
    CookieKind::Form.find_in(accounts, headers).filter(|token| Uuid::try_parse(token).is_ok())
}
