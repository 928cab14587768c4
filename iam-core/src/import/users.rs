//! Stages the files' users, accounts and assignments in a draft.

use std::collections::{BTreeMap, BTreeSet};

use super::document::{Contents, Document};
use crate::Result;
use crate::manage::{Draft, Fault, Faults, Item};
use crate::model::{Assignment, AssignmentKey, Attributes, User, UserId, UserStatus};
use crate::wording::Quoted;

/// Continues "the user `42` …".
pub(super) const SUSPENDED_INSTEAD: &str =
    "is deleted in the file, and is suspended here: an import erases nobody";

/// Returns the warnings.
pub(super) async fn stage(draft: &mut Draft<'_>, document: &Document<'_>) -> Result<Vec<Fault>> {
    let (contents, mut warnings) = (&document.contents, Faults::default());
    stage_users(draft, contents, &mut warnings).await?;
    #[cfg(feature = "accounts")]
    let imported = super::accounts::stage(draft, contents, &mut warnings).await?;
    #[cfg(not(feature = "accounts"))]
    let imported = BTreeMap::new();

    let addresses = resolve_addresses(draft, contents, &imported).await?;
    let mut written_as = BTreeMap::new();
    let mut has_warned = false;
    for (key, assignment) in &contents.assignments {
        let site = || Item::Assignment(key.clone()).field("user");
        let Some(user) = key.subject.user() else {
            put(draft, assignment.clone(), contents.assignment_values.get(key));
            continue;
        };
        let address = addresses.get(user);
        let id = match address {
            Some(Address::Of(id)) => id,
            _ => user,
        };
        // Reject the assignment too: an id without a record is active, even if its row said
        // otherwise.
        #[cfg(feature = "accounts")]
        if contents.is_left_out(user) && draft.users.get(id).is_none() {
            let message = || format!("the account of {} is set aside", Quoted(user));
            draft.faults.invalid(site(), message);
            continue;
        }
        match address {
            Some(Address::Unknown) => {
                draft.faults.invalid(site(), || {
                    format!(
                        "no confirmed account has the address {}; import that too, or name the user by id",
                        Quoted(user)
                    )
                });
                continue;
            }
            Some(Address::IdBeside(other)) => warnings.invalid(site(), || {
                format!(
                    "{} is a user id already, so the role goes to it, and not to the account {} that has this address",
                    Quoted(user),
                    Quoted(other)
                )
            }),
            Some(Address::NewId) if !std::mem::replace(&mut has_warned, true) => {
                warnings.invalid(site(), || {
                    format!(
                        "there are no accounts, so {} and any other address is taken as a user id",
                        Quoted(user)
                    )
                });
            }
            _ => {}
        }
        let resolved = AssignmentKey::new(id, &key.role, key.place.clone());
        if resolved != *key {
            written_as.insert(resolved.clone(), key.clone());
        }
        // A user may be named both by id and by address. The assignment that expires later wins.
        let earlier =
            draft.assignments.get(&resolved).filter(|_| written_as.contains_key(&resolved));
        if earlier.is_none_or(|earlier| earlier.end() < assignment.end()) {
            put(
                draft,
                Assignment::new(resolved, assignment.until),
                contents.assignment_values.get(key),
            );
        }
    }
    *document.written_as.lock() = written_as;
    Ok(warnings.0)
}

fn put(draft: &mut Draft<'_>, mut assignment: Assignment, attributes: Option<&Attributes>) {
    if let Some(attributes) = attributes {
        assignment.attributes.clone_from(attributes);
        draft.attributes_given.insert(assignment.key.clone());
    }
    draft.assignments.put(assignment.key.clone(), assignment);
}

