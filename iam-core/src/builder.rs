use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;
use std::time::Duration;

#[cfg(feature = "accounts")]
use crate::accounts::AccountDirectory;
use crate::cache::{Cache, CacheSettings};
use crate::clock::Clock;
#[cfg(feature = "issuers")]
use crate::federation::issuers::Issuers;
use crate::import::Source;
use crate::instance::Denials;
use crate::model::{Name, Object, ObjectSchema};
#[cfg(feature = "accounts")]
use crate::records::registry::KINDS;
#[cfg(feature = "accounts")]
use crate::settings::AccountSettings;
use crate::store::PolicyStore;
use crate::{Error, ErrorKind, Iam, ManualClock, Result};

/// The resolution of the coarse clock.
const MIN_FOLLOW_WITHIN: Duration = Duration::from_millis(10);

/// Sets up an [`Iam`].
#[must_use]
pub struct Builder {
    store: Arc<dyn PolicyStore>,
    clock: Clock,
    settings: CacheSettings,
    policies: Vec<Source>,
    used: Vec<Name>,
    objects: Vec<&'static ObjectSchema>,
    audits_denials: bool,
    #[cfg(feature = "accounts")]
    accounts: Option<AccountSettings>,
    #[cfg(feature = "issuers")]
    issuers: Vec<crate::TrustedIssuer>,
}

impl Builder {
    fn new(store: Arc<dyn PolicyStore>) -> Self {
        Self {
            store,
            clock: Clock::System,
            settings: CacheSettings {
                max_bytes: 256 << 20,
                follow_within: Duration::from_secs(1),
                max_staleness: Duration::from_secs(10),
                store_timeout: Duration::from_secs(5),
            },
            policies: Vec::new(),
            used: Vec::new(),
            objects: Vec::new(),
            audits_denials: false,
            #[cfg(feature = "issuers")]
            issuers: Vec::new(),
            #[cfg(feature = "accounts")]
            accounts: None,
        }
    }

    /// Applies the catalogue of this policy file, given as text or as a [`Source`], at start-up.
    /// Several files count as one.
    ///
    /// A policy that the store has moved past is not applied again, and the log says so.
    /// [`Manager::apply`](crate::Manager::apply) rolls back to one.
    ///
    /// The file's entities, users and assignments are data and are left alone, so that a restart
    /// never brings back what was revoked. [`Manager::import`](crate::Manager::import) loads them.
    pub fn policy(mut self, policy: impl Into<Source>) -> Self {
        self.policies.push(policy.into());
        self
    }

    /// Makes start-up fail unless these permissions are declared.
    pub fn uses(mut self, permissions: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.used.extend(permissions.into_iter().map(|name| Name::from(name.as_ref())));
        self
    }

    /// Makes start-up fail unless the policy declares what this [`Object`] names, with the types of
    /// its fields. A declared attribute that it has no field for is logged as a warning.
    pub fn object<T: Object>(mut self) -> Self {
        self.objects.push(T::schema());
        self
    }

    /// Records denials in the audit log: those of [`Iam::check`], and so of the permission guards,
    /// and those of [`Iam::acting_as`]. A denial is only counted in memory, under a short lock, and
    /// a Tokio task writes the counts every two seconds.
    pub fn audit_denials(mut self) -> Self {
        self.audits_denials = true;
        self
    }

    /// Turns on [accounts](crate::accounts). Background jobs then send mail, seal and watch the
    /// audit log, rotate keys and delete expired records.
    #[cfg(feature = "accounts")]
    pub fn accounts(mut self, settings: AccountSettings) -> Self {
        self.accounts = Some(settings);
        self
    }

    /// The most memory for cached users, entities and verified tokens. Default: 256 MiB.
    pub fn cache_bytes(mut self, max_bytes: usize) -> Self {
        self.settings.max_bytes = max_bytes;
        self
    }

