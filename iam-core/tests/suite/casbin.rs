use iam_core::{ErrorKind, Iam, Result, Source, convert_casbin};

use crate::support::{SYSTEM, allows, assert_refused, loaded};

const ROLES: &str = "[request_definition]\nr = who, what, how\n[policy_definition]\np = who, what, how\n\
    [role_definition]\ng = _, _\n[policy_effect]\ne = some(where (p.eft == allow))\n\
    [matchers]\nm = p.what == r.what && (r.how == p.how) \\\n && g(r.who, p.who) # roles last\n";

pub(crate) const DOMAINS: &str = "[request_definition]\nr = tenant_user, tenant, what, how\n[policy_definition]\np = who, tenant, what, how\n\
    [role_definition]\ng = _, _, _\n[policy_effect]\ne = some(where (p.eft == allow))\n\
    [matchers]\nm = g(r.tenant_user, p.who, r.tenant) && r.tenant == p.tenant && r.what == p.what && r.how == p.how\n";

fn convert(model: &str, rules: &str) -> Result<String> {
    convert_casbin(&Source::new("model.conf", model), &Source::new("rules.csv", rules))
}

async fn converted(model: &str, rules: &str) -> Iam {
    loaded(&convert(model, rules).unwrap()).await
}

#[tokio::test]
async fn roles_convert_with_their_chains_and_awkward_names() {
    let rules = "# staff\np, clerk, \"a, b\", read\np, o'neil\\, doc.1, s3:Get\ng, ann, lead\ng, lead, clerk\ng, ann, o'neil\\\n";
    let iam = converted(ROLES, rules).await;
    assert!(
        allows(&iam, "ann", "a, b:read", SYSTEM).await
            && allows(&iam, "ann", "doc.1:s3:Get", SYSTEM).await
    );
    assert!(
        allows(&iam, "lead", "a, b:read", SYSTEM).await
            && !allows(&iam, "lead", "doc.1:s3:Get", SYSTEM).await
    );
}

#[tokio::test]
async fn a_role_stays_in_its_domain() {
    let iam = converted(
        DOMAINS,
        "p, lead, a, doc, read\np, lead, b, doc, write\ng, ann, lead, a\ng, bob, lead, *\n",
    )
    .await;
    assert!(allows(&iam, "ann", "doc:read", "domain:a").await);
    for (user, permission, domain) in [
        ("ann", "doc:write", "domain:a"),
        ("ann", "doc:write", "domain:b"),
        ("bob", "doc:read", "domain:a"),
    ] {
        assert!(!allows(&iam, user, permission, domain).await);
    }
    assert!(!allows(&iam, "ann", "doc:read", SYSTEM).await);
}

#[tokio::test]
async fn g_rules_grant_nothing_when_the_matcher_ignores_them() {
    let iam = converted(
        &ROLES.replace("g(r.who, p.who)", "r.who == p.who"),
        "p, lead, doc, read\ng, ann, lead",
    )
    .await;
    assert!(
        allows(&iam, "lead", "doc:read", SYSTEM).await
            && !allows(&iam, "ann", "doc:read", SYSTEM).await
    );
}

#[tokio::test]
async fn a_superuser_in_the_matcher_converts_and_no_role_of_that_name_joins_it() {
    let iam = converted(
        &ROLES.replace("# roles", "|| r.who == 'root' #"),
        "p, superuser, doc, read\np, bob, doc, write",
    )
    .await;
    assert!(
        allows(&iam, "root", "doc:write", SYSTEM).await
            && !allows(&iam, "superuser", "doc:write", SYSTEM).await
    );
}

