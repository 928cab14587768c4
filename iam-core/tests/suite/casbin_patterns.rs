//! Casbin rules with wildcards and path patterns.

use iam_core::ErrorKind;

use crate::casbin::{DOMAINS, ROLES, convert, converted, enforce, matching};
use crate::support::{SYSTEM, allows, assert_refused, loaded};

fn by_object(function: &str) -> String {
    matching(&format!("{function}(r.what, p.what)"), "r.how == p.how")
}

/// A function, a pattern, objects that it matches, and objects that it does not.
const PATTERNS: &[(&str, &str, &[&str], &[&str])] = &[
    ("keyMatch", "*", &["x", "/a/b"], &[]),
    ("keyMatch", "/a/*", &["/a/", "/a/b/c"], &["/a", "/b/a/"]),
    ("keyMatch", "/a*/ignored", &["/a", "/ab/c"], &["/b/ignored"]),
    ("keyMatch", r"o'n\*", &[r"o'n\x"], &["o'nx"]),
    ("keyMatch2", "*", &["x", "/a/b"], &[]),
    ("keyMatch2", "/a/*/b", &["/a//b", "/a/x/y/b"], &["/a/b", "/a/x/c"]),
    ("keyMatch2", "/a/:id", &["/a/7", "/a/é"], &["/a", "/a/", "/a/7/", "/a/7/x"]),
    ("keyMatch2", "/a/:x/by/:y", &["/a/1/by/2"], &["/a/by/1/2", "/a//by/2", "/a/1/by"]),
    ("keyMatch2", "/user_:id", &["/user_7"], &["/user_", "/user"]),
    ("keyMatch2", ":tenant/logs", &["a/logs"], &["/logs", "a/b/logs"]),
    ("keyMatch2", "/:id/*", &["/7/", "/7/a/b"], &["/7", "//a"]),
    ("keyMatch2", "/:id/*/edit", &["/7//edit", "/7/a/b/edit"], &["/7/edit", "/7/a/edits"]),
    ("keyMatch3", "/ab{id}ba", &["/abxba"], &["/aba", "/abba", "/ab/ba"]),
    ("keyMatch4", "/{a}/{b}", &["/1/2"], &["/1"]),
    ("keyMatch5", r"/{id}\.json", &["/7.json"], &["/.json", "/7xjson"]),
    ("regexMatch", ".*", &["x"], &[]),
    ("regexMatch", "^/a/[^/]+$|.*log.*", &["/a/7", "/blogs"], &["/a/7/8", "/lo/g"]),
    ("regexMatch", r".*\.pdf$", &["/a.pdf"], &["/a.pdf/x"]),
];

#[tokio::test]
async fn a_pattern_matches_the_same_objects_whether_or_not_a_rule_names_them() {
    for (function, pattern, inside, outside) in PATTERNS {
        let rule = format!("p, ann, {pattern}, GET\n");
        let literal = |object: &str| match *function {
            "keyMatch" => object.to_owned(),
            "regexMatch" => format!("^{}$", object.replace('.', r"\.")),
            _ => object.replace('.', r"\."),
        };
        let objects = || inside.iter().chain(*outside);
        let naming =
            String::from_iter(objects().map(|each| format!("p, bob, {}, PUT\n", literal(each))));
        let unnamed = converted(&by_object(function), &rule).await;
        let named = converted(&by_object(function), &(rule + &naming)).await;
        for object in objects() {
            let answers = [
                enforce(&unnamed, "ann", None, object, "GET").await,
                allows(&named, "ann", &format!("{object}:GET"), SYSTEM).await,
            ];
            assert_eq!(answers, [inside.contains(object); 2], "{function}({object}, {pattern})");
            assert!(!enforce(&unnamed, "bob", None, object, "GET").await);
        }
    }
}

#[tokio::test]
async fn the_top_of_the_file_says_how_to_ask_and_a_route_can_be_asked_as_it_is() {
    let policy =
        convert(&by_object("keyMatch2"), "p, ann, /a/:id, GET\np, bob, /a/*, GET").unwrap();
    for line in ["declared: OBJECT:ACTION, *:ACTION\n", "#   depth: the", "#   segment_2: part 2"] {
        assert!(policy.contains(line), "{policy}");
    }
    let iam = loaded(&policy).await;
    assert!(allows(&iam, "bob", "/a/:id:GET", SYSTEM).await);
    assert!(!allows(&iam, "ann", "*:GET", SYSTEM).await, "the object was not passed");
    let asked = iam.check("ann", "/a/7:GET", SYSTEM).await;
    assert_refused(asked, ErrorKind::UndeclaredPermission, "`/a/7:GET`");
}

#[tokio::test]
async fn an_action_can_be_a_wildcard_or_a_prefix() {
    let model = matching("p.what == r.what", "keyMatch(r.how, p.how)");
    let iam = converted(&model, "p, ann, doc, *\np, bob, doc, get*\np, sam, bill, getAll").await;
    for (user, object, action, is_allowed) in [
        ("ann", "doc", "getAll", true),
        ("ann", "doc", "burn", true),
        ("ann", "bill", "burn", false),
        ("bob", "doc", "getAll", true),
        ("bob", "doc", "getOne", true),
        ("bob", "doc", "burn", false),
    ] {
        assert_eq!(enforce(&iam, user, None, object, action).await, is_allowed, "{user} {action}");
    }
}

