use std::collections::BTreeSet;

use iam_core::Source;

use super::read;
use crate::support::{SYSTEM, allows, empty, review};

async fn every_cell_and_the_review_are_right(set: &str, users: usize, permissions: usize) {
    let file = |name: &str| read(&format!("hp-role-mining/{set}/{name}.csv.gz"));
    let iam = empty().await;
    iam.system()
        .import(&["user_roles", "role_permissions"].map(|name| Source::new(name, file(name))))
        .await
        .unwrap();

    let expected = file("expected");
    let mut matrix = vec![vec![false; permissions]; users];
    for (user, permission) in expected.lines().skip(1).map(|line| line.split_once(',').unwrap()) {
        matrix[user.parse::<usize>().unwrap() - 1][permission.parse::<usize>().unwrap() - 1] = true;
    }
    let names: Vec<String> =
        (1..=users.max(permissions)).map(|number| number.to_string()).collect();
    for (user, row) in names.iter().zip(matrix) {
        for (permission, expected) in names.iter().zip(row) {
            assert_eq!(
                allows(&iam, user, permission, SYSTEM).await,
                expected,
                "user {user}, permission {permission}"
            );
        }
    }

    let report = review(&iam).await;
    let rows: Vec<&str> =
        report.lines().skip(1).map(|row| row.strip_suffix(",,").unwrap()).collect();
    assert_eq!(rows.len(), expected.lines().count() - 1);
    assert!(BTreeSet::from_iter(rows) == expected.lines().skip(1).collect());
}

macro_rules! matrices {
    ($($set:ident: $users:literal x $permissions:literal),+) => {$(
        #[tokio::test]
        #[ignore = "needs ../shared/data"]
        async fn $set() {
            every_cell_and_the_review_are_right(stringify!($set), $users, $permissions).await;
        }
    )+};
}

matrices!(
    americas_large: 3485 x 10127,
    americas_small: 3477 x 1587,
    apj: 2044 x 1164,
    domino: 79 x 231,
    emea: 35 x 3046,
    fire1: 365 x 709,
    hc: 46 x 46
);
