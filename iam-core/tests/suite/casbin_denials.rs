//! Casbin rules that deny.

use iam_core::{ErrorKind, Iam, Place};

use crate::casbin::{ALLOW, DOMAINS, convert, converted, enforce, with_effect};
use crate::support::{SYSTEM, allows, assert_refused};

const ALLOW_AND_DENY: &str = "some(where (p.eft == allow)) && !some(where (p.eft == deny))";
const DENY_OVERRIDE: &str = "!some(where (p.eft == deny))";
const PRIORITY: &str = "priority(p.eft) || deny";

fn with_paths(effect: &str) -> String {
    with_effect(effect).replace("p.what == r.what", "keyMatch2(r.what, p.what)")
}

/// Those of ann, bob, sam and the role `lead` who may read `object`.
async fn readers(iam: &Iam, domain: Option<&str>, object: &str) -> String {
    let mut allowed = Vec::new();
    for user in ["ann", "bob", "sam", "lead"] {
        allowed.extend(enforce(iam, user, domain, object, "read").await.then_some(user));
    }
    allowed.join(" ")
}

#[tokio::test]
async fn a_denial_binds_a_user_or_the_holders_of_a_role_at_any_depth() {
    let rules = "p, staff, doc, read, allow\np, staff, bill, read, allow\np, staff, log, read, allow\n\
                 p, sam, doc, read, deny\np, temp, bill, read, deny\np, a/b, log, read, deny\n\
                 g, ann, lead\ng, lead, staff\ng, lead, temp\ng, bob, staff\ng, sam, staff\ng, bob, a/b";
    let iam = converted(&with_effect(ALLOW_AND_DENY), rules).await;
    assert_eq!(readers(&iam, None, "doc").await, "ann bob lead");
    assert_eq!(readers(&iam, None, "bill").await, "bob sam");
    assert_eq!(readers(&iam, None, "log").await, "ann sam lead");

    iam.system().assign("bob", "temp", Place::System).await.unwrap();
    assert!(!allows(&iam, "bob", "bill:read", SYSTEM).await, "a later holder is bound too");
}

#[tokio::test]
async fn a_denial_stays_in_its_domain_unless_that_is_a_wildcard() {
    let model = DOMAINS
        .replace("p = who, tenant, what, how", "p = who, tenant, what, how, eft")
        .replace("r.tenant == p.tenant", "(r.tenant == p.tenant || p.tenant == '*')")
        .replace(ALLOW, DENY_OVERRIDE);
    let rules = "p, lead, a, doc, read, deny\np, sam, b, doc, read, deny\np, lead, *, bill, read, deny\n\
                 g, ann, lead, a\ng, bob, lead, b";
    let iam = converted(&model, rules).await;
    for (domain, object, expected) in [
        ("a", "doc", "bob sam"),
        ("b", "doc", "ann bob lead"),
        ("c", "doc", "ann bob sam lead"),
        ("b", "bill", "ann sam"),
        ("c", "bill", "ann bob sam"),
        ("a", "unnamed", "ann bob sam lead"),
    ] {
        assert_eq!(readers(&iam, Some(domain), object).await, expected, "{object} in {domain}");
    }
}

#[tokio::test]
async fn an_effect_that_allows_by_default_warns_and_gives_no_management_right() {
    let (model, rules) = (with_effect(DENY_OVERRIDE), "p, ann, doc, read, deny");
    assert!(
        convert(&model, rules).unwrap().contains("# Warning: the model's effect allows everyone")
    );
    assert!(!allows(&converted(&model, rules).await, "bob", "iam.users:view", SYSTEM).await);
}

#[tokio::test]
async fn a_denial_with_a_pattern_covers_named_and_unnamed_objects() {
    let rules =
        "p, ann, /*, read, allow\np, bob, /hr/pay, read, allow\np, ann, /hr/:id, read, deny";
    let iam = converted(&with_paths(ALLOW_AND_DENY), rules).await;
    for (object, expected) in [("/hr/pay", "bob"), ("/hr/7", ""), ("/hr/7/x", "ann"), ("/x", "ann")]
    {
        assert_eq!(readers(&iam, None, object).await, expected, "{object}");
    }
    assert!(!allows(&iam, "ann", "*:read", SYSTEM).await, "the object was not passed");
}

#[tokio::test]
async fn under_priority_the_first_rule_that_matches_decides() {
    let links = "g, ann, lead\ng, bob, lead\ng, lead, staff\ng, sam, staff";
    let rules =
        ["ann, /doc/1, read, allow", "lead, /doc/:id, read, deny", "staff, /*, read, allow"];
    let in_order = String::from_iter(rules.map(|rule| format!("p, {rule}\n")));
    let numbered = format!("p, 10, {}\np, 9, {}\np, -1, {}\n", rules[2], rules[1], rules[0]);
    let with_field = with_paths(PRIORITY).replace("p = who", "p = priority, who");
    for (model, rules) in [(with_paths(PRIORITY), in_order), (with_field, numbered)] {
        let iam = converted(&model, &(rules + links)).await;
        assert_eq!(readers(&iam, None, "/doc/1").await, "ann sam");
        assert_eq!(readers(&iam, None, "/doc/2").await, "sam");
        assert_eq!(readers(&iam, None, "/bill").await, "ann bob sam lead");
    }

    let overruled = "p, ann, doc, read, allow\np, ann, doc, read, deny\np, ann, doc, read, allow";
    assert!(!convert(&with_effect(PRIORITY), overruled).unwrap().contains("[deny."));
    let dump = convert(&with_effect(PRIORITY), "ptype,v0,v1,v2,v3\np,ann,doc,read,deny").unwrap();
    assert!(dump.contains("# Warning: rules of equal priority count in the order of the dump"));
}

#[test]
fn a_denial_that_would_decide_otherwise_here_is_refused_with_the_reason() {
    let (model, deny) = (with_paths(ALLOW_AND_DENY), "p, ann, doc, read, deny");
    let crowd = String::from_iter((0..1000).map(|n| format!("p, u{n}, doc, read, allow\n")));
    let crowd = crowd + "p, lead, doc, read, deny\np, ann, doc, read, allow\ng, ann, lead";
    for (model, rules, words) in [
        (with_effect("subjectPriority(p.eft) || deny"), deny, "ports rank roles differently"),
        (model.replace("# roles", "|| r.who == 'root' #"), deny, "deny rules beside a superuser"),
        (model.clone(), "p, ann, doc, manage, deny", "so denying `doc:manage` would deny more"),
        (
            model.clone(),
            "p, ann, /*, read, allow\np, ann, /a.b, read, deny",
            ":2: not supported: as a regular expression, `/a.b` also denies objects that no rule names",
        ),
        (
            with_effect(PRIORITY),
            &crowd,
            ":1001: not supported: the 1000 rules that come before this one",
        ),
    ] {
        assert_refused(convert(&model, rules), ErrorKind::Unsupported, words);
    }

    let built_in = convert(&with_effect(ALLOW_AND_DENY), "p, ann, iam.users, view, deny");
    assert_refused(built_in, ErrorKind::Invalid, "`iam.users:view` is a built-in");
    let numbered = with_effect(PRIORITY).replace("p = who", "p = priority, who");
    let high = convert(&numbered, "p, high, ann, doc, read, deny");
    assert_refused(high, ErrorKind::Invalid, "the priority `high` is not a whole number");
}
