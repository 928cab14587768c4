//! Registering and managing OAuth clients.

use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::json;
use uuid::Uuid;

use super::permissions_in;
use crate::crypto::{Token, digest, is_id, random_text};
use crate::manage::{Draft, forbidden};
use crate::model::required::{self, RequiredPermissions};
use crate::model::{AuditAction, Micros, Place, Subject, UserId};
use crate::page::Batch;
use crate::records::oauth::{self as records, ClientSettings, GrantType};
use crate::records::{DAY, UnitOfWork};
use crate::store::records::{Record, readable};
use crate::store::{AssignmentFilter, RecordFilter, Topic};
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Manager, Page, PageRequest, Problem, Result, Search};

/// A fixed prefix, which secret scanners can look for.
const SECRET_PREFIX: &str = "iamo_";
const LONGEST_OVERLAP: Duration = DAY.saturating_mul(30);

/// An application that gets tokens from us.
#[derive(Debug, Clone, Serialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct OAuthClient {
    id: String,
    #[serde(flatten)]
    settings: ClientSettings,
    service_account: UserId,
    created_at: DateTime<Utc>,
}

impl OAuthClient {
    pub(super) fn new(client: &records::OAuthClient) -> Self {
        Self {
            id: client.id.clone(),
            settings: client.settings.clone(),
            service_account: client.service_account(),
            created_at: client.created_at.to_time(),
        }
    }

    /// Its `client_id`.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Its settings.
    pub fn settings(&self) -> &ClientSettings {
        &self.settings
    }

    /// The user as whom it acts under the client credentials grant. Give that user roles.
    pub fn service_account(&self) -> &UserId {
        &self.service_account
    }

    /// When it was made.
    pub fn created_at(&self) -> DateTime<Utc> {
        self.created_at
    }
}

impl records::OAuthClient {
    /// Prefixed, so that a resource server cannot mistake it for a person's id (RFC 9700, section
    /// 4.15).
    pub(super) fn service_account(&self) -> UserId {
        format!("client:{}", self.id).into()
    }

    fn add_secret(&mut self) -> Result<Token> {
        let secret = format!("{SECRET_PREFIX}{}", random_text()?);
        self.secrets.push((digest(&secret), None));
        Ok(Token::new(secret))
    }
}

impl UnitOfWork<'_> {
    pub(super) async fn client(&mut self, id: &str) -> Result<Option<records::OAuthClient>> {
        if is_id(id) { self.records.get(id).await } else { Ok(None) }
    }
}

/// OAuth clients. A caller needs `iam.clients` system-wide. A client acts for whoever signs in to
/// it, and as its service account. So to change one, the caller must also hold each permission
/// among its scopes system-wide, and all that this account holds. Only a superuser may manage a
/// client that has audiences, skips consent, introspects or has the password grant.
impl<'a> Manager<'a> {
    /// Registers a client. Unless it is public, this gives the only copy of its secret.
    ///
    /// # Errors
    /// [`ErrorKind::Invalid`] if a setting is malformed or does not go with another, or a scope is
    /// not declared. [`Error::problems`] names the fields.
    pub async fn create_client(
        self,
        settings: ClientSettings,
    ) -> Result<(OAuthClient, Option<Token>)> {
        self.require_readable(required::CLIENTS.create, &Place::System).await?;
        settings.check(&self.latest_catalogue().await?.0)?;
        self.retry(|| async {
            let mut work = UnitOfWork::new(self);
            let mut client = records::OAuthClient {
                id: Uuid::now_v7().to_string(),
                settings: settings.clone(),
                secrets: Vec::new(),
                created_at: work.now,
            };
            let secret = (!settings.public).then(|| client.add_secret()).transpose()?;
            work.records.put(&client)?;
            work.records.note(AuditAction::Create, &client, Some(json!(settings)));
            work.commit_with("create_client", |draft| {
                authorize_change(draft, required::CLIENTS.create, &client, None)
            })
            .await?;
            Ok((OAuthClient::new(&client), secret))
        })
        .await
    }

