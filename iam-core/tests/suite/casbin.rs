use iam_core::{ErrorKind, Iam, Result, Source, Target, convert_casbin};
use serde_json::json;

use crate::support::{SYSTEM, allows, assert_refused, loaded};

pub(crate) const ROLES: &str = "[request_definition]\nr = who, what, how\n[policy_definition]\np = who, what, how\n\
    [role_definition]\ng = _, _\n[policy_effect]\ne = some(where (p.eft == allow))\n\
    [matchers]\nm = p.what == r.what && (r.how == p.how) \\\n && g(r.who, p.who) # roles last\n";

pub(crate) const DOMAINS: &str = "[request_definition]\nr = tenant_user, tenant, what, how\n[policy_definition]\np = who, tenant, what, how\n\
    [role_definition]\ng = _, _, _\n[policy_effect]\ne = some(where (p.eft == allow))\n\
    [matchers]\nm = g(r.tenant_user, p.who, r.tenant) && r.tenant == p.tenant && r.what == p.what && r.how == p.how\n";

pub(crate) fn convert(model: &str, rules: &str) -> Result<String> {
    convert_casbin(&Source::new("model.conf", model), &Source::new("rules.csv", rules))
}

pub(crate) async fn converted(model: &str, rules: &str) -> Iam {
    loaded(&convert(model, rules).unwrap()).await
}

