use iam_core::{ErrorKind, Iam, Target, limits};
use serde_json::{Value, json};

use super::import;
use crate::support::{allows, assert_refused, builder, clock, empty, loaded_into};

const DECLARED: &str = r#"
resources.doc.attributes = { n = "int", x = "double", s = "string", b = "bool", t = "timestamp", ss = "list<string>", ns = "list<int>" }
context_attributes = { n = "int", x = "double", ip = "string", at = "timestamp", blocks = "list<string>" }
assignment_attributes = { limit = "int" }
entity_types.org.attributes = { seats = "int" }
conditions.big.when = "resource.n > 10"
"#;

/// `doc:view` is granted if the condition is true, and `doc:update` denied unless it is false.
fn policy(condition: &str) -> String {
    let when = json!(condition);
    format!(
        "{DECLARED}roles.r = {{ permissions = ['doc:update'], when = {{ 'doc:view' = {when} }} }}
        deny.d = {{ permissions = ['doc:update'], when = {when} }}
        assign = [{{ user = 'ann', role = 'r' }}]"
    )
}

/// `None` is unknown.
async fn outcome(condition: &str, resource: &Value, context: &Value) -> Option<bool> {
    let iam: Iam = loaded_into(builder().clock(clock()), &policy(condition)).await;
    let target = Target::system().with_resource(resource).with_context(context);
    match (
        allows(&iam, "ann", "doc:view", target).await,
        allows(&iam, "ann", "doc:update", target).await,
    ) {
        (false, false) => None,
        (is_true, is_false) => {
            assert_ne!(is_true, is_false, "{condition}");
            Some(is_true)
        }
    }
}

async fn assert_outcomes(
    resource: Value,
    context: Value,
    expected: Option<bool>,
    conditions: &[&str],
) {
    for condition in conditions {
        assert_eq!(outcome(condition, &resource, &context).await, expected, "{condition}");
    }
}

#[tokio::test]
async fn each_form_is_true_or_false() {
    let resource = json!({ "n": 7, "x": 1.5, "s": "Grüße 100%", "b": true, "t": "2030-01-01T01:00:00+01:00", "ss": ["a", "b"], "ns": [] });
    let context = json!({ "n": -2, "x": 0.5, "ip": "::ffff:192.0.2.7", "at": "2029-12-31T23:50:00Z", "blocks": ["192.0.2.0/24"] });
    let holds = [
        "true",
        "resource.b",
        "!!resource.b",
        "resource.b == true",
        "resource.b != (resource.n > 7)",
        "resource.n == 7",
        "resource.n <= 7 && resource.n >= 7",
        "6 < resource.n",
        "resource.n < 7.5",
        "resource.n == 7.0",
        "resource.x > 1",
        "resource.n == 5 - context.n",
        "context.n + 3 == 1",
        "context.n == -2",
        "-context.n == 2",
        "-context.x == -0.5",
        "-1.5 < context.x",
        "-(now - context.at) == duration('-10m')",
        "'\\r\\t\\U0001F980' == '\\u000d\\u0009🦀'",
        "context.x + 1 == resource.x",
        "1 - context.x == 0.5",
        "resource.s == 'Gr\\u00fc\\u00dfe 100%'",
        "resource.s.startsWith(\"Grü\")",
        "resource.s.endsWith('0%')",
        "resource.s.contains('')",
        "'a\\'\\n'.contains('\\n')",
        "resource.t == now",
        "resource.t == timestamp('2030-01-01T00:00:00Z')",
        "now - context.at == duration('10m')",
        "context.at + duration('1h30m') > now",
        "now - duration('1.5s') < resource.t",
        "duration('1h') - duration('59m') == duration('60000ms')",
        "'a' in resource.ss",
        "resource.n in [1, 7]",
        "!(1 in resource.ns)",
        "!(resource.s in [])",
        "sets.contains(resource.ss, ['b'])",
        "sets.contains(resource.ns, [])",
        "sets.intersects(resource.ss, ['c', 'a'])",
        "in_network(context.ip, context.blocks)",
        "in_network('2001:db8::1', ['10.0.0.1', '2001:db8::/32'])",
        "has(resource.ns)",
        "has_role('r')",
        "user.id == 'ann'",
        "!big",
        "false || true && true",
        "true // a comment\n",
    ];
    assert_outcomes(resource.clone(), context.clone(), Some(true), &holds).await;
    let fails = [
        "false",
        "resource.n != 7",
        "resource.n < 7",
        "resource.n > 7",
        "resource.x <= 1",
        "resource.t < now",
        "resource.s == 'grüße 100%'",
        "resource.s.startsWith('grü')",
        "resource.s.startsWith('G_ü')",
        "resource.s.endsWith('100')",
        "resource.s.contains('ss')",
        "'A' in resource.ss",
        "sets.contains(['b'], resource.ss)",
        "sets.intersects(resource.ns, resource.ns)",
        "in_network('192.0.3.7', context.blocks)",
        "in_network(context.ip, [])",
        "'org:a' in user.groups",
        "big",
        "(false || true) && false",
    ];
    assert_outcomes(resource, context, Some(false), &fails).await;
}