    /// A client, if there is one with this id.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn client(self, id: &str) -> Result<Option<OAuthClient>> {
        self.require_readable(required::SEE_CLIENTS, &Place::System).await?;
        Ok(UnitOfWork::new(self).client(id).await?.as_ref().map(OAuthClient::new))
    }

    /// The clients, the oldest first. Of the search it uses only the text.
    ///
    /// # Errors
    /// Only [those of every call](Self#errors).
    pub async fn clients(self, search: &Search, page: PageRequest) -> Result<Page<OAuthClient>> {
        self.require_readable(required::SEE_CLIENTS, &Place::System).await?;
        search.validate()?;
        page.scan(|last: Option<String>, limit| async move {
            // All ids have the same length, so this sorts after the last and before the next.
            let first = &last.map(|id| id + "-").unwrap_or_default();
            let records = self
                .reader()
                .records(RecordFilter::From { kind: records::OAuthClient::KIND, first }, limit)
                .await?;
            let is_found = |client: &records::OAuthClient| {
                search.finds([Some(client.id.as_str()), Some(client.settings.name())])
            };
            Ok(Batch::of(records, limit, |record| {
                let client = readable(&record).filter(is_found);
                (record.key.id, client.as_ref().map(OAuthClient::new))
            }))
        })
        .await
    }

    /// Changes a client. Its tokens lose at once any scope that it loses. `change` runs again if
    /// another commit got in between.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if there is no such client. [`ErrorKind::Invalid`] if `change`
    /// alters whether it is public, and as [`Self::create_client`].
    pub async fn update_client(
        self,
        id: &str,
        change: impl Fn(ClientSettings) -> ClientSettings,
    ) -> Result<OAuthClient> {
        self.retry(|| async {
            let (mut work, mut client) = self.open_client(required::CLIENTS.update, id).await?;
            let old = client.settings.clone();
            client.settings = change(old.clone());
            if client.settings.public != old.public {
                return Err(Problem::invalid("it cannot be changed; register another client")
                    .in_field("public")
                    .into());
            }
            client.settings.check(&self.latest_catalogue().await?.0)?;
            work.records.put(&client)?;
            work.records.note(AuditAction::Update, &client, Some(json!(client.settings)));
            work.records.touched.push(Topic::EVERYTHING);
            work.commit_with("update_client", |draft| {
                authorize_change(draft, required::CLIENTS.update, &client, Some(&old))
            })
            .await?;
            Ok(OAuthClient::new(&client))
        })
        .await
    }

    /// Returns a new secret. The one that it replaces works for `overlap` longer, which is at most
    /// 30 days, and any older one stops now. Tokens stay valid.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if there is no such client. [`ErrorKind::Invalid`] if it is public,
    /// or `overlap` is too long.
    pub async fn rotate_client_secret(self, id: &str, overlap: Duration) -> Result<Token> {
        self.retry(|| async {
            let (mut work, mut client) = self.open_client(required::CLIENTS.update, id).await?;
            if overlap > LONGEST_OVERLAP {
                return Err(Problem::invalid("it may be at most 30 days")
                    .in_field("overlap_seconds")
                    .into());
            }
            let (replaced, _) = client
                .secrets
                .pop()
                .ok_or_else(|| Problem::invalid("a public client has no secret"))?;
            client.secrets = vec![(replaced, Some(work.now.plus(overlap)))];
            let secret = client.add_secret()?;
            work.records.put(&client)?;
            work.records.note(AuditAction::Update, &client, Some(json!({ "changed": "secret" })));
            work.commit_with("rotate_client_secret", |draft| {
                authorize_change(draft, required::CLIENTS.update, &client, None)
            })
            .await?;
            Ok(secret)
        })
        .await
    }

    /// Deletes a client, with its tokens and its service account's roles.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if there is no such client.
    pub async fn delete_client(self, id: &str) -> Result<()> {
        self.retry(|| async {
            let (mut work, client) = self.open_client(required::CLIENTS.delete, id).await?;
            work.records.delete::<records::OAuthClient>(id).await?;
            work.records.note(AuditAction::Delete, &client, None);
            work.records.touched.push(Topic::EVERYTHING);
            let client = &client;
            work.commit_with("delete_client", |draft| async move {
                let (mut draft, account) = (
                    authorize_change(draft, required::CLIENTS.delete, client, None).await?,
                    Subject::from(client.service_account()),
                );
                draft
                    .revoke_along(self.reader().assignments(AssignmentFilter::Of(&account)).await?);
                Ok(draft)
            })
            .await
        })
        .await
    }

    async fn open_client(
        self,
        required: RequiredPermissions,
        id: &str,
    ) -> Result<(UnitOfWork<'a>, records::OAuthClient)> {
        self.require_readable(required, &Place::System).await?;
        let mut work = UnitOfWork::new(self);
        let client = work
            .client(id)
            .await?
            .ok_or_else(|| Error::new(ErrorKind::NotFound, "there is no such client"))?;
        Ok((work, client))
    }
}

async fn authorize_change<'a>(
    mut draft: Draft<'a>,
    required: RequiredPermissions,
    client: &records::OAuthClient,
    old: Option<&ClientSettings>,
) -> Result<Draft<'a>> {
    draft.require_of_caller(required, &Place::System).await?;
    let Some(caller) = draft.caller.clone().filter(|caller| !caller.is_superuser(Micros::NEVER))
    else {
        return Ok(draft);
    };
    let mut both = old.into_iter().chain([&client.settings]);
    let mut scopes = both.clone().flat_map(|settings| permissions_in(&settings.scopes));
    if let Some(capability) = both.find_map(capability_beyond_scopes) {
        return Err(forbidden(format!("only a superuser manages a client that {capability}")));
    }
    if let Some(lack) =
        scopes.find(|scope| draft.base.declares(scope) && !caller.holds_system_wide(scope))
    {
        return Err(forbidden(format!(
            "this client could act with {}, which you do not hold system-wide",
            Quoted(lack)
        )));
    }
    draft.require_dominates(&caller, &client.service_account(), Micros::NEVER).await?;
    Ok(draft)
}

/// A capability of the client that no permission covers, worded for an error.
fn capability_beyond_scopes(settings: &ClientSettings) -> Option<&'static str> {
    let capabilities = [
        (!settings.audiences.is_empty(), "gets tokens for other services"),
        (settings.skips_consent, "users are not asked about"),
        (settings.introspects, "sees other clients' tokens"),
        (settings.grants.contains(&GrantType::Password), "takes passwords"),
    ];
    capabilities.into_iter().find_map(|(has, capability)| has.then_some(capability))
}