#[tokio::test]
async fn a_subject_or_a_domain_can_be_a_wildcard() {
    let model = DOMAINS.replace("r.tenant == p.tenant", "keyMatch(r.tenant, p.tenant)").replace(
        "g(r.tenant_user, p.who, r.tenant)",
        "(g(r.tenant_user, p.who, r.tenant) || p.who == '*')",
    );
    let rules = "p, lead, *, doc, write\np, *, a, doc, read\np, sam, *, doc, read\ng, ann, lead, a";
    let iam = converted(&model, rules).await;
    for (user, domain, action, is_allowed) in [
        ("ann", "a", "write", true),
        ("ann", "b", "write", false),
        ("stranger", "a", "read", true),
        ("stranger", "b", "read", false),
        ("sam", "b", "read", true),
    ] {
        let found = enforce(&iam, user, Some(domain), "doc", action).await;
        assert_eq!(found, is_allowed, "{user} {domain} {action}");
    }
}

#[tokio::test]
async fn a_role_can_have_more_patterns_than_fit_in_one_condition() {
    let model = DOMAINS.replace("r.what == p.what", "keyMatch2(r.what, p.what)");
    let routes = String::from_iter((0..400).map(|n| format!("p, lead, a, /r{n}/:id, GET\n")));
    let iam = converted(&model, &(routes + "g, ann, lead, a")).await;
    for (object, is_allowed) in [("/r0/7", true), ("/r99/7", true), ("/r400/7", false)] {
        assert_eq!(enforce(&iam, "ann", Some("a"), object, "GET").await, is_allowed, "{object}");
    }
}

#[tokio::test]
async fn without_actions_the_wildcard_is_a_permission_of_its_own() {
    let model = ROLES.replace(", how", "").replace("&& (r.how == p.how)", "");
    let model = model.replace("p.what == r.what", "keyMatch(r.what, p.what)");
    let iam = converted(&model, "p, ann, *\np, bob, deploy").await;
    for (user, permission, is_allowed) in
        [("ann", "deploy", true), ("ann", "*:*", true), ("bob", "*:*", false)]
    {
        assert_eq!(allows(&iam, user, permission, SYSTEM).await, is_allowed);
    }
}

#[test]
fn a_dot_in_a_pattern_is_a_dot_with_a_warning() {
    let policy = convert(&by_object("keyMatch2"), "p, ann, /v1.0/*, GET").unwrap();
    assert!(policy.contains("they allow more in Casbin: `/v1.0/*`\n"), "{policy}");
}

#[test]
fn a_pattern_that_has_no_exact_condition_is_refused_with_the_reason() {
    let regex = "more of a regular expression";
    for (function, objects, reason) in [
        ("keyMatch2", &["/a+", "/a?b", "/a|/b", "/(a)", "/[ab]", "/a$", "/a*"][..], regex),
        ("keyMatch2", &["/*/:id", "/a/*/b/*", "/:id/x.*"], "cannot test its wildcards together"),
        ("keyMatch2", &["/a/:/b"], "a parameter is malformed"),
        ("keyMatch3", &["/{id", "/{a}-{b}", "/{}"], "a parameter is malformed"),
        ("keyMatch4", &["/{id}/{id}"], "the same parameter twice"),
        ("keyMatch5", &["/a?b=1", "*"], regex),
        ("globMatch", &["/a/*", "/{a}", "/[ab]", "!a"], "ports do not agree"),
        ("regexMatch", &["(a|b)c", r"a\d", r"a\$", "(a)(b)", "((a))", "/a/*"], regex),
        ("regexMatch", &[".", "a|", "^", "$"], "empty or has only dots"),
    ] {
        for object in objects {
            let rules = format!("p, ann, /x, GET\np, bob, {object}, GET");
            let next = format!(
                "or take it out and grant it by hand (in the rule `p, bob, {object}, GET`)"
            );
            for words in
                [&format!("rules.csv:2: not supported: `{object}` is a pattern"), reason, &next]
            {
                assert_refused(
                    convert(&by_object(function), &rules),
                    ErrorKind::Unsupported,
                    words,
                );
            }
        }
    }
}

#[test]
fn patterns_that_would_decide_otherwise_here_are_refused() {
    let loose = matching("keyMatch2(r.what, p.what)", "regexMatch(r.how, p.how)");
    let domains = DOMAINS.replace("r.tenant == p.tenant", "keyMatch2(r.tenant, p.tenant)");
    let all = matching("(p.what == r.what || 'ALL' == p.what)", "r.how == p.how");
    let mixed = matching("(p.what == r.what || keyMatch5(r.what, p.what))", "r.how == p.how");
    for (model, rules, words) in [
        (
            &loose,
            "p, ann, /a.b, GET\np, bob, /a/b, GET",
            ":1: not supported: as a regular expression, `/a.b` matches `/a/b` too",
        ),
        (&loose, "p, ann, /a.b/*, GET\np, bob, /a/b/c, GET", "`/a.b/*` matches `/a/b/c` too"),
        (&loose, "p, ann, /a, read\np, bob, /b, unread", "`read` matches `unread` too"),
        (&loose, "p, ann, /a, ^read|list$\np, bob, /b, reads", "`read` matches `reads` too"),
        (&loose, "p, ann, /a, ^[^/]+$", "only an object can have parameters"),
        (&loose, "p, ann, /a/*, manage", "a pattern with the action `manage`"),
        (
            &all,
            "p, ann, ALL, read\np, bob, *, read",
            ":2: not supported: the matcher takes `*` as a name",
        ),
        (
            &all,
            "p, ann, ALL, manage\np, ann, doc, read",
            "each object must be declared with each action",
        ),
        (&mixed, "p, ann, /a/*, GET", "`keyMatch5` cuts off a query"),
        (&domains, "p, ann, a.com, doc, read", "only if it matches itself alone, or everything"),
        (&domains, "g, ann, lead, *", "only some ports of Casbin apply that"),
    ] {
        assert_refused(convert(model, rules), ErrorKind::Unsupported, words);
    }
}
