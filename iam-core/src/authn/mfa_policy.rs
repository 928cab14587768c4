//! Who needs MFA, and by which methods. It lies outside `mfa/` because verifying a session needs it.

use serde::Serialize;

use crate::Result;
use crate::handles::Accounts;
use crate::model::{Location, RoleKey};
use crate::records::{Account, SecondFactors};

/// An MFA method.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[doc(alias("MFA", "2FA", "second factor"))]
pub enum StepMethod {
    /// The code of an authenticator app.
    Totp,
    /// A code that is mailed.
    Email,
    /// One of the recovery codes that were issued when MFA was set up.
    RecoveryCode,
}

impl StepMethod {
    pub(crate) fn chosen(factors: &SecondFactors) -> Vec<Self> {
        let all = [
            (Self::Totp, factors.authenticator.is_some()),
            (Self::Email, factors.by_mail),
            (Self::RecoveryCode, !factors.recovery_codes.is_empty()),
        ];
        all.into_iter().filter_map(|(method, is_on)| is_on.then_some(method)).collect()
    }

    /// The methods that a challenge accepts. Mail is the fallback only if none was chosen, so
    /// access to the mailbox never replaces an authenticator app.
    pub(super) fn offered(factors: &SecondFactors) -> Vec<Self> {
        if factors.is_on() { Self::chosen(factors) } else { vec![Self::Email] }
    }
}

impl Accounts<'_> {
    /// Whether the user has turned MFA on, or the settings require it of them.
    pub(crate) async fn needs_mfa(self, account: &Account) -> Result<bool> {
        Ok(account.second_factors.is_on() || self.settings_require_mfa(account).await?)
    }

    /// Whether the settings require MFA of this role's holders.
    pub(crate) fn is_mfa_role(self, role: &RoleKey) -> bool {
        self.shared.settings.mfa_roles.contains(role)
    }

    pub(super) async fn settings_require_mfa(self, account: &Account) -> Result<bool> {
        let settings = &self.shared.settings;
        if settings.mfa_for_all || settings.mfa_roles.is_empty() {
            return Ok(settings.mfa_for_all);
        }
        let (loaded, now) = (self.iam.cache.load(&account.id, Location::System).await?, self.now());
        Ok(loaded.bindings.roles(now).any(|(place, name)| {
            settings.mfa_roles.iter().any(|role| role.name() == name && role.home().covers(place))
        }))
    }
}
