//! Attributes, conditions, deny rules, private entities and objects.

mod decisions;
mod language;
mod objects;
mod previews;
mod stored;

use iam_core::{Iam, Outcome, Result, Source};

use crate::support::loaded;

pub(crate) const WORKSPACE: &str = include_str!("../../../../examples/policies/workspace.toml");

async fn workspace() -> Iam {
    loaded(WORKSPACE).await
}

fn file(policy: &str) -> [Source; 1] {
    [Source::new("policy.toml", policy)]
}

async fn import(iam: &Iam, policy: &str) -> Result<Outcome> {
    iam.system().import(&file(policy)).await
}
