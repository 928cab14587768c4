//! Grants: checking that one is still active, issuing its tokens, and revoking it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::keys::key_id;
use super::{Provider, permissions_in, scope_string};
use crate::Result;
use crate::cache::{Credential, Proof};
use crate::crypto::{digest, is_id, random_text};
use crate::decide::PermissionBoundary;
use crate::handles::Accounts;
use crate::instance::unauthenticated;
use crate::manage::Author;
use crate::model::{Actor, AuditAction, AuditEvent, ClientInfo, Location, Micros, Name, UserId};
use crate::records::oauth::{Grant, GrantBasis, GrantType, OAuthClient, Refresh};
use crate::records::{Account, Session, UnitOfWork};
use crate::store::records::Record;

/// RFC 9068.
const ACCESS_TOKEN: &str = "at+jwt";
pub(super) const ID_TOKEN: &str = "JWT";
pub(super) const REFRESH_PREFIX: &str = "iamg_";

#[derive(Serialize, Deserialize)]
pub(super) struct AccessClaims {
    pub(super) iss: String,
    pub(super) aud: Vec<String>,
    pub(super) sub: UserId,
    pub(super) client_id: String,
    pub(super) scope: String,
    pub(super) iat: i64,
    pub(super) exp: i64,
    pub(super) jti: String,
    pub(super) grant: String,
}

/// An active grant, with its client and account.
pub(super) struct ActiveGrant {
    pub(super) grant: Grant,
    pub(super) client: OAuthClient,
    /// `None` for a service account.
    pub(super) account: Option<Account>,
}

impl ActiveGrant {
    /// The grant's scopes that the client is still allowed.
    pub(super) fn scopes(&self) -> BTreeSet<Name> {
        &self.grant.scopes & &self.client.settings.scopes
    }

    /// What these scopes let a client know of the user.
    pub(super) fn user_claims(&self, scopes: &BTreeSet<Name>) -> Map<String, Value> {
        let mut claims = Map::from_iter([("sub".to_owned(), json!(self.grant.user))]);
        let Some(Account { profile, .. }) = &self.account else { return claims };
        let name =
            Vec::from_iter(profile.first_name.iter().chain(&profile.last_name).map(String::as_str))
                .join(" ");
        let all = [
            ("profile", "name", json!(Some(name).filter(|name| !name.is_empty()))),
            ("profile", "given_name", json!(profile.first_name)),
            ("profile", "family_name", json!(profile.last_name)),
            ("profile", "preferred_username", json!(profile.username)),
            ("email", "email", json!(profile.email)),
            ("email", "email_verified", json!(true)),
            ("phone", "phone_number", json!(profile.phone)),
            ("phone", "phone_number_verified", json!(profile.phone.as_ref().map(|_| false))),
        ];
        let told =
            all.into_iter().filter(|(scope, _, value)| scopes.contains(*scope) && !value.is_null());
        claims.extend(told.map(|(_, claim, value)| (claim.to_owned(), value)));
        claims
    }
}

impl<'a> Provider<'a> {
    pub(super) fn new_grant(
        self,
        work: &UnitOfWork<'a>,
        client: &OAuthClient,
        user: UserId,
        scopes: BTreeSet<Name>,
        basis: Option<GrantBasis>,
    ) -> Grant {
        let (id, now) = (Uuid::now_v7().to_string(), work.now);
        Grant {
            id,
            user,
            client: client.id.clone(),
            scopes,
            revision: work.revision,
            basis,
            code: None,
            refresh: None,
            created_at: now,
            expires_at: now,
        }
    }

    /// The grant, or `None` once it, its client, its consent, its session or its user has ended.
    pub(super) async fn active_grant(
        self,
        work: &mut UnitOfWork<'a>,
        id: &str,
    ) -> Result<Option<ActiveGrant>> {
        let grant = if is_id(id) { work.records.get::<Grant>(id).await? } else { None };
        let Some(grant) = grant.filter(|grant| work.now < grant.expires_at) else {
            return Ok(None);
        };
        let Some(client) = work.client(&grant.client).await? else { return Ok(None) };
        let cache = &self.accounts.iam.cache;
        cache.catch_up_towards(grant.revision).await?;
        if !cache.load(&grant.user, Location::System).await?.bindings.is_active() {
            return Ok(None);
        }
        let Some(basis) = &grant.basis else {
            return Ok(Some(ActiveGrant { grant, client, account: None }));
        };
        let Some(account) = work.records.get::<Account>(&grant.user).await? else {
            return Ok(None);
        };
        let consent = self.accounts.consent(work, &grant.user, &grant.client).await?;
        let is_signed_out = match &basis.session {
            Some(session) => work
                .records
                .get::<Session>(session)
                .await?
                .is_none_or(|session| session.end(&account, work.now).is_some()),
            None => false,
        };
        let stands = !is_signed_out
            && account.session_epoch == basis.session_epoch
            && consent.is_some_and(|consent| consent.generation == basis.consent)
            && (basis.passed_mfa || !self.accounts.needs_mfa(&account).await?);
        Ok(stands.then_some(ActiveGrant { grant, client, account: Some(account) }))
    }

    /// An access token's claims, its grant, and the scopes that it still has.
    pub(super) async fn active_token(
        self,
        work: &mut UnitOfWork<'a>,
        token: &str,
    ) -> Result<Option<(AccessClaims, ActiveGrant, BTreeSet<Name>)>> {
        let claims = self.verify::<AccessClaims>(ACCESS_TOKEN, token).await?;
        let Some(claims) = claims.filter(|claims| work.now < Micros::from_seconds(claims.exp))
        else {
            return Ok(None);
        };
        Ok(self.active_grant(work, &claims.grant).await?.map(|active| {
            let scopes = &active.scopes() & &claims.scope.split(' ').map(Name::from).collect();
            (claims, active, scopes)
        }))
    }