#[tokio::test]
async fn long_lists_are_compared_like_short_ones() {
    let texts = |range: std::ops::Range<u32>| Vec::from_iter(range.map(|n| n.to_string()));
    for (other, has_all, has_any) in
        [(0..150, true, true), (150..300, false, true), (200..350, false, false)]
    {
        let (resource, context) =
            (json!({ "ss": texts(0..200) }), json!({ "blocks": texts(other) }));
        assert_eq!(
            outcome("sets.contains(resource.ss, context.blocks)", &resource, &context).await,
            Some(has_all)
        );
        assert_eq!(
            outcome("sets.intersects(resource.ss, context.blocks)", &resource, &context).await,
            Some(has_any)
        );
    }
}

#[tokio::test]
async fn what_is_absent_or_left_out_is_unknown() {
    let (resource, context) = (
        json!({ "n": null }),
        json!({ "n": i64::MAX, "x": 1e308, "ip": "192.0.2", "blocks": ["no/8"] }),
    );
    let unknown = [
        "resource.n == 1",
        "resource.n != 1",
        "resource.n == resource.n",
        "!(resource.n in [])",
        "resource.b",
        "!resource.b",
        "has(resource.b)",
        "has(org.seats)",
        "true && big",
        "false || big",
        "big == big",
        "big || !big",
        "context.n + 1 > 0",
        "context.x + context.x > 0",
        "in_network(context.ip, ['0.0.0.0/0'])",
        "in_network('192.0.2.1', context.blocks)",
    ];
    assert_outcomes(resource.clone(), context.clone(), None, &unknown).await;
    assert_outcomes(
        resource.clone(),
        context.clone(),
        Some(true),
        &["big || true", "!has(resource.n)"],
    )
    .await;
    assert_outcomes(resource, context, Some(false), &["big && false", "has(resource.n) && big"])
        .await;
}

