//! Nobody gets out from under a condition by changing their own roles, whatever the change is.

use super::forbidden;
use crate::Result;
use crate::decide::{Authority, Escape, Mention, Snapshot};
use crate::manage::Draft;
use crate::manage::prospect::Prospect;
use crate::model::{EntityId, Hierarchy, Micros};
use crate::wording::Quoted;

impl Draft<'_> {
    pub(in crate::manage) async fn refuse_escapes(&self, caller: &Authority) -> Result<()> {
        if caller.is_superuser(Micros::NEVER)
            || !(self.base.names_any_role() || self.base.reads_groups())
        {
            return Ok(());
        }
        let (user, catalogue) = (&caller.user, self.catalogue_after());
        // What does not count while its entity is disabled will count again.
        for all_enabled in [false, true] {
            let before = self
                .snapshot(
                    Prospect { catalogue: &self.base, has_edits: false, all_enabled },
                    &[user.into()],
                )
                .await?;
            let after = self
                .snapshot(
                    Prospect { catalogue: &catalogue, has_edits: true, all_enabled },
                    &[user.into()],
                )
                .await?;
            let [now, later] =
                [&before, &after].map(|each| Authority::new(each, user, None, None, self.now));
            let stays_near = |group: &EntityId| {
                later.memberships().any(|other| is_in_one_tree([(group, &before), (other, &after)]))
            };

            for escape in now.escapes_in(&later).into_iter().filter(|_| later.is_active) {
                let what = match escape {
                    Escape::ShedsRole(role, place) => {
                        format!("end your role {} {}", Quoted(&role.name), place.in_words())
                    }
                    // Or a rule about any group would keep everyone in every tenant.
                    Escape::Leaves(group, Mention::ByValue) if !stays_near(group) => continue,
                    Escape::Leaves(group, _) => format!("end your membership of {}", Quoted(group)),
                    Escape::Joins(group)
                        if self
                            .creator_assignment
                            .as_ref()
                            .is_some_and(|key| key.place.entity() == Some(group)) =>
                    {
                        continue;
                    }
                    Escape::Joins(group) => format!("make you a member of {}", Quoted(group)),
                };
                return Err(forbidden(format!(
                    "a condition restricts you, so only someone else can {what}"
                )));
            }
        }
        Ok(())
    }
}

fn is_in_one_tree(entities: [(&EntityId, &Snapshot); 2]) -> bool {
    let [one, other] =
        entities.map(|(id, snapshot)| snapshot.hierarchy().ancestors(id).into_nodes());
    one.iter().any(|above| other.contains(above))
}
