//! Verifying a session's access token or cookie against the store.

use super::COOKIE_PREFIX;
use crate::Result;
use crate::cache::{Credential, Proof};
use crate::crypto::{digest, is_same, split};
use crate::handles::Accounts;
use crate::instance::{Principal, Sent, unauthenticated};
use crate::model::Micros;
use crate::records::{Account, Session, SessionSecret};
use crate::store::records::Record;

impl Accounts<'_> {
    /// Authenticates the value of a [session cookie](crate::accounts::SessionCookie), and keeps its
    /// session alive. A browser sends it with other sites' requests too, so also check the
    /// request's `Origin`, or its [CSRF token](Principal::has_csrf_token).
    ///
    /// # Errors
    /// As [`Iam::authenticate`](crate::Iam::authenticate).
    #[inline]
    pub async fn authenticate_cookie(self, value: &str) -> Result<Principal> {
        self.iam.identify(Sent::AsCookie, value, || self.verify_cookie(value)).await
    }

    pub(crate) async fn verify_token(self, token: &str) -> Result<Credential> {
        let mut keyring = self.keyring();
        if keyring.lacks_key_of(token) {
            keyring = self.shared.keys.read(self.iam).await?;
        }
        let claims = keyring.verify(token, self.now()).ok_or_else(unauthenticated)?;
        let mut work = self.work();
        work.records.load(vec![Session::key(&claims.sid), Account::key(&claims.sub)]).await?;
        let (session, _) = self.active_session(&mut work, &claims.sid).await?;
        if session.user != claims.sub {
            return Err(unauthenticated());
        }
        Ok(credential(session, Proof::Token, Micros::from_seconds(claims.exp)))
    }

    async fn verify_cookie(self, value: &str) -> Result<Credential> {
        let [id, secret] = split(value, COOKIE_PREFIX).ok_or_else(unauthenticated)?;
        let mut work = self.work();
        let (mut session, _) = self.active_session(&mut work, id).await?;
        if !matches!(&session.secret, SessionSecret::Cookie(known) if is_same(known, digest(secret)))
        {
            return Err(unauthenticated());
        }
        if self.next_verification(session.active_at) <= work.now {
            self.keep_alive(&mut work, &mut session)?;
        }
        work.save().await?;
        let (csrf, until) = (
            self.csrf_token(id),
            self.next_verification(session.active_at).min(session.expires_at),
        );
        Ok(credential(session, Proof::Cookie { csrf }, until))
    }

    /// When a cookie or a key that was last recorded as used at `last` is verified and recorded
    /// again. That is as often as an access token is refreshed.
    pub(crate) fn next_verification(self, last: Micros) -> Micros {
        last.plus(self.shared.settings.token_lifetime)
    }
}

fn credential(session: Session, proof: Proof, good_until: Micros) -> Credential {
    Credential::new(session.id, session.user, proof, good_until)
        .after_sign_in(Some(session.signed_in_at), session.passed_mfa)
}