    /// How soon checks here see a change that another instance made. Default: 1 s; at least 10 ms.
    pub fn follow_within(mut self, bound: Duration) -> Self {
        self.settings.follow_within = bound;
        self
    }

    /// How long checks go on from the cache while the store is out of reach. After that they fail
    /// as unavailable. Default: 10 s; at least [`Self::follow_within`].
    pub fn max_staleness(mut self, bound: Duration) -> Self {
        self.settings.max_staleness = bound;
        self
    }

    /// How long one call to the store may take. A commit gets as much again for each thousand
    /// records, and more while the store reports progress. Default: 5 s.
    pub fn store_timeout(mut self, timeout: Duration) -> Self {
        self.settings.store_timeout = timeout;
        self
    }

    /// Replaces the system's clock, for tests.
    pub fn clock(mut self, clock: ManualClock) -> Self {
        self.clock = Clock::Manual(clock);
        self
    }

    /// Makes the guards accept this issuer's access tokens. It needs no accounts. Nothing is
    /// fetched until the first token arrives.
    #[cfg(feature = "issuers")]
    pub fn trust(mut self, issuer: crate::TrustedIssuer) -> Self {
        self.issuers.push(issuer);
        self
    }

    /// Prepares the store, reads the catalogue, applies the policy, and starts a Tokio task that
    /// follows the change log until the last handle is dropped. The runtime needs its timer, as
    /// `#[tokio::main]` and `#[actix_web::main]` give it.
    ///
    /// # Errors
    /// If a setting is out of range, the policy has problems, a permission from [`Self::uses`]
    /// is not declared, a type from [`Self::object`] does not fit, or the store is out of reach. With
    /// accounts, also if the master secret is missing, or is not this database's.
    pub async fn build(self) -> Result<Iam> {
        let CacheSettings { follow_within, max_staleness, .. } = self.settings;
        if !(MIN_FOLLOW_WITHIN..=max_staleness).contains(&follow_within) {
            let message = format!(
                "`follow_within` is {follow_within:?}; it must be at least {MIN_FOLLOW_WITHIN:?}, \
                 and at most `max_staleness`, which is {max_staleness:?}"
            );
            return Err(Error::new(ErrorKind::Invalid, message));
        }

        #[cfg(feature = "issuers")]
        let has_accounts = cfg_select! {
            feature = "accounts" => self.accounts.is_some(),
            _ => false,
        };
        let cache = Cache::start(self.store, self.clock, self.settings).await?;
        let (record_kinds, directory) = cfg_select! {
            feature = "accounts" => (KINDS, Some(&AccountDirectory as _)),
            _ => (&[], None),
        };
        let iam = Iam {
            denials: self.audits_denials.then(|| Denials::start(&cache)),
            cache,
            #[cfg(feature = "issuers")]
            issuers: Issuers::new(self.issuers, has_accounts)?.map(|all| all as _),
            record_kinds,
            directory,
            accounts: None,
        };
        if !self.policies.is_empty() {
            let outcome = iam.system().apply_at_start(&self.policies).await?;
            outcome.warnings().iter().for_each(|warning| tracing::warn!(%warning));
        }
        let catalogue = iam.catalogue().await?;
        self.used.iter().try_for_each(|permission| catalogue.scope(permission).map(drop))?;
        for schema in self.objects {
            catalogue.check_object(schema)?;
            for attribute in catalogue.attributes_without_field(schema) {
                tracing::warn!(object = schema.type_name, %attribute, "no field supplies this attribute");
            }
        }
        #[cfg(feature = "accounts")]
        if let Some(settings) = self.accounts {
            return iam.with_accounts(settings).await;
        }
        Ok(iam)
    }
}

impl Debug for Builder {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("settings", &self.settings)
            .field("policies", &self.policies)
            .finish_non_exhaustive()
    }
}

impl Iam {
    /// Starts setting up an instance on `store`.
    pub fn builder(store: impl PolicyStore + 'static) -> Builder {
        Builder::new(Arc::new(store))
    }
}
