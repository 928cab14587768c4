//! Sessions: starting, refreshing, verifying, listing and ending them.

mod credentials;
mod list;
mod own_change;
mod reauthenticate;
mod revoke;
mod verify;

use uuid::Uuid;

pub use credentials::{Carrier, Challenge, SessionCookie, SignIn, Tokens};
pub use list::Login;

pub(crate) use own_change::OwnChange;

use crate::Result;
use crate::audit::operation;
use crate::crypto::{Claims, Token, digest, is_same, random_text, split};
use crate::handles::Accounts;
use crate::instance::unauthenticated;
use crate::manage::Author;
use crate::model::{Actor, AuditAction, ClientInfo, Location, Micros, Name, Place, UserId};
use crate::records::{AccessAction, Account, Session, SessionSecret, UnitOfWork};
use crate::store::{Topic, retry};

const COOKIE_PREFIX: &str = "iams_";
const REFRESH_PREFIX: &str = "iamr_";

/// The room for role names in an access token, which must fit into a header.
const ROLE_BYTES: usize = 2048;

/// When and how the user authenticated for a session.
pub(super) struct Authentication {
    pub(super) at: Micros,
    pub(super) passed_mfa: bool,
}

impl<'a> Accounts<'a> {
    /// Every session starts here. `work` must have read the user's status, and found it active.
    pub(super) async fn start_session(
        self,
        work: &mut UnitOfWork<'a>,
        account: &mut Account,
        carrier: Carrier,
        authentication: Authentication,
        client: &ClientInfo,
    ) -> Result<SignIn> {
        let (family, secret, now) = (random_text()?, random_text()?, work.now);
        let session = Session {
            id: Uuid::now_v7().to_string(),
            user: account.id.clone(),
            session_epoch: account.session_epoch,
            revision: work.revision,
            secret: match carrier {
                Carrier::Cookie => SessionSecret::Cookie(digest(&secret)),
                Carrier::Tokens => SessionSecret::Refresh {
                    family: digest(&family),
                    current: digest(&secret),
                    rotated_at: now,
                },
            },
            passed_mfa: authentication.passed_mfa,
            address: client.address,
            device: client.device.clone(),
            signed_in_at: authentication.at,
            active_at: now,
            expires_at: self.timeout(authentication.at, now),
            signed_out_at: None,
        };
        let device = self.note_sign_in(work, account, (&session.id, session.passed_mfa), client)?;
        work.records.put(&session)?;

        Ok(match carrier {
            Carrier::Tokens => {
                let tokens = self.tokens(&session, account, &family, &secret, now).await?;
                SignIn::Tokens(Tokens { device: Some(device), ..tokens })
            }
            Carrier::Cookie => SignIn::Cookie(SessionCookie {
                user: account.id.clone(),
                value: Token::new(format!("{COOKIE_PREFIX}{}.{secret}", session.id)),
                csrf: Token::new(self.csrf_token(&session.id)),
                max_age: now.until(authentication.at.plus(self.shared.settings.absolute_timeout)),
                device,
            }),
        })
    }

    /// Records a sign-in, given its session's or grant's id and whether it passed MFA. Returns the
    /// device token.
    pub(crate) fn note_sign_in(
        self,
        work: &mut UnitOfWork<'a>,
        account: &mut Account,
        sign_in: (&str, bool),
        client: &ClientInfo,
    ) -> Result<Token> {
        let is_new_device = self.is_new_device(account, client);
        work.audit_sign_in(&account.id, sign_in, is_new_device, client);
        let device = self.remember_client(account, client)?;
        account.last_login_at = Some(work.now);
        work.records.put(account)?;
        work.log(&account.id, AccessAction::SignedIn, client).map(|()| device)
    }

    /// Trades a refresh token for new tokens.
    ///
    /// Within the [grace period](crate::accounts::AccountSettings::refresh_grace), a second use
    /// gets the same new refresh token. A later use means that two parties hold the token, and ends
    /// that one session.
    ///
    /// # Errors
    /// [`ErrorKind::Unauthenticated`](crate::ErrorKind::Unauthenticated) if the token is wrong or
    /// used up, or its session has ended.
    pub async fn refresh(self, refresh_token: &str, client: &ClientInfo) -> Result<Tokens> {
        let [id, family, secret] =
            split(refresh_token, REFRESH_PREFIX).ok_or_else(unauthenticated)?;
        // The next secret is derived from this one, so that two tabs get the same, though only its
        // digest is stored.
        let next = &self.keyring().digest(&["refresh token", id, secret]);
        retry(|| async {
            let mut work = self.work();
            let (mut session, account) = self.active_session(&mut work, id).await?;
            let SessionSecret::Refresh { family: known, current, rotated_at } = &mut session.secret
            else {
                return Err(unauthenticated());
            };
            if !is_same(known, digest(family)) {
                return Err(unauthenticated());
            }
            let is_in_grace = work.now < rotated_at.plus(self.shared.settings.refresh_grace);
            if is_same(&*current, digest(secret)) {
                (*current, *rotated_at) = (digest(next), work.now);
                self.keep_alive(&mut work, &mut session)?;
            } else if !(is_in_grace && is_same(&*current, digest(next))) {
                work.end_session(session, AccessAction::TokenReused, client)?;
                let author = Author { actor: Actor::Anonymous, client: Some(client) };
                return work
                    .commit_as(operation::TOKEN_REUSED, author, async |draft| Ok(draft))
                    .await
                    .and(Err(unauthenticated()));
            }
            let tokens = self.tokens(&session, &account, family, next, work.now).await?;
            work.save().await.map(|()| tokens)
        })
        .await
    }