#[tokio::test]
async fn an_error_points_at_its_column() {
    // `^` marks the place.
    for (marked, words) in [
        ("resource.^m > 1", "the resource `doc` declares no attribute `m`"),
        ("^resuorce.n > 1", "did you mean `resource`"),
        ("resource.n ^== 'a'", "does not take"),
        ("resource.ss ^== ['a']", "does not take"),
        ("resource.s ^< 'a'", "does not take"),
        ("resource.n ^+ 1 > 2", "resource"),
        ("resource.^n", "int"),
        ("resource.b && ^bigg", "did you mean `big`"),
        ("resource.s == ^null", "has("),
        ("has_role(^'q')", "no system role"),
        ("now > timestamp(^'tomorrow')", "2027"),
        ("duration(^'5 days') > duration('1s')", "duration"),
        ("resource.n > ^99999999999999999999", "does not fit"),
        ("resource.s == 'é' && ^'open", "closing quote"),
        ("resource.n ^= 1", "=="),
        ("(resource.b^", "`)`"),
        ("true ^& true", "write `&&`"),
        ("true ^| true", "write `||`"),
        ("2 ^* 2 > 1", "the only arithmetic"),
        ("true ^? true", "(a && b)"),
        ("resource.s == ^‘a’", "straight quotes"),
        ("1 ^in 2", "does not take"),
        ("^has(resource.s, 1)", "write this as `has(resource.NAME)`"),
        ("resource.s.^startswith('a')", "did you mean `startsWith`"),
        ("in_network(context.ip, [^'10.0.0.0/+8'])", "not a CIDR block"),
        (
            "user.^grups == ''",
            "`[user_attributes]` declares no attribute `grups`; did you mean `groups`",
        ),
        ("org.^x > 1", "the type `org` declares"),
        ("^", "expected"),
    ] {
        let line = format!("roles.r.when.'doc:view' = \"{marked}\"");
        let error = import(&empty().await, &format!("{}{DECLARED}", line.replace('^', "")))
            .await
            .unwrap_err();
        let column = line.chars().position(|c| c == '^').unwrap() + 1;
        let [problem] = error.problems() else { panic!("{marked}: {error}") };
        assert_eq!(
            (problem.line(), problem.column()),
            (Some(1), Some(column)),
            "{marked}: {error}"
        );
        assert!(problem.message().contains(words), "{marked}: {error}");
    }
}

#[tokio::test]
async fn the_column_is_found_through_any_toml_string() {
    for written in [
        r#""resource.s == \"\u00e9\U0001F980\x41\" && ^oops""#,
        r#"'resource.s == "\\" && ^oops'"#,
        "\"\"\"\nresource.b && \\\n    true &&\n  ^oops\"\"\"",
        "'''\r\nresource.b &&\r\n^oops'''",
    ] {
        let text = format!("deny.d.permissions = ['doc:view']\ndeny.d.when = {written}");
        let before = text.split('^').next().unwrap();
        let expected =
            (before.split('\n').count(), before.rsplit('\n').next().unwrap().chars().count() + 1);
        let error = import(&empty().await, &format!("{}{DECLARED}", text.replace('^', "")))
            .await
            .unwrap_err();
        let problem = &error.problems()[0];
        assert_eq!(problem.line().zip(problem.column()), Some(expected), "{written}: {error}");
    }
}

#[tokio::test]
async fn a_policy_that_could_not_mean_what_it_says_is_refused() {
    for (lines, words) in [
        ("conditions.a.when = 'b'\nconditions.b.when = '!a'", "cycle"),
        ("conditions.now.when = 'true'", "means something else"),
        ("conditions.'a-b'.when = 'true'", "no condition could name"),
        ("conditions.a.description = ''", "lacks `when`"),
        ("user_attributes.id = 'string'", "built in"),
        ("user_attributes.a = 'text'", "unknown type"),
        ("user_attributes.a = { type = 'int', tenant_editable = true }", "unknown key"),
        ("entity_types.user.attributes.a = 'int'", "means something else"),
        ("deny.d.when = 'true'", "lacks `permissions`"),
        ("deny.d.permissions = []", "lists no permission"),
        ("deny.d.permissions = ['doc:veiw']", "did you mean `doc:view`"),
        (
            "deny.d = { permissions = ['doc:view'], when = 'assignment.limit > 1' }",
            "cannot read `assignment`",
        ),
        (
            "deny.d = { permissions = ['*'], when = 'resource.b' }",
            "a permission without a resource declares no attribute",
        ),
        (
            "deny.d = { permissions = ['doc:view', 'iam.roles:view'], when = 'big' }",
            "in the condition `big`",
        ),
        ("roles.r.when.'doc:veiw' = 'true'", "did you mean `doc:view`"),
        ("entities.'org:a'.roles.r.when.'doc:view' = 'resource.b'", "takes only the name"),
        ("entities.'org:a'.roles.r.when.'iam.roles:view' = 'big'", "declares no attribute"),
        (
            "entities.'org:a' = { private = true, shared_with = ['org:b'] }",
            "both private and shared",
        ),
        ("entities.'org:a'.attributes.seats = '7'", "takes `int`"),
        ("entities.'org:a'.attributes.tags = ['a']", "declares no attribute `tags`"),
        ("users.ann.attributes.seats = 1", "declares no attribute"),
        ("user_attributes.a = 'string'\nusers.ann.attributes.a = \"\\u0000\"", "control character"),
        ("user_attributes.a = 'double'\nusers.ann.attributes.a = nan", "finite"),
        (
            "test = [{ user = 'a', resource = { m = 1 }, deny = ['doc:view'] }]",
            "declares no attribute `m`",
        ),
        (
            "test = [{ user = 'a', absent = ['context.m'], deny = ['doc:view'] }]",
            "declares no attribute `m`",
        ),
        (
            "test = [{ user = 'a', absent = ['user.m'], deny = ['doc:view'] }]",
            "is not `resource.NAME`",
        ),
        (
            "test = [{ user = 'a', absent = ['resource.n'], resource = { n = 1 }, deny = ['doc:view'] }]",
            "has a value too",
        ),
        (
            "roles.r = {}\nassign = [{ user = 'a', role = 'r', attributes = { limit = 1 } }, { user = 'a', role = 'r', attributes = { limit = 2 } }]",
            "other attributes",
        ),
    ] {
        let error = import(&empty().await, &format!("{DECLARED}{lines}")).await.expect_err(lines);
        assert!(
            error.to_string().contains(words) && error.problems()[0].line().is_some(),
            "{lines}: {error}"
        );
    }
}

