#![no_main]

use iam_core::{ErrorKind, Iam, Source, Target};
use serde_json::{Value, json};

const TYPES: &str = "{ b = 'bool', i = 'int', d = 'double', s = 'string', t = 'timestamp', \
    ls = 'list<string>', li = 'list<int>' }";
const VALUES: &str = "{ b = true, i = -7, d = 1e308, s = 'é', t = 2030-01-01T00:00:00Z, \
    ls = ['10.0.0.0/8', '::1'], li = [7] }";

// A condition, a resource in JSON and a context in JSON, with a NUL between them.
libfuzzer_sys::fuzz_target!(|input: &str| iam_fuzz::run(async {
    let mut parts = input.split('\0');
    let file = Source::new("policy.toml", policy(parts.next().unwrap_or_default()));
    let iam = iam_fuzz::empty().await;
    if let Err(error) = iam.system().import(&[file]).await {
        return assert!(
            matches!(error.kind(), ErrorKind::Invalid | ErrorKind::TooLarge),
            "{error:?}"
        );
    }
    let mut json = || parts.next().and_then(|text| serde_json::from_str(text).ok());
    let [resource, context]: [Value; 2] = [json(), json()].map(|value| value.unwrap_or(json!({})));
    for target in [Target::entity("org:a"), Target::entity("doc:1").under("org:a")] {
        compare(&iam, target.with_resource(&resource).with_context(&context)).await;
    }
}));

/// A deny rule cannot read an assignment, so such a condition is only in the role.
fn policy(condition: &str) -> String {
    let denies = if condition.contains("assignment") { "!named" } else { "fuzzed" };
    let condition = json!(condition);
    format!(
        "user_attributes = {TYPES}
        assignment_attributes = {TYPES}
        context_attributes = {TYPES}
        resources.doc = {{ actions = ['if', 'if_not', 'unless'], attributes = {TYPES} }}
        conditions.named.when = 'user.b'
        conditions.fuzzed.when = {condition}
        deny.rule = {{ permissions = ['doc:unless'], when = '{denies}' }}
        roles.admin = {{}}
        entity_types.doc.parents = ['org']
        entity_types.org.attributes = {TYPES}
        entity_types.org.roles.member.permissions = ['doc:unless']
        entity_types.org.roles.member.when = {{ 'doc:if' = 'fuzzed', 'doc:if_not' = '!fuzzed' }}
        entities.'org:a'.attributes = {VALUES}
        users.ann.attributes = {VALUES}
        assign = [{{ user = 'ann', role = 'member', in = 'org:a', attributes = {VALUES} }}]"
    )
}

/// Whatever the condition means, the answers must fit each other.
async fn compare(iam: &Iam, target: Target<'_>) {
    let mut allowed = Vec::new();
    for permission in ["doc:if", "doc:if_not", "doc:unless"] {
        let decision = match iam.check("ann", permission, target).await {
            Ok(decision) => decision,
            Err(error) => {
                let is_refused = matches!(error.kind(), ErrorKind::Invalid | ErrorKind::TooLarge);
                return assert!(is_refused, "{error:?}");
            }
        };
        let explanation = iam.explain("ann", permission, target).await.unwrap();
        assert_eq!(explanation.decision(), decision, "{explanation}");
        assert_eq!(explanation.denial().is_none(), decision.is_allowed(), "{explanation}");
        let could = iam.check("ann", permission, target.any_object()).await.unwrap();
        assert!(could.is_allowed() || !decision.is_allowed(), "allowed, but not on any object");
        allowed.push(decision.is_allowed());
    }
    assert!(!(allowed[0] && allowed[1]), "the condition is both true and false");
    assert!(allowed[2] || !allowed[1], "a deny rule applies though its condition is false");
}
