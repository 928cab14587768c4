//! Attributes, deny rules and objects on the command line.

use std::fs;
use std::path::Path;

use crate::shell::{folder_with, run_in};

const POLICY: &str = r#"
resources.doc.attributes = { locked = "bool", pages = "int", due = "timestamp" }
resources.notice = {}
assignment_attributes.limit = "int"
context_attributes.ip = "string"

conditions.short = { description = "Only short ones", when = "resource.pages <= assignment.limit" }
deny.locked = { permissions = ["doc:update"], when = "resource.locked", message = "It is locked." }
deny.banned = { permissions = ["notice:view"], when = "has_role('banned') && context.ip != '::1'" }

roles.banned = {}
roles.public.permissions = ["notice:view"]

[entity_types]
doc.parents = ["org"]

[entity_types.org.roles.editor]
permissions = ["doc:update"]
when = { "doc:delete" = "short", "doc:view" = "context.ip == '::1'", "doc:create" = "now < resource.due" }

[[assign]]
user = "ann"
role = "editor"
in = "org:a"
attributes = { limit = 10 }

[[assign]]
everyone = true
role = "public"

[[assign]]
user = "eve"
role = "banned"

[[assign]]
user = "max"
role = "banned"
"#;

fn ask(arguments: &str) -> (i32, String, String) {
    run_in(folder_with(&[("p.toml", POLICY)]).path(), &format!("{arguments} --from p.toml"))
}

