//! The commands that work on files, in memory.

use std::fs;

use crate::shell::{folder_with, repository, run, run_in};

const FROM: &str = "--from organizations.toml";

#[test]
fn the_example_policies_pass_their_tests() {
    let folder = &repository().join("examples/policies");
    for (name, tests) in [
        ("clubs", 25),
        ("energy", 24),
        ("headquarters", 23),
        ("organizations", 19),
        ("saas", 10),
        ("workspace", 45),
    ] {
        assert_eq!(
            run_in(folder, &format!("test {name}.toml")),
            (0, format!("{tests} passed, 0 failed\n"), String::new()),
            "{name}"
        );
    }
}

#[test]
fn check_prints_its_answer_first_and_exits_by_it() {
    for (arguments, status, first_word) in [
        ("founder invoice:approve --in org:acme", 0, "allow"),
        ("founder invoice:approve", 1, "deny"),
        ("founder invoice:approve --anywhere", 0, "allow"),
        ("developer invoice:update --in org:acme --owner developer", 0, "allow"),
        ("developer invoice:update --in org:acme --owner -1", 1, "deny"),
    ] {
        for command in ["check", "explain"] {
            let (code, output, errors) = run(&format!("{command} {arguments} {FROM}"));
            assert_eq!(
                (code, output.split(' ').next().unwrap(), errors.as_str()),
                (status, first_word, ""),
                "{arguments}"
            );
            assert_eq!(output.lines().count() == 1, command == "check", "{output}");
        }
    }
}

#[test]
fn the_listings_print_one_name_on_each_line() {
    for (arguments, expected) in [
        ("who-can project:view --in project:api", "developer\nfounder\nguest\n"),
        ("who-can changelog:view", "*\n"),
        ("who-can project:view", ""),
        ("where-can developer project:view --type project", "project:api\nproject:handbook\n"),
    ] {
        assert_eq!(run(&format!("{FROM} {arguments}")), (0, expected.to_owned(), String::new()));
    }
}

#[test]
fn an_error_exits_with_2_names_its_cause_and_prints_no_result() {
    for (arguments, cause) in [
        ("check founder invoice:veiw --from organizations.toml", "did you mean `invoice:view`?"),
        ("check founder invoice:view --in acme --from organizations.toml", "`type:id`"),
        ("check founder invoice:view", "`--from FILE`"),
        ("check founder --from organizations.toml", "<PERMISSION>"),
        ("check --from organizations.toml", "required"),
        ("check a b --batch c --from organizations.toml", "cannot be used with"),
        ("check a b --in org:a --anywhere", "cannot be used with"),
        ("report --from missing.csv", "cannot read missing.csv: No such file"),
        ("report --from .", "cannot read ."),
    ] {
        let (status, output, errors) = run(arguments);
        assert!(
            status == 2 && output.is_empty() && errors.contains(cause),
            "{arguments}: {status} {errors}"
        );
    }
}

#[test]
fn csv_files_are_reported_on_and_checked_in_a_batch() {
    let folder = folder_with(&[
        ("staff", "user,role,note\n1,clerk,x\n"),
        ("grants.csv", "role,permission\nclerk,17\nboss,18\n"),
        ("checks.csv", "user,permission\n1,17\n1,18\n"),
    ]);
    let warning = "warning: staff:1: these columns are ignored: `note`\n".to_owned();
    let run =
        |command: &str| run_in(folder.path(), &format!("--from staff {command} --from grants.csv"));
    assert_eq!(
        run("report"),
        (0, "user,permission,entity,condition\n1,17,,\n".into(), warning.clone())
    );
    assert_eq!(
        run("check --batch checks.csv"),
        (0, "user,permission,decision\n1,17,allow\n1,18,deny\n".into(), warning)
    );
}

#[test]
fn a_failed_test_exits_with_1() {
    let folder = folder_with(&[(
        "p.toml",
        "scopes.a = {}\n[[test]]\nuser = 1\nallow = ['a']\ndeny = ['a']",
    )]);
    let (status, output, _) = run_in(folder.path(), "test p.toml");
    assert_eq!(status, 1);
    assert!(
        output.starts_with("FAILED p.toml:4:10: ") && output.ends_with("\n1 passed, 1 failed\n"),
        "{output}"
    );
}

#[test]
fn an_oversized_file_is_refused_without_being_read() {
    let folder = folder_with(&[]);
    fs::File::create(folder.path().join("huge.csv")).unwrap().set_len(100 << 30).unwrap();
    let (status, _, errors) = run_in(folder.path(), "report --from huge.csv");
    assert_eq!(
        (status, errors.as_str()),
        (2, "error: huge.csv: the file is too large: the limit is 1024 MiB\n")
    );
}