    /// The first tokens of a grant.
    pub(super) async fn first_tokens(
        self,
        work: &mut UnitOfWork<'a>,
        mut active: ActiveGrant,
        from: &ClientInfo,
    ) -> Result<Value> {
        let mut refresh_token = None;
        if active.account.is_some()
            && active.client.settings.grants.contains(&GrantType::RefreshToken)
        {
            let (family, secret) = (random_text()?, random_text()?);
            active.grant.refresh = Some(Refresh {
                family: digest(&family),
                current: digest(&secret),
                rotated_at: work.now,
            });
            refresh_token = Some(format!("{REFRESH_PREFIX}{}.{family}.{secret}", active.grant.id));
        }
        let (grant, scopes) = (&active.grant, active.scopes());
        let event = AuditEvent::new(
            work.now,
            Actor::User(grant.user.clone()),
            "issue_tokens",
            AuditAction::Read,
            Grant::KIND,
        );
        work.records.events.push(AuditEvent {
            resource_id: Some(grant.id.clone()),
            user: Some(grant.user.clone()),
            after: Some(json!({ "client": grant.client, "scopes": scopes })),
            ..event.coming_from(Some(from))
        });
        let nonce = active.grant.code.as_mut().and_then(|code| code.nonce.take());
        self.tokens(work, active, &scopes, refresh_token, nonce).await
    }

    /// Extends the grant, and returns the token response of RFC 6749, section 5.1.
    pub(super) async fn tokens(
        self,
        work: &mut UnitOfWork<'a>,
        mut active: ActiveGrant,
        scopes: &BTreeSet<Name>,
        refresh_token: Option<String>,
        nonce: Option<String>,
    ) -> Result<Value> {
        let (now, lifetime) = (work.now, self.accounts.shared.settings.token_lifetime);
        active.grant.expires_at = if refresh_token.is_some() {
            self.accounts.timeout(active.grant.created_at, now)
        } else {
            now.plus(lifetime)
        };
        work.records.put(&active.grant)?;

        let (grant, audiences) = (&active.grant, &active.client.settings.audiences);
        let (iat, exp) = (now.seconds(), now.plus(lifetime).min(grant.expires_at).seconds());
        let claims = AccessClaims {
            iss: self.issuer().to_owned(),
            aud: if audiences.is_empty() {
                vec![self.issuer().to_owned()]
            } else {
                Vec::from_iter(audiences.iter().cloned())
            },
            sub: grant.user.clone(),
            client_id: grant.client.clone(),
            scope: scope_string(scopes),
            iat,
            exp,
            jti: random_text()?,
            grant: grant.id.clone(),
        };
        let mut id_token = None;
        if let Some(basis) = grant.basis.as_ref().filter(|_| scopes.contains("openid")) {
            let mut about = active.user_claims(scopes);
            about.extend(present(json!({
                "iss": self.issuer(), "aud": grant.client, "iat": iat, "exp": exp, "auth_time": basis.signed_in_at.seconds(),
                "nonce": nonce, "amr": basis.passed_mfa.then_some(["mfa"]),
            })));
            id_token = Some(self.sign(ID_TOKEN, &about).await?);
        }
        Ok(present(json!({
            "access_token": self.sign(ACCESS_TOKEN, &claims).await?, "token_type": "Bearer", "expires_in": exp - iat,
            "scope": claims.scope, "refresh_token": refresh_token, "id_token": id_token,
        }))
        .into())
    }
}

/// The fields of an object that are not `null`.
fn present(object: Value) -> Map<String, Value> {
    let Value::Object(mut fields) = object else { return Map::new() };
    fields.retain(|_, value| !value.is_null());
    fields
}

impl UnitOfWork<'_> {
    /// Ends the grant and all its tokens, on every instance.
    pub(super) async fn revoke_grant(
        mut self,
        grant: &Grant,
        operation: &'static str,
        from: &ClientInfo,
    ) -> Result<()> {
        self.records.delete::<Grant>(&grant.id).await?;
        self.records.note(AuditAction::Delete, grant, Some(json!({ "client": grant.client })));
        self.touch(&grant.user);
        self.commit_as(
            operation,
            Author { actor: Actor::Anonymous, client: Some(from) },
            async |draft| Ok(draft),
        )
        .await
    }
}

impl Accounts<'_> {
    /// Verifies a client's access token. Like an API key, it has the user's permissions,
    /// down-scoped to its scopes.
    pub(crate) async fn verify_client_token(self, token: &str) -> Result<Credential> {
        let provider = self.oauth()?;
        let found = provider.active_token(&mut self.work(), token).await?;
        let (claims, ActiveGrant { grant, .. }, scopes) = found
            .filter(|(claims, ..)| claims.aud.contains(&claims.iss))
            .ok_or_else(unauthenticated)?;
        let signed_in_at = grant.basis.as_ref().map(|basis| basis.signed_in_at);
        let passed_mfa = grant.basis.as_ref().is_some_and(|basis| basis.passed_mfa);
        // Cached under the session's id, so that a sign-out evicts it too.
        let id = grant.basis.and_then(|basis| basis.session).unwrap_or(grant.id);
        let proof = Proof::Key(PermissionBoundary::new(permissions_in(&scopes).cloned().collect()));
        Ok(Credential::new(id, grant.user, proof, Micros::from_seconds(claims.exp))
            .after_sign_in(signed_in_at, passed_mfa))
    }
}

/// Whether the header marks this as an access token of an OAuth client. Nothing is verified.
pub(crate) fn is_access_token(token: &str) -> bool {
    key_id(ACCESS_TOKEN, token).is_some()
}
