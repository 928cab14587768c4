use super::LINK_LASTS;
use crate::authn::{id_of, invalid_link};
use crate::crypto::{TEXT_CHARS, digest, is_same};
use crate::handles::{Accounts, is_plain_id};
use crate::mail::MailContent;
use crate::manage::{Author, Draft, forbidden};
use crate::model::{AuditAction, ClientInfo, Place, UserId, UserStatus, required};
use crate::records::{
    Account, Details, Invitation, Profile, Purpose, UnitOfWork, replace_identifiers,
};
use crate::settings::SignUpMode;
use crate::store::records::PLACE_PREFIX_CHARS;
use crate::store::retry;
use crate::{Error, ErrorKind, Result};

/// Whom a link is for.
enum Invited {
    Newcomer(Box<Invitation>),
    /// The owner of an account that has no password yet. Without an invitation, the link was mailed
    /// when the account was created.
    Owner(Box<Account>, Option<Box<Invitation>>),
}

impl Invited {
    fn profile(&self) -> Profile {
        match self {
            Self::Newcomer(invitation) => {
                Profile { email: invitation.email.clone(), ..Profile::default() }
            }
            Self::Owner(account, _) => account.profile.clone(),
        }
    }
}

impl<'a> Accounts<'a> {
    /// Signs up an invited person, with the invitation's role and the `on_signup` roles. For an
    /// account that was created or imported without a password, it sets the first one. It signs
    /// nobody in.
    ///
    /// # Errors
    /// [`ErrorKind::InvalidLink`], also if its sender could not give the role now, and for its
    /// fields as [`Self::sign_up`]. [`ErrorKind::AlreadyExists`] if the address has an account,
    /// whose owner then signs in and [accepts](crate::accounts::OwnAccount::accept_invitation).
    pub async fn accept_invitation(
        self,
        token: &str,
        password: &str,
        details: &Details,
        client: &ClientInfo,
    ) -> Result<UserId> {
        match self.try_accept(token, password, details, client).await {
            // A concurrent use of this same link may have created the account. Then report the link
            // as used.
            Err(taken) if taken.kind() == ErrorKind::AlreadyExists => {
                redeem(&mut self.work(), token).await.and(Err(taken))
            }
            accepted => accepted,
        }
    }

    async fn try_accept(
        self,
        token: &str,
        password: &str,
        details: &Details,
        client: &ClientInfo,
    ) -> Result<UserId> {
        let hasher = self.shared.hasher.reserve()?;
        let profile = details.applied_to(redeem(&mut self.work(), token).await?.profile())?;
        let hash = &hasher.hash_new("password", password, &profile).await?;
        retry(|| async {
            let mut work = self.work();
            let invited = redeem(&mut work, token).await?;
            let profile = details.applied_to(invited.profile())?;
            let (mut account, old, invitation) = match invited {
                Invited::Newcomer(invitation) => (
                    self.invited_account(&mut work, &invitation, &profile).await?,
                    None,
                    Some(invitation),
                ),
                Invited::Owner(account, invitation) => {
                    ((*account).clone(), Some(account.profile), invitation)
                }
            };
            replace_identifiers(&mut work.records, &account.id, (old.as_ref(), &profile), work.now)
                .await?;
            account.profile = profile;
            account.set_password(hash.clone());
            self.remember_client(&mut account, client)?;
            work.set_status(&account.id, UserStatus::Active);
            match old {
                Some(_) => work.update(&mut account, "password")?,
                None => work.create(&account, UserStatus::Active)?,
            }
            let user = &account.id;
            if let Some(invitation) = &invitation {
                note_accepted(&mut work, invitation, user);
            }
            let finish = |draft| async move {
                match invitation {
                    Some(invitation) => take_role(draft, &invitation, user).await,
                    None => Ok(draft),
                }
            };
            work.commit_as("accept_invitation", Author::user(user, client), finish).await?;
            Ok(account.id)
        })
        .await
    }

    /// Mails the link by which the owner of an account that the host made sets its password.
    pub(crate) fn invite_owner(self, work: &mut UnitOfWork<'a>, account: &Account) -> Result<()> {
        let token = work.issue(account, LINK_LASTS, Purpose::FirstPassword)?;
        self.queue_mail(
            work,
            Some(&account.id),
            &account.profile.email,
            MailContent::Invitation(&token, LINK_LASTS, None),
        )
    }