#[tokio::test]
async fn the_usual_models_are_known_however_they_are_written() {
    let plain = convert(DOMAINS, "p, lead, a, doc, read").unwrap();
    for (from, to) in [
        ("p.who, r.tenant)", "p.who, p.tenant)"),
        ("g(r", "g (r"),
        ("r.what == p.what && r.how == p.how", "((r.what == p.what && (r.how == p.how)))"),
    ] {
        assert_eq!(
            convert(&DOMAINS.replace(from, to), "p, lead, a, doc, read").unwrap(),
            plain,
            "{to}"
        );
    }
    let acl = "r = act, obj, sub\np = obj, sub, act\ne = some(where (p.eft == allow))\nm = r.sub == p.sub && r.obj == p.obj && r.act == p.act";
    assert!(allows(&converted(acl, "p, doc, ann, read").await, "ann", "doc:read", SYSTEM).await);
    assert_refused(
        convert(&acl.replace("act", "dom"), ""),
        ErrorKind::Unsupported,
        "a domain without roles",
    );
}

#[test]
fn other_models_are_refused_by_the_name_of_the_feature() {
    for (from, to, feature) in [
        (
            "p.what == r.what",
            "keyMatch(r.what, p.what)",
            "model.conf:10: not supported: the matcher function `keyMatch`",
        ),
        ("p.what == r.what", "eval(p.what)", "`eval`"),
        ("p.what == r.what", "g2(r.what, p.what)", "`g2` (resource roles)"),
        ("p.what == r.what", "g(r.what, p.what)", "resource roles"),
        ("p.what == r.what", "r.what.Owner == r.who", "attributes (ABAC), as in `r.what.Owner`"),
        ("p.what == r.what", "p.what != r.what", "the matcher condition"),
        ("p.what == r.what && ", "", "does not compare each field"),
        ("(r.how == p.how)", "(r.how == p.how || p.how == '*')", "the matcher condition"),
        ("(r.how == p.how)", "r.how == p.how && r.how == 'read'", "fixed text"),
        ("&& g(", "|| g(", "alternatives"),
        ("p = who, what, how", "p = who, what, how, eft", "deny rules: the field `eft`"),
        ("some(where (p.eft == allow))", "!some(where (p.eft == deny))", "deny rules"),
        ("some(where (p.eft == allow))", "priority(p.eft) || deny", "rule priority"),
        ("g = _, _", "g = _, _, (_, _)", "conditional roles"),
    ] {
        assert_refused(convert(&ROLES.replace(from, to), ""), ErrorKind::Unsupported, feature);
    }
    assert_refused(
        convert(&DOMAINS.replace("r.tenant == p.tenant && ", ""), ""),
        ErrorKind::Unsupported,
        "each field",
    );
    assert_refused(
        convert("p, ann, doc, read", ROLES),
        ErrorKind::Invalid,
        "not a line of a Casbin model",
    );
}

#[test]
fn rules_that_would_grant_more_here_are_refused() {
    let chain =
        |links: usize| (0..links).map(|n| format!("g, r{n}, r{}\n", n + 1)).collect::<String>();
    for (rules, words) in [
        (
            "p, bob, doc, read\np, ann, doc, manage",
            "rules.csv:2: here `manage` stands for every action, so `doc:manage` would give `ann` `doc:read`",
        ),
        ("p, ann, iam.users, delete", "rules.csv:1: `iam.users:delete` is a built-in"),
        (
            "p, ann, a:b, c\np, bob, a, b:c",
            "rules.csv:2: another object and action would become `a:b:c`",
        ),
        ("p, ann, doc, read, deny", "has 3 fields, and this one has 4"),
        ("g, ann, lead, domain1", "has 2 fields, and this one has 3"),
        ("g, a, b\ng, b, a", "form a cycle"),
        ("p,\" ann\",doc,read", "padding inside its quotes"),
        (&chain(10), "more than 9 links"),
    ] {
        assert_refused(convert(ROLES, rules), ErrorKind::Invalid, words);
    }
    let legacy = convert_casbin(&ROLES.into(), &Source::new("rules.csv", *b"p, zo\xeb, doc, read"));
    assert_refused(legacy, ErrorKind::Invalid, "rules.csv:1: this line is not valid UTF-8");
    convert(ROLES, &chain(9)).unwrap();
    convert(ROLES, "p, reader, doc, read\np, ann, doc, manage\ng, ann, reader").unwrap();
}