#[tokio::test]
async fn the_limits_hold_with_named_conditions_written_out() {
    let load = async |condition: String| import(&empty().await, &policy(&condition)).await;
    let tests = |count| vec!["resource.b"; count].join(" || ");
    load(tests(limits::CONDITION_TESTS)).await.unwrap();
    assert_refused(load(tests(limits::CONDITION_TESTS + 1)).await, ErrorKind::TooLarge, "limit");

    let nested = |depth| format!("{}resource.b{}", "(".repeat(depth), ")".repeat(depth));
    load(nested(limits::CONDITION_DEPTH - 2)).await.unwrap();
    let parentheses = |depth| format!("{}true{}", "(".repeat(depth), ")".repeat(depth));
    let negations = |depth: usize| format!("{}true", "!".repeat(depth - 1));
    for deep in [&parentheses as &dyn Fn(usize) -> String, &negations] {
        load(deep(limits::CONDITION_DEPTH)).await.unwrap();
        assert_refused(load(deep(limits::CONDITION_DEPTH + 1)).await, ErrorKind::TooLarge, "limit");
    }
    load(vec!["!(resource.n == -1)"; limits::CONDITION_TESTS].join(" || ")).await.unwrap();
    let doubled = |count| format!("resource.b && ({}) == resource.b", tests(count));
    load(doubled(limits::CONDITION_TESTS / 2 - 2)).await.unwrap();
    assert_refused(load(doubled(limits::CONDITION_TESTS / 2)).await, ErrorKind::TooLarge, "limit");
    for deep in [
        nested(20_000),
        format!("{}true", "!".repeat(20_000)),
        format!("0{} > 0", "+1".repeat(20_000)),
    ] {
        assert_refused(load(deep).await, ErrorKind::TooLarge, "limit");
    }
    let long = |bytes| format!("true{}", " ".repeat(bytes - 4));
    load(long(limits::CONDITION_BYTES)).await.unwrap();
    assert_refused(load(long(limits::CONDITION_BYTES + 1)).await, ErrorKind::TooLarge, "limit");

    // Written out, the last would have 2^40 tests.
    let doubling = (1..=40).map(|n| format!("conditions.c{n}.when = 'c{0} || c{0}'\n", n - 1));
    let policy = format!("{DECLARED}conditions.c0.when = 'big'\n{}", String::from_iter(doubling));
    assert_refused(import(&empty().await, &policy).await, ErrorKind::TooLarge, "limit");
}