async fn stage_users(
    draft: &mut Draft<'_>,
    contents: &Contents,
    warnings: &mut Faults,
) -> Result<()> {
    draft.load_users(contents.users.keys().cloned().collect()).await?;
    let deleted =
        contents.users.iter().filter(|(_, user)| user.status == Some(UserStatus::Deleted));
    let known = known_users(draft, deleted.map(|(id, _)| id.clone()).collect()).await?;
    for (id, given) in &contents.users {
        let mut user = draft.users.get(id).cloned().unwrap_or_else(|| User::new(id));
        let has_data =
            known.contains(id) || user.email.is_some() && user.status != UserStatus::Deleted;
        user.email = given.email.clone().or(user.email);
        user.status = given.status.unwrap_or(user.status);
        user.attributes.extend(given.attributes.clone());
        if given.status == Some(UserStatus::Deleted) && has_data {
            user.status = UserStatus::Suspended;
            let site = Item::User(id.clone()).field("status");
            warnings.invalid(site, || format!("the user {} {SUSPENDED_INSTEAD}", Quoted(id)));
        }
        draft.users.put(id.clone(), user);
    }
    Ok(())
}

/// The users among `ids` who have an account or an assignment.
async fn known_users(draft: &mut Draft<'_>, mut ids: Vec<UserId>) -> Result<BTreeSet<UserId>> {
    ids.retain(|id| id.validate().is_ok());
    #[cfg_attr(not(feature = "accounts"), expect(unused_mut))]
    let mut known = draft.holders_among(&ids).await?;
    #[cfg(feature = "accounts")]
    if draft.keeps_accounts() {
        use crate::records::Account;
        use crate::store::records::Record;

        draft.records.load(ids.iter().map(|id| Account::key(id)).collect()).await?;
        known.extend(ids.into_iter().filter(|id| draft.records.was_stored::<Account>(id)));
    }
    Ok(known)
}

/// What an e-mail address written in place of a user id resolves to. One that is simply a user's id
/// gets no entry.
enum Address {
    Of(UserId),
    /// It is a user's id, and also the address of this other user.
    IdBeside(UserId),
    Unknown,
    /// The host has no accounts, so the address is taken as a new user id.
    NewId,
}

/// `imported` has the ids of the files' accounts, by address.
async fn resolve_addresses<'c>(
    draft: &mut Draft<'_>,
    contents: &'c Contents,
    imported: &BTreeMap<&str, UserId>,
) -> Result<BTreeMap<&'c UserId, Address>> {
    let users = contents.assignments.keys().filter_map(|key| key.subject.user());
    let mut written = Vec::from_iter(users.filter(|id| id.contains('@') && id.validate().is_ok()));
    written.dedup();
    if written.is_empty() {
        return Ok(BTreeMap::new());
    }
    let ids = Vec::from_iter(written.iter().copied().cloned());
    draft.load_users(ids.clone()).await?;
    let holders = draft.holders_among(&ids).await?;
    let is_id =
        |draft: &Draft<'_>, id: &UserId| holders.contains(id) || draft.users.get(id).is_some();

    #[cfg(feature = "accounts")]
    let (mut owners, has_accounts) =
        match super::accounts::owners_of(draft, contents, &written, imported).await? {
            Some(owners) => (owners, true),
            None => (BTreeMap::new(), false),
        };
    #[cfg(not(feature = "accounts"))]
    let (mut owners, has_accounts) = (BTreeMap::<&UserId, UserId>::new(), !imported.is_empty());

    // Resolving an address reveals who has it, so it needs permission to view accounts.
    #[cfg(feature = "accounts")]
    if has_accounts && imported.is_empty() && written.iter().any(|user| !is_id(draft, user)) {
        draft
            .require_of_caller(crate::model::required::SEE_ACCOUNTS, &crate::model::Place::System)
            .await?;
    }

    // A policy file can give an address to a user who has no account.
    let mut declared: BTreeMap<String, Vec<&UserId>> = BTreeMap::new();
    for (id, user) in &contents.users {
        if let Some(email) = &user.email {
            declared.entry(email.to_lowercase()).or_default().push(id);
        }
    }
    let mut addresses = BTreeMap::new();
    for user in written {
        let owner =
            owners.remove(user).or_else(|| match declared.get(&user.to_lowercase())?.as_slice() {
                [only] => Some((*only).clone()),
                _ => None,
            });
        let address = match (owner, is_id(draft, user)) {
            (Some(owner), true) if owner != *user => Address::IdBeside(owner),
            (_, true) => continue,
            (Some(owner), false) => Address::Of(owner),
            (None, false) if has_accounts => Address::Unknown,
            (None, false) => Address::NewId,
        };
        addresses.insert(user, address);
    }
    Ok(addresses)
}