    /// Ends the session of this refresh token, for a client whose access token has expired. A wrong
    /// token ends nothing, and is no error.
    ///
    /// # Errors
    /// If the store is out of reach.
    pub async fn sign_out(self, refresh_token: &str, client: &ClientInfo) -> Result<()> {
        let Some([id, given, _]) = split(refresh_token, REFRESH_PREFIX) else { return Ok(()) };
        retry(|| async {
            let mut work = self.work();
            let is_theirs = |session: &Session| {
                matches!(&session.secret, SessionSecret::Refresh { family, .. } if is_same(family, digest(given)))
            };
            let found = work.load_session(id).await?.filter(|(session, _)| is_theirs(session));
            let Some((session, account)) = found else { return Ok(()) };
            work.end_session(session, AccessAction::SignedOut, client)?;
            work.commit_by("sign_out", &account.id, client).await
        })
        .await
    }

    /// A session that may be used. One that did not pass MFA is refused while its user needs MFA.
    async fn active_session(
        self,
        work: &mut UnitOfWork<'a>,
        id: &str,
    ) -> Result<(Session, Account)> {
        let (session, account) = work.load_session(id).await?.ok_or_else(unauthenticated)?;
        self.iam.cache.catch_up_towards(session.revision).await?;
        let is_active =
            self.iam.cache.load(&session.user, Location::System).await?.bindings.is_active();
        if !is_active || (!session.passed_mfa && self.needs_mfa(&account).await?) {
            return Err(unauthenticated());
        }
        Ok((session, account))
    }

    fn keep_alive(self, work: &mut UnitOfWork<'a>, session: &mut Session) -> Result<()> {
        (session.active_at, session.expires_at) =
            (work.now, self.timeout(session.signed_in_at, work.now));
        work.records.put(session)
    }

    pub(crate) fn timeout(self, signed_in_at: Micros, active_at: Micros) -> Micros {
        let settings = &self.shared.settings;
        signed_in_at.plus(settings.absolute_timeout).min(active_at.plus(settings.idle_timeout))
    }

    fn csrf_token(self, session: &str) -> String {
        self.keyring().digest(&["csrf", session])
    }

    async fn tokens(
        self,
        session: &Session,
        account: &Account,
        family: &str,
        secret: &str,
        now: Micros,
    ) -> Result<Tokens> {
        let (iat, end) =
            (now.seconds(), now.plus(self.shared.settings.token_lifetime).min(session.expires_at));
        let claims = Claims {
            sub: account.id.clone(),
            sid: session.id.clone(),
            username: account.profile.username.clone(),
            roles: self.system_roles(&account.id, now).await?,
            iat,
            exp: end.seconds(),
        };
        Ok(Tokens {
            access: Token::new(self.shared.keys.fresh(self.iam).await?.sign(&claims)?),
            refresh: Token::new(format!("{REFRESH_PREFIX}{}.{family}.{secret}", session.id)),
            expires_in: Micros::from_seconds(iat).until(Micros::from_seconds(claims.exp)),
            user: claims.sub,
            device: None,
        })
    }

    async fn system_roles(self, user: &UserId, now: Micros) -> Result<Vec<Name>> {
        let loaded = self.iam.cache.load(user, Location::System).await?;
        let held = loaded.bindings.roles(now).filter(|(place, _)| **place == Place::System);
        let names = std::collections::BTreeSet::from_iter(held.map(|(_, name)| name));
        let mut bytes = 0;
        let fitting = names.into_iter().take_while(|name| {
            bytes += name.len() + r#""","#.len();
            bytes <= ROLE_BYTES
        });
        Ok(fitting.cloned().collect())
    }
}

impl UnitOfWork<'_> {
    /// A session that has not ended, with its account.
    async fn load_session(&mut self, id: &str) -> Result<Option<(Session, Account)>> {
        let Some(session) = self.records.get::<Session>(id).await? else { return Ok(None) };
        let account = self.records.get::<Account>(&session.user).await?;
        let account = account.filter(|account| session.end(account, self.now).is_none());
        Ok(account.map(|account| (session, account)))
    }

    fn end_session(
        &mut self,
        mut session: Session,
        why: AccessAction,
        client: &ClientInfo,
    ) -> Result<()> {
        session.signed_out_at = Some(self.now);
        self.records.note(AuditAction::Delete, &session, None);
        self.records.touched.push(Topic::credential(&session.id));
        self.log(&session.user, why, client)?;
        self.records.put(&session)
    }
}
