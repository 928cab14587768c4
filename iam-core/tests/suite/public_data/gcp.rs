use std::collections::BTreeMap;

use iam_core::Source;

use super::read;
use crate::support::{SYSTEM, all_pages, empty};

#[tokio::test]
#[ignore = "needs ../shared/data"]
async fn every_role_has_exactly_its_list() {
    let grants = read("gcp-roles/role_permissions.tsv.gz");
    let mut expected: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (role, permission) in grants.lines().map(|line| line.split_once('\t').unwrap()) {
        expected.entry(role).or_default().push(permission);
    }
    let holders: String = expected.keys().map(|role| format!("{role},{role}\n")).collect();
    let files = [
        Source::new("grants.tsv", format!("role\tpermission\n{grants}")),
        Source::new("holders.csv", format!("user,role\n{holders}")),
    ];
    let iam = empty().await;
    iam.system().import(&files).await.unwrap();

    let catalogue = iam.catalogue().await.unwrap();
    let imported = catalogue.scopes().filter(|scope| !scope.is_locked());
    assert_eq!((catalogue.roles().count(), imported.count()), (2434, 13_790));
    for (role, permissions) in expected {
        assert_eq!(
            all_pages(10_000, async |page| iam.what_can(role, SYSTEM, page).await).await,
            permissions,
            "{role}"
        );
    }
}
