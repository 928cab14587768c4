//! Verifying a trusted issuer's access token.

use std::sync::Arc;
use std::time::Duration;

use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header, Validation};
use serde::Deserialize;
use serde_json::Value;

use super::TrustedIssuer;
use crate::cache::{Credential, Proof};
use crate::decide::PermissionBoundary;
use crate::discovery::Remote;
use crate::instance::unauthenticated;
use crate::jwt::install_provider;
use crate::model::{Micros, Name, UserId};
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Result};

/// How long a verified token is cached, so that a key which its issuer withdraws stops working.
const VERIFIED_FOR: Duration = Duration::from_mins(5);
/// Tolerance for an issuer whose clock is ahead of ours.
const LEEWAY: Duration = Duration::from_mins(1);

#[derive(Deserialize)]
struct Claims {
    iss: String,
    sub: String,
    exp: f64,
    nbf: Option<f64>,
    /// A text with spaces, or a list.
    scope: Option<Value>,
    scp: Option<Value>,
    typ: Option<String>,
    #[serde(flatten)]
    others: serde_json::Map<String, Value>,
}

#[derive(Debug)]
pub(crate) struct Issuers(Vec<(TrustedIssuer, Arc<Remote>)>);

impl Issuers {
    pub(crate) fn new(all: Vec<TrustedIssuer>, has_accounts: bool) -> Result<Option<Arc<Self>>> {
        let shares_ids = has_accounts || all.len() > 1;
        if let Some(issuer) = all.iter().find(|issuer| shares_ids && issuer.user_prefix.is_none()) {
            let message = format!(
                "the users of {} could be taken for others; set its `user_prefix`",
                Quoted(&issuer.url)
            );
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let mut pairs = all
            .iter()
            .enumerate()
            .flat_map(|(index, one)| all.iter().take(index).map(move |other| (one, other)));
        if let Some((one, other)) = pairs.find(|(one, other)| {
            one.prefix().starts_with(other.prefix()) || other.prefix().starts_with(one.prefix())
        }) {
            let (one, other) = (Quoted(&one.url), Quoted(&other.url));
            let message = format!(
                "{one} and {other} could pass for each other's users; neither `user_prefix` may begin with the other"
            );
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let each = all
            .into_iter()
            .map(|issuer| Remote::new(&issuer.url, None).map(|remote| (issuer, remote)));
        let all = each.collect::<Result<Vec<_>>>()?;
        Ok((!all.is_empty()).then(|| {
            install_provider();
            Arc::new(Self(all))
        }))
    }

    /// `None` for a token whose `iss` is not a trusted issuer.
    pub(crate) async fn verify(&self, token: &str, now: Micros) -> Option<Result<Credential>> {
        let claimed: Claims = jsonwebtoken::dangerous::insecure_decode_claims(token).ok()?;
        let (issuer, remote) = self.0.iter().find(|(issuer, _)| issuer.url == claimed.iss)?;
        let header = jsonwebtoken::decode_header(token).ok()?;
        let discovered = remote.discovered(header.kid.as_deref(), now).await;
        Some(discovered.and_then(|discovered| {
            issuer.verify(token, &header, &discovered.keys, now).ok_or_else(unauthenticated)
        }))
    }
}

impl TrustedIssuer {
    fn prefix(&self) -> &str {
        self.user_prefix.as_deref().unwrap_or_default()
    }

    fn verify(
        &self,
        token: &str,
        header: &Header,
        keys: &[Value],
        now: Micros,
    ) -> Option<Credential> {
        let mut validation = Validation::new(header.alg);
        validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
        validation.set_issuer(&[&self.url]);
        validation.set_audience(&[&self.audience]);
        // jsonwebtoken would use the system's clock. Expiry is checked below, by the instance's.
        validation.validate_exp = false;
        let claims = keys
            .iter()
            .filter_map(|key| key_for(header, key))
            .find_map(|key| jsonwebtoken::decode::<Claims>(token, &key, &validation).ok())?
            .claims;

        let time = |seconds: f64| Micros((seconds * 1e6) as i64);
        let is_current = now < time(claims.exp)
            && claims.nbf.is_none_or(|start| time(start) <= now.plus(LEEWAY));
        // We cannot check a token that is bound to its holder's key.
        let is_bearer = !claims.others.contains_key("cnf") && header.crit.is_none();
        let user = UserId::from([self.prefix(), &claims.sub].concat());
        if !(is_current
            && is_bearer
            && self.is_access_token(header, &claims)
            && !claims.sub.is_empty()
            && user.validate().is_ok())
        {
            return None;
        }
        let scopes = match claims.scope.as_ref().or(claims.scp.as_ref()) {
            Some(Value::Array(list)) => {
                list.iter().filter_map(Value::as_str).map(Name::from).collect()
            }
            text => text
                .and_then(Value::as_str)
                .unwrap_or_default()
                .split(' ')
                .map(Name::from)
                .collect(),
        };
        let proof = if self.heeds_scopes {
            Proof::Key(PermissionBoundary::new(scopes))
        } else {
            Proof::External
        };
        // RFC 9068, section 2.2.1. A sign-in that lies ahead would count as recent until then.
        let auth_time = claims.others.get("auth_time").and_then(Value::as_f64).map(time);
        let auth_time = auth_time.filter(|at| (Micros(0)..=now.plus(LEEWAY)).contains(at));
        let methods = claims.others.get("amr").and_then(Value::as_array);
        let passed_mfa = methods.is_some_and(|methods| methods.iter().any(|each| each == "mfa"));
        let until = time(claims.exp).min(now.plus(VERIFIED_FOR));
        Some(
            Credential::new(self.url.clone(), user, proof, until)
                .after_sign_in(auth_time, passed_mfa),
        )
    }

    fn is_access_token(&self, header: &Header, claims: &Claims) -> bool {
        let is_typed = header.typ.as_deref().is_some_and(|kind| {
            matches!(&*kind.to_ascii_lowercase(), "at+jwt" | "application/at+jwt")
        });
        let is_of_another_kind = claims.typ.is_some()
            || ["nonce", "at_hash", "events"]
                .iter()
                .any(|claim| claims.others.contains_key(*claim));
        is_typed
            || claims.typ.as_deref() == Some("Bearer")
            || !(self.needs_type || is_of_another_kind)
    }
}

/// The key, if it fits the header. A symmetric key is refused: anyone could sign with a published
/// one.
fn key_for(header: &Header, key: &Value) -> Option<DecodingKey> {
    let is_for_algorithm = key.get("alg").is_none_or(|own| *own == serde_json::json!(header.alg));
    let jwk = Jwk::deserialize(key).ok().filter(|jwk| {
        is_for_algorithm
            && (header.kid.is_none() || header.kid == jwk.common.key_id)
            && jwk
                .common
                .public_key_use
                .as_ref()
                .is_none_or(|purpose| *purpose == PublicKeyUse::Signature)
    })?;
    DecodingKey::from_jwk(&jwk).ok().filter(|key| key.family() != AlgorithmFamily::Hmac)
}