#[test]
fn the_flags_of_a_target_reach_check_explain_and_who_can() {
    for (question, is_allowed) in [
        (r#"doc:update --in org:a --resource {"locked":false}"#, true),
        (r#"doc:update --in org:a --resource {"locked":true}"#, false),
        (r#"doc:update --in org:a --resource {"locked":null} --any-object"#, false),
        ("doc:update --in org:a", false),
        ("doc:update --in org:a --any-object", true),
        (r#"doc:create --in org:a --resource {"due":"2999-01-01T00:00:00+02:00"}"#, true),
        (r#"doc:view --in doc:1 --context {"ip":"::1"} --under org:a"#, true),
        (r#"doc:view --in doc:1 --context {"ip":"::1"} --under org:b"#, false),
        (r#"doc:view --in doc:1 --context {"ip":"::2"} --under org:a"#, false),
    ] {
        let (status, word, users) =
            if is_allowed { (0, "allow", "ann\n") } else { (1, "deny", "") };
        for command in ["check", "explain"] {
            let (code, output, errors) = ask(&format!("{command} ann {question}"));
            assert!(code == status && output.starts_with(word), "{question}: {output}{errors}");
        }
        assert_eq!(ask(&format!("who-can {question}")), (0, users.into(), String::new()));
    }
}

#[test]
fn a_denial_names_its_rule_or_the_attribute_that_was_left_out() {
    let (_, locked, _) = ask(r#"check ann doc:update --in org:a --resource {"locked":true}"#);
    assert!(locked.contains("It is locked."), "{locked}");
    let (_, forgotten, _) = ask("check ann doc:view --in org:a");
    assert!(forgotten.contains("context.ip"), "{forgotten}");
}

#[test]
fn where_can_takes_a_context() {
    let places =
        |ip| ask(&format!(r#"where-can ann doc:view --type org --context {{"ip":"{ip}"}}"#)).1;
    assert_eq!([places("::1"), places("::2")], ["org:a\n", ""]);
}

#[test]
fn who_can_prints_a_bare_star_only_if_there_is_no_exception() {
    assert_eq!(ask(r#"who-can notice:view --context {"ip":"::1"}"#).1, "*\n");
    assert_eq!(
        ask(r#"who-can notice:view --context {"ip":"::2"}"#).1,
        "* except eve\n* except max\n"
    );
}

#[test]
fn a_key_that_nothing_declares_gets_a_warning_with_the_nearest_name() {
    let (status, _, errors) =
        ask(r#"check ann doc:update --resource {"lockd":true} --context {"IP":""}"#);
    assert_eq!(
        (status, errors.as_str()),
        (
            1,
            "warning: the resource attribute `lockd` is not declared, and is ignored; did you mean `locked`?\n\
             warning: the context attribute `IP` is not declared, and is ignored; did you mean `ip`?\n"
        )
    );
    assert!(ask(r#"where-can ann doc:view --type org --context {"ipp":""}"#).2.contains("`ip`?"));
    assert_eq!(ask(r#"check ann notice:view --resource {"locked":true}"#).2, "");
}

#[test]
fn a_bad_value_is_an_error_and_no_decision() {
    for (flags, cause) in [
        ("--resource {locked:true}", "write a JSON object"),
        ("--context []", "write a JSON object"),
        (r#"--resource {"locked":"no"}"#, "locked"),
        (r#"--resource {"due":"tomorrow"}"#, "due"),
        ("--under org:a", "--in"),
        ("--in doc:1 --under a", "`type:id`"),
    ] {
        let (status, output, errors) = ask(&format!("check ann doc:update {flags}"));
        assert!(status == 2 && output.is_empty() && errors.contains(cause), "{flags}: {errors}");
    }
}

fn batch(checks: &str) -> (i32, String, String) {
    let folder = folder_with(&[("p.toml", POLICY), ("c.csv", checks)]);
    run_in(folder.path(), "check --batch c.csv --from p.toml")
}

#[test]
fn a_batch_has_a_column_for_each_flag() {
    let rows = [
        ("user,permission,entity,resource,context,under,any_object", "decision"),
        (r#"ann,doc:update,org:a,"{""locked"": false, ""pages"": 1}",,,"#, "allow"),
        (r#"ann,doc:update,org:a,"{""lockd"": false}",,,"#, "deny"),
        (r#"ann,doc:update,org:a,"{""lockd"": false}",,,TRUE"#, "allow"),
        ("ann,doc:update,org:a,,,,false", "deny"),
        (r#"ann,doc:view,doc:1,,"{""ip"": ""::1""}",org:a,"#, "allow"),
        (r#"ann,doc:view,doc:1,,"{""ip"": ""::1""}",,"#, "deny"),
    ];
    assert_eq!(
        batch(&rows.map(|(row, _)| row).join("\n")),
        (
            0,
            rows.map(|(row, decision)| format!("{row},{decision}\n")).concat(),
            "warning: c.csv:3: the resource attribute `lockd` is not declared, and is ignored; did you mean `locked`?\n".into()
        )
    );
}

#[test]
fn a_bad_cell_in_a_batch_is_named_with_its_line() {
    for (column, cell, cause) in [
        ("resource", "locked", "c.csv:2: `locked` under `resource` is not a JSON object"),
        ("context", "7", "c.csv:2: `7` under `context` is not a JSON object"),
        ("resource", "{“locked”: true}", "its quotes are not straight"),
        ("resource", r#"{"locked": 1}"#, "c.csv:2: "),
        ("any_object", "maybe", "c.csv:2: `maybe` under `any_object` is neither `true` nor empty"),
        ("under", "org:a", "c.csv:2: "),
        ("resourse", "{}", "did you mean `resource`?"),
    ] {
        let (status, output, errors) =
            batch(&format!("user,permission,{column}\nann,doc:update,{cell}"));
        assert!(status == 2 && output.is_empty() && errors.contains(cause), "{cell}: {errors}");
    }
}

#[test]
fn the_report_gives_each_right_with_its_conditions_and_deny_rules() {
    let (_, report, _) = ask("report");
    let row = |start: &str| report.lines().find(|row| row.starts_with(start)).unwrap();
    assert!(row("ann,doc:delete,org:a,").contains("Only short ones"), "{report}");
    assert!(row("ann,doc:update,org:a,").contains("locked"), "{report}");
    assert!(row("*,notice:view,,").contains("banned"), "{report}");
}

#[test]
fn an_assignment_keeps_its_attributes_until_others_are_given() {
    let folder = folder_with(&[("p.toml", POLICY)]);
    let run = |arguments: &str| run_in(folder.path(), arguments);
    run("apply p.toml");
    for (flags, status) in [
        (r#"--attributes {"limit":10}"#, 0),
        ("--until 2999-01-01", 0),
        (r#"--attributes {"limit":9}"#, 1),
        (r#"--attributes {"limit":11}"#, 0),
        ("--attributes {}", 1),
    ] {
        assert_eq!(run(&format!("assign bob editor --in org:a {flags}")).0, 0, "{flags}");
        assert_eq!(
            run(r#"check bob doc:delete --in org:a --resource {"pages":10}"#).0,
            status,
            "{flags}"
        );
    }
    for (attributes, cause) in [(r#"{"limt":1}"#, "`limit`?"), (r#"{"limit":"1"}"#, "int")] {
        let (status, _, errors) =
            run(&format!("assign bob editor --in org:a --attributes {attributes}"));
        assert!(status == 2 && errors.contains(cause), "{errors}");
    }
}

#[test]
fn attributes_do_not_let_an_assignment_replace_the_one_role() {
    let folder = folder_with(&[("p.toml", &format!("one_role = true\n{POLICY}"))]);
    run_in(folder.path(), "import p.toml");
    let (status, _, errors) =
        run_in(folder.path(), r#"assign eve public --attributes {"limit":1}"#);
    assert!(status == 2 && errors.contains("banned"), "{errors}");
}

const OLD: &str = "resources.doc.attributes = { locked = 'bool' }\n\
                   entity_types.org.roles.clerk.permissions = ['doc:view', 'doc:update']\n\
                   entity_types.org.roles.guest.permissions = ['doc:view']\n";
const NEW: &str = "resources.doc.attributes = { locked = 'bool' }\n\
                   entity_types.org.roles.clerk.permissions = ['doc:create', 'doc:update']\n\
                   conditions.frozen.when = 'resource.locked'\n\
                   deny.locked = { permissions = ['doc:update'], when = 'frozen' }\n";
const STAFF: &str = "user,role,entity\nann,clerk,org:a\nbob,guest,org:b\n";

/// Each file in the folder, with its content.
fn snapshot(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let entries = fs::read_dir(folder).unwrap().map(Result::unwrap);
    let mut files = Vec::from_iter(
        entries
            .map(|file| (file.file_name().into_string().unwrap(), fs::read(file.path()).unwrap())),
    );
    files.sort();
    files
}

#[test]
fn diff_says_who_gains_and_who_loses_and_writes_nothing() {
    let folder = folder_with(&[("old.toml", OLD), ("new.toml", NEW), ("staff.csv", STAFF)]);
    let run = |arguments: &str| run_in(folder.path(), arguments);
    let (status, _, errors) = run("diff old.toml new.toml");
    assert!(status == 2 && errors.contains("there is no database"), "{errors}");
    assert_eq!(snapshot(folder.path()).len(), 3);

    run("import old.toml staff.csv");
    let before = snapshot(folder.path());
    let expected = "ann gains doc:create in org:a\n\
                    ann loses doc:update in org:a: always -> unless denied by locked\n\
                    ann loses doc:view in org:a\n\
                    bob loses doc:view in org:b\n";
    for source in ["", "--from old.toml --from staff.csv"] {
        assert_eq!(
            run(&format!("diff old.toml new.toml {source}")),
            (1, expected.into(), String::new())
        );
    }
    assert_eq!(
        run("diff new.toml new.toml"),
        (0, String::new(), "note: nobody gains or loses anything\n".into())
    );
    assert_eq!(run("diff old.toml missing.toml").0, 2);
    assert!(snapshot(folder.path()) == before);
}

#[test]
fn a_change_in_private_entities_alone_says_so() {
    let seeing = format!("{OLD}entity_types.org.roles.guest.sees_private = true");
    let folder = folder_with(&[("old.toml", OLD), ("new.toml", &seeing), ("staff.csv", STAFF)]);
    let run = |arguments: &str| run_in(folder.path(), arguments);
    run("import old.toml staff.csv");
    let line = |verb| format!("bob {verb} doc:view in private entities under org:b\n");
    assert_eq!(run("diff old.toml new.toml"), (1, line("gains"), String::new()));
    assert_eq!(run("diff new.toml old.toml"), (1, line("loses"), String::new()));
    let (_, preview, _) = run("apply new.toml --dry-run");
    assert!(
        preview.contains(&format!("sees_private: false -> true\n{}", line("gains"))),
        "{preview}"
    );
}

fn diff_from_old(old: &str, new: &str) -> (i32, String, String) {
    let folder = folder_with(&[("old.toml", old), ("new.toml", new)]);
    run_in(folder.path(), "diff old.toml new.toml --from old.toml")
}

#[test]
fn a_rule_that_changes_under_its_name_is_called_rewritten() {
    let inverted = POLICY.replace("\"resource.locked\"", "\"!resource.locked\"");
    let line = "ann gains or loses doc:update in org:a: unless denied by locked (rewritten)\n";
    assert_eq!(diff_from_old(POLICY, &inverted), (1, line.into(), String::new()));
}

#[test]
fn diff_warns_of_the_data_that_it_does_not_compare() {
    for (added, table) in [
        ("[entities.'org:a']\nprivate = true", "[entities]"),
        ("[entities.'org:a'.roles.clerk]", "[entities]"),
        ("[users.ann]\nstatus = 'suspended'", "[users]"),
        ("[[assign]]\nuser = 'bob'\nrole = 'banned'", "[[assign]]"),
    ] {
        let (status, output, errors) = diff_from_old(POLICY, &format!("{POLICY}{added}"));
        let warning = format!("differ in their data (`{table}`), which is not compared");
        assert!(status == 0 && output.is_empty() && errors.contains(&warning), "{errors}");
    }
}

#[test]
fn a_dry_run_lists_the_losses_of_a_prune_only_with_that_flag() {
    let folder = folder_with(&[("old.toml", OLD), ("new.toml", NEW), ("staff.csv", STAFF)]);
    let run = |arguments: &str| run_in(folder.path(), arguments);
    run("import old.toml staff.csv");
    for (flags, is_pruned) in [("--dry-run", false), ("--dry-run --prune", true)] {
        let (status, output, _) = run(&format!("apply new.toml {flags}"));
        assert!(status == 0 && output.contains("\nann gains doc:create in org:a\n"), "{output}");
        assert_eq!(output.contains("\nbob loses doc:view in org:b\n"), is_pruned, "{output}");
    }
    let (_, applied, _) = run("apply new.toml");
    assert!(applied.contains("+ condition frozen\n+ deny_rule locked\n"), "{applied}");
    assert!(!applied.contains("gains"), "{applied}");
}
