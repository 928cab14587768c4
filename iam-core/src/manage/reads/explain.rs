use super::read_scope::ReadScope;
use crate::decide::{Chain, Explanation};
use crate::manage::Manager;
use crate::model::{EntityId, Place, Target, UserId, required};
use crate::wording::Quoted;
use crate::{Error, ErrorKind, Result};

impl Manager<'_> {
    /// As [`Iam::explain`](crate::Iam::explain), about a user and a place whose members the caller
    /// may see. A chain that leaves their read scope is left out, even the one that allows.
    ///
    /// # Errors
    /// As [`Iam::explain`](crate::Iam::explain). "Anywhere" needs a system-wide read scope.
    pub async fn explain(
        self,
        user: impl Into<UserId>,
        permission: impl AsRef<str>,
        target: impl Into<Target<'_>>,
    ) -> Result<Explanation> {
        let (user, target, read_scope) =
            (user.into(), target.into(), self.read_scope(required::SEE_MEMBERS).await?);
        let ids = target.ids()?;
        read_scope.require(&ids.entities().last().map_or(Place::System, Place::from)).await?;
        // The parent is the caller's word, so a record that lies elsewhere must be theirs to see too.
        let object = ids.location.as_ref().entity().filter(|_| ids.parent.is_some());
        if let Some(object) = object
            && self
                .iam
                .cache
                .snapshot(Vec::new(), vec![object.clone()])
                .await?
                .reach(object)
                .is_registered
        {
            read_scope.require(&object.into()).await?;
        }

        if !read_scope.is_everywhere() && self.user(&user).await?.is_none() {
            return Err(Error::new(
                ErrorKind::NotFound,
                format!("the user {} does not exist", Quoted(&user)),
            ));
        }
        let mut explanation = self.iam.explain(user, permission, target).await?;
        explanation.chain =
            readable(&read_scope, object, Vec::from_iter(explanation.chain)).await?.pop();
        explanation.misses = readable(&read_scope, object, explanation.misses).await?;
        Ok(explanation)
    }
}

async fn readable(
    read_scope: &ReadScope<'_>,
    object: Option<&EntityId>,
    chains: Vec<Chain>,
) -> Result<Vec<Chain>> {
    let mut seen = Vec::new();
    for chain in chains {
        let mut is_seen = read_scope.covers(chain.assignment().key().place()).await?;
        for entity in
            chain.membership().iter().chain(chain.path()).filter(|each| Some(*each) != object)
        {
            is_seen = is_seen && read_scope.covers(&entity.into()).await?;
        }
        seen.extend(is_seen.then_some(chain));
    }
    Ok(seen)
}