    async fn invited_account(
        self,
        work: &mut UnitOfWork<'a>,
        invitation: &Invitation,
        profile: &Profile,
    ) -> Result<Account> {
        if self.who_may_sign_up().await? == SignUpMode::Off {
            return Err(forbidden("sign-up is off"));
        }
        work.free_address(&profile.email).await?;
        let user = UserId::generate();
        let has_system_role = invitation.role.is_some() && invitation.place == Place::System;
        if !(has_system_role && self.iam.catalogue().await?.settings().one_role) {
            self.give_sign_up_roles(work, &user).await?;
        }
        Ok(Account::new(user, profile.clone(), work.now))
    }
}

/// Redeems the link. An invitation's token is an id followed by a secret, so it is longer than a
/// one-time token.
async fn redeem(work: &mut UnitOfWork<'_>, token: &str) -> Result<Invited> {
    if token.trim().len() > TEXT_CHARS {
        let invitation = redeem_invitation(work, token).await?;
        return match work.account_with(&invitation.email).await? {
            Some(account) if work.is_unconfirmed(&account).await? => {
                Ok(Invited::Newcomer(invitation.into()))
            }
            Some(account) if is_unclaimed(work, &account).await? => {
                Ok(Invited::Owner(account.into(), Some(invitation.into())))
            }
            Some(_) => {
                let message =
                    "this address has an account; sign in, and then accept the invitation";
                Err(Error::new(ErrorKind::AlreadyExists, message))
            }
            None => Ok(Invited::Newcomer(invitation.into())),
        };
    }
    let (purpose, account) = work.redeem(&id_of(token)).await?;
    let is_waiting =
        purpose == Purpose::FirstPassword && work.status(&account.id).await? == UserStatus::Pending;
    is_waiting.then(|| Invited::Owner(account.into(), None)).ok_or_else(invalid_link)
}

/// Whether nobody has ever been able to sign in to the account, so that access to its mailbox is
/// enough to claim it.
pub(crate) async fn is_unclaimed(work: &mut UnitOfWork<'_>, account: &Account) -> Result<bool> {
    Ok(account.password.is_none()
        && account.last_login_at.is_none()
        && matches!(work.status(&account.id).await?, UserStatus::Active | UserStatus::Pending))
}

pub(super) fn note_accepted(work: &mut UnitOfWork<'_>, invitation: &Invitation, user: &UserId) {
    let detail = invitation.audit_detail("sender", serde_json::json!(invitation.sender));
    work.records.note_placed(AuditAction::Delete, invitation, detail).user = Some(user.clone());
}

pub(crate) async fn redeem_invitation(
    work: &mut UnitOfWork<'_>,
    token: &str,
) -> Result<Invitation> {
    let parts = token.trim().split_at_checked(PLACE_PREFIX_CHARS + TEXT_CHARS);
    let (id, secret) = parts.filter(|(id, _)| is_plain_id(id)).ok_or_else(invalid_link)?;
    let found = work.records.get::<Invitation>(id).await?.filter(|found| {
        is_same(&found.digest, digest(secret))
            && work.now < found.expires_at
            && found.until.is_none_or(|end| work.now < end)
    });
    let invitation = found.ok_or_else(invalid_link)?;
    work.records.delete::<Invitation>(id).await?;
    Ok(invitation)
}

/// Gives the invitation's role, if its sender could do so now.
pub(super) async fn take_role<'a>(
    mut draft: Draft<'a>,
    invitation: &Invitation,
    user: &UserId,
) -> Result<Draft<'a>> {
    let (required, draft_in_use) = (required::INVITATIONS.update, &mut draft);
    let given = async move {
        let sender = match &invitation.sender {
            Some(sender) => Some(draft_in_use.authority_of(sender.into()).await?.after_request()),
            None => None,
        };
        match (invitation.assignment_of(user), sender) {
            (Some(assignment), sender) => {
                draft_in_use.give_as_from(sender.as_ref(), required, &assignment).await
            }
            (None, Some(sender)) => draft_in_use.require(&sender, required, &Place::System).await,
            (None, None) => Ok(()),
        }
    };
    // The invited user must not learn which permissions the sender lacks.
    given.await.map_err(|error| match error.kind() {
        ErrorKind::Forbidden | ErrorKind::NotFound | ErrorKind::Invalid => invalid_link(),
        _ => error,
    })?;
    Ok(draft)
}