/// Asks a converted policy as the comments at its top say.
pub(crate) async fn enforce(
    iam: &Iam,
    user: &str,
    domain: Option<&str>,
    object: &str,
    action: &str,
) -> bool {
    let catalogue = iam.catalogue().await.unwrap();
    let forms = [(object, action), (object, "*"), ("*", action), ("*", "*")];
    let forms = forms.map(|(object, action)| format!("{object}:{action}"));
    let permission = forms.iter().find(|form| catalogue.declares(form)).unwrap();

    let mut context =
        json!({ "object": object, "action": action, "depth": object.matches('/').count() });
    for (number, segment) in object.split('/').enumerate() {
        context[format!("segment_{number}")] = segment.into();
    }
    let domain = domain.map(|name| format!("domain:{name}"));
    let target = domain.as_deref().map_or(SYSTEM, Target::entity);
    allows(iam, user, permission, target.with_context(&context)).await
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
            "ipMatch(r.what, p.what)",
            "model.conf:10: not supported: the matcher function `ipMatch`; take that out",
        ),
        ("p.what == r.what", "keyMatch(p.what, r.what)", "the matcher condition"),
        ("p.what == r.what", "!keyMatch(r.what, p.what)", "the matcher condition"),
        ("p.what == r.what", "keyMatch(r.what, p.what) == false", "the matcher condition"),
        ("p.what == r.what", "(p.what == r.what || p.how == '*')", "does not compare each field"),
        ("p.what == r.what", "p.what == '*'", "does not compare each field"),
        ("p.what == r.what", "eval(p.what)", "`eval`"),
        ("p.what == r.what", "g2(r.what, p.what)", "`g2` (resource roles)"),
        ("p.what == r.what", "g(r.what, p.what)", "resource roles"),
        ("p.what == r.what", "r.what.Owner == r.who", "attributes (ABAC), as in `r.what.Owner`"),
        ("p.what == r.what", "p.what != r.what", "the matcher condition"),
        ("p.what == r.what && ", "", "does not compare each field"),
        ("(r.how == p.how)", "(r.how == p.how || r.how == 'read')", "fixed text"),
        ("(r.how == p.how)", "r.how == p.how && r.how == 'read'", "fixed text"),
        ("&& g(", "|| g(", "alternatives"),
        ("some(where (p.eft == allow))", "some(where (p.eft == deny))", "one of Casbin's five"),
        ("g = _, _", "g = _, _\np2 = who, how", "a second definition: `p2`"),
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
fn a_misspelt_field_in_the_matcher_is_named() {
    for (written, words) in [
        ("p.what == r.waht", "model.conf:10: the matcher reads `r.waht`, but `r` has only `who, "),
        ("keyMatch(r.what, p.waht)", "reads `p.waht`, but `p` has only `who, what, how`"),
    ] {
        let model = ROLES.replace("p.what == r.what", written);
        assert_refused(convert(&model, ""), ErrorKind::Invalid, words);
    }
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

pub(crate) const ALLOW: &str = "some(where (p.eft == allow))";

pub(crate) fn matching(object: &str, action: &str) -> String {
    ROLES.replace("p.what == r.what", object).replace("r.how == p.how", action)
}

pub(crate) fn with_effect(effect: &str) -> String {
    ROLES.replace("p = who, what, how", "p = who, what, how, eft").replace(ALLOW, effect)
}

#[tokio::test]
async fn without_a_deny_rule_the_effects_that_need_an_allow_are_alike() {
    let model = include_str!("casbin_inputs/allow-only/model.conf");
    let iam = converted(model, include_str!("casbin_inputs/allow-only/rules.csv")).await;
    assert!(allows(&iam, "clerk", "bill:read", SYSTEM).await);
    assert!(!allows(&iam, "pat", "bill:read", SYSTEM).await);

    let plain = convert(ROLES, "p, ann, doc, read").unwrap();
    let overruling = format!("{ALLOW} && !some(where (p.eft == deny))");
    for effect in [&overruling, "priority(p.eft) || deny", "subjectPriority(p.eft) || deny"] {
        assert_eq!(convert(&with_effect(effect), "p, ann, doc, read, allow").unwrap(), plain);
    }
    let misspelt = convert(&with_effect(ALLOW), "p, ann, doc, read, Allow");
    assert_refused(misspelt, ErrorKind::Invalid, "`Allow` is neither `allow` nor `deny`");
}

#[tokio::test]
async fn a_denial_that_the_effect_does_not_heed_neither_denies_nor_grants() {
    let rules = "p, ann, doc, read, allow\np, ann, doc, read, deny\np, ann, doc, write, deny";
    let iam = converted(&with_effect(ALLOW), rules).await;
    assert!(allows(&iam, "ann", "doc:read", SYSTEM).await);
    assert!(!allows(&iam, "ann", "doc:write", SYSTEM).await);

    let with_root = with_effect(ALLOW).replace("# roles", "|| r.who == 'root' #");
    let refused = convert(&with_root, "p, ann, doc, read, deny");
    assert_refused(refused, ErrorKind::Invalid, "Casbin denies a superuser too");
}

#[tokio::test]
async fn a_matcher_function_converts_where_the_rules_are_literal() {
    let model = include_str!("casbin_inputs/keymatch-literal/model.conf");
    let iam = converted(model, include_str!("casbin_inputs/keymatch-literal/rules.csv")).await;
    assert!(allows(&iam, "pat", "/bills/list:GET", SYSTEM).await);
    assert!(!allows(&iam, "sam", "/bills/list:GET", SYSTEM).await);

    let rules = "p, ann, /v1/a.json, GET\np, bob, /v1/b-c, POST";
    for object in [
        "keyMatch(r.what, p.what)",
        "keyMatch2(r.what,p.what)",
        "keyMatch3(r.what, p.what)",
        "keyMatch4(r.what, p.what)",
        "keyMatch5(r.what, p.what)",
        "globMatch(r.what, p.what)",
        "(keyMatch(r.what, p.what) || keyMatch2(r.what, p.what))",
    ] {
        for action in ["regexMatch(r.how, p.how)", "r.how == p.how || p.how == \"*\""] {
            let model = matching(object, action);
            assert_eq!(convert(&model, rules).unwrap(), convert(ROLES, rules).unwrap(), "{model}");
        }
    }
}

#[test]
fn a_regular_expression_that_lists_words_grants_each() {
    let model = matching("keyMatch2(r.what, p.what)", "regexMatch(r.how, p.how)");
    let plain = convert(ROLES, "p, ann, /a.b, GET\np, ann, /a.b, PUT").unwrap();
    for actions in ["(GET)|(PUT)", "GET|PUT", "^(GET|PUT)$", "^GET$|^PUT$"] {
        assert_eq!(convert(&model, &format!("p, ann, /a\\.b, {actions}")).unwrap(), plain);
    }
    let anchored = convert(&model, "p, ann, /a, ^read$\np, bob, /a, read_all").unwrap();
    assert_eq!(anchored, convert(ROLES, "p, ann, /a, read\np, bob, /a, read_all").unwrap());
}

#[tokio::test]
async fn each_named_object_can_be_asked_with_each_named_action() {
    let model = ROLES.replace("# roles", "|| r.who == 'root' || g(r.who, 'admin') #");
    let rules = "p, ann, doc, read\np, bob, bill, pay\ng, sam, chief\ng, chief, admin";
    let iam = converted(&model, rules).await;
    for permission in ["doc:pay", "bill:read"] {
        for (user, is_allowed) in [("root", true), ("sam", true), ("ann", false), ("bob", false)] {
            assert_eq!(allows(&iam, user, permission, SYSTEM).await, is_allowed, "{user}");
        }
    }
    let clash = convert(ROLES, "p, ann, a:b, c\np, bob, a, d\np, bob, e, b:c");
    assert_refused(clash, ErrorKind::Invalid, ":1: another object and action would become `a:b:c`");
}

#[tokio::test]
async fn a_pair_is_left_undeclared_where_manage_would_grant_it_or_past_the_limit() {
    let policy = convert(ROLES, "p, ann, users, manage\np, bob, doc, read").unwrap();
    assert!(policy.contains("# Warning: here `users:manage` stands for every action"), "{policy}");
    let iam = loaded(&policy).await;
    assert!(!allows(&iam, "ann", "doc:manage", SYSTEM).await);
    let asked = iam.check("ann", "users:read", SYSTEM).await;
    assert_refused(asked, ErrorKind::UndeclaredPermission, "`users:read`");

    let sparse = String::from_iter((0..500).map(|n| format!("p, ann, o{n}, a{n}\n")));
    let policy = convert(ROLES, &sparse).unwrap();
    assert!(policy.contains("# Warning: only the pairs that rules grant are declared"));
    assert_eq!(policy.matches("[scopes.").count(), 500);
}

#[tokio::test]
async fn what_the_matcher_does_not_use_is_passed_over() {
    let model = ROLES.replace("p = who, what, how", "p = priority, who, what, how, note");
    let model = model.replace("g = _, _", "g = _, _\ng2 = _, _");
    assert_eq!(
        convert(&model, "p, 1, ann, doc, read, For audits\ng2, bill, doc").unwrap(),
        convert(ROLES, "p, ann, doc, read").unwrap()
    );

    let model = ROLES.replace(", how", "").replace("&& (r.how == p.how)", "");
    let iam = converted(&model, "p, lead, deploy\np, bob, doc:read\ng, ann, lead").await;
    assert!(allows(&iam, "ann", "deploy", SYSTEM).await);
    assert!(!allows(&iam, "ann", "doc:read", SYSTEM).await);
}

#[test]
fn alternatives_convert_if_they_differ_in_one_field() {
    let rules = "p, lead, /doc, read\ng, ann, lead";
    let or = |other: &str| convert(&ROLES.replace("# roles", &format!("|| {other} #")), rules);
    let plain = convert(ROLES, rules).unwrap();
    assert_eq!(
        or("keyMatch3(r.what, p.what) && r.how == p.how && g(r.who, p.who)").unwrap(),
        plain
    );
    assert_eq!(or("r.what == p.what && r.how == p.how && r.who == p.who").unwrap(), plain);
    let crossed = or("r.what == p.what && regexMatch(r.how, p.how) && r.who == p.who");
    assert_refused(crossed, ErrorKind::Unsupported, "differ in several fields");
}

#[test]
fn rules_that_grant_nothing_convert_with_a_warning() {
    let warnings = |rules| {
        let policy = convert(ROLES, rules).unwrap();
        String::from_iter(policy.lines().filter_map(|line| line.strip_prefix("# Warning: ")))
    };
    assert_eq!(warnings("p, clerk, doc, read\ng, ann, clerk"), "");
    assert!(warnings("p, Clerk, doc, read\ng, ann, clerk").ends_with("their spelling: `clerk`"));
    assert_eq!(warnings("ptype,v0,v1,v2"), "no rule grants anything");
}
