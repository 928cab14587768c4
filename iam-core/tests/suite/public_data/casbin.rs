use iam_core::{ErrorKind, Scope, Source, convert_casbin};

use super::read;
use crate::casbin::enforce;
use crate::support::{assert_refused, loaded};

const REFUSED: [(&str, &str); 2] =
    [("rbac_with_resource_roles_model.conf", "`g2`"), ("abac_model.conf", "attributes (ABAC)")];

#[tokio::test]
#[ignore = "needs ../shared/data"]
async fn each_model_gives_casbins_decisions_or_is_refused_by_its_feature() {
    let source = |name: &str| {
        Source::new(
            name,
            if name.is_empty() { String::new() } else { read(&format!("casbin-examples/{name}")) },
        )
    };
    let (mut decided, mut refused) = (0, 0);
    for line in read("casbin-examples/expected.tsv").lines().skip(1) {
        let [model, policy, subject, domain, object, action, decision] =
            line.split('\t').collect::<Vec<_>>().try_into().unwrap();
        let converted = convert_casbin(&source(model), &source(policy));
        if let Some((_, feature)) = REFUSED.iter().find(|(name, _)| *name == model) {
            assert_refused(converted, ErrorKind::Unsupported, feature);
            refused += 1;
            continue;
        }

        let iam = loaded(&converted.unwrap()).await;
        // Casbin has no catalogue, and is also asked about objects that no rule names.
        if policy.is_empty() {
            iam.system().create_scope(Scope::new(format!("{object}:{action}"))).await.unwrap();
        }
        let domain = Some(domain).filter(|name| !name.is_empty());
        assert_eq!(
            enforce(&iam, subject, domain, object, action).await,
            decision == "allow",
            "{line}"
        );
        decided += 1;
    }
    assert_eq!((decided, refused), (80, 16));
}
