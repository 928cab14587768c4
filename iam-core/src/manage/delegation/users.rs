use super::forbidden;
use super::grants::Purpose;
use crate::Result;
use crate::decide::Authority;
use crate::manage::Draft;
use crate::model::required::{self, RequiredPermissions};
use crate::model::{Micros, Place, Subject, User, UserId, UserStatus};

/// A user exists without a record, so their first record may count as either.
const CREATE_OR_UPDATE: RequiredPermissions = &["iam.users:create", "iam.users:update"];
/// A new account takes the place of a sign-up that nobody confirmed.
const DELETE_OR_CREATE: RequiredPermissions = &["iam.users:delete", "iam.users:create"];

impl Draft<'_> {
    pub(super) async fn authorize_users(&mut self, caller: &Authority) -> Result<()> {
        for User { id, status, .. } in Vec::from_iter(self.users.written().cloned()) {
            let required = match (self.users.stored(&id).map(User::status), status) {
                (Some(UserStatus::Pending), UserStatus::Deleted) => DELETE_OR_CREATE,
                (_, UserStatus::Deleted) => required::USERS.delete,
                (None | Some(UserStatus::Deleted), _) => CREATE_OR_UPDATE,
                _ => required::USERS.update,
            };
            self.require(caller, required, &Place::System).await?;
            // Activating a user, or giving them an account, grants all the roles that they hold.
            let lets_in = matches!(status, UserStatus::Active | UserStatus::Pending);
            self.require_dominates(caller, &id, if lets_in { Micros::NEVER } else { self.now })
                .await?;
        }
        Ok(())
    }

    /// Requires that the caller could give every role that the user holds, anywhere, up to `until`.
    pub(crate) async fn require_dominates(
        &mut self,
        caller: &Authority,
        user: &UserId,
        until: Micros,
    ) -> Result<()> {
        if caller.is_superuser(until) {
            return Ok(());
        }
        let (snapshot, subject) = (self.snapshot_of(user).await?, Subject::from(user));
        let groups = snapshot.possible_groups(&subject).filter(|group| *group != Subject::Everyone);
        for holder in Vec::from_iter(groups.chain([subject.clone()])) {
            if !self
                .could_give_all(caller, snapshot.assignments(&holder), until, Purpose::Account)
                .await?
            {
                return Err(forbidden("this user holds more than you do, or for longer"));
            }
        }
        Ok(())
    }
}
