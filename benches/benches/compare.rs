//! iam beside casbin and Cedar. Prints two tables, and writes `target/compare.csv`. The argument
//! `roles` or `conditions` picks one table.

use std::fmt::Write;
use std::path::Path;

use iam_benches::conditions::{self, RowAs};
use iam_benches::engines::{Casbin, CasbinCached, Cedar, CedarForm, Floor, Ours};
use iam_benches::heap::{allocations, measure};
use iam_benches::timing::{race, two_threads_over_one};
use iam_benches::workload::Workload;

/// Without its cache casbin takes up to milliseconds for a check, so it gets only the first few.
const CASBIN_QUESTIONS: usize = 50;
/// Few enough to stay in the processor's cache, as with a small set of busy users.
const HOT_QUESTIONS: usize = 2000;

/// One row of the table, for one workload.
struct Line {
    label: &'static str,
    target: &'static str,
    value: f64,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Cargo adds `--bench`.
    match std::env::args().skip(1).find(|argument| !argument.starts_with('-')).as_deref() {
        None => with_roles().map(|()| with_conditions()),
        Some("roles") => with_roles(),
        Some("conditions") => {
            with_conditions();
            Ok(())
        }
        Some(other) => Err(format!("`{other}` is neither `roles` nor `conditions`").into()),
    }
}

fn with_conditions() {
    eprintln!("measuring conditions");
    let workload = &conditions::Workload::generate();
    let ours = conditions::Ours::warm(workload);
    let [by_entity, by_context] =
        [RowAs::Entity, RowAs::Context].map(|form| conditions::Cedar::new(workload, form));
    let [iam, entity, context] =
        race([&|| ours.pass(workload), &|| by_entity.pass(workload), &|| {
            by_context.pass(workload)
        }]);

    println!("{:<44}{:>12}   target", "", "conditions");
    for (label, target, value) in [
        ("share of the questions that is allowed", "", workload.allowed()),
        ("ns: iam", "", iam),
        ("ns: Cedar, the row as an entity", "", entity),
        ("ns: Cedar, the row as the context", "", context),
        ("allocations: iam", "0", allocations(|| ours.pass(workload))),
        ("allocations: Cedar, the row as an entity", "", allocations(|| by_entity.pass(workload))),
        (
            "allocations: Cedar, the row as the context",
            "",
            allocations(|| by_context.pass(workload)),
        ),
        ("faster Cedar / iam", "at least 10, aim 25", entity.min(context) / iam),
    ] {
        // Enough digits to show one allocation in a whole pass.
        let digits = if value < 0.01 { 5 } else { 2 };
        println!("{label:<44}{value:>12.digits$}   {target}");
    }
}

fn with_roles() -> Result<(), Box<dyn std::error::Error>> {
    let mut csv = "workload,engine,ns\n".to_owned();
    let mut columns: Vec<Vec<Line>> = Vec::new();
    for workload in Workload::all() {
        eprintln!("measuring {}", workload.name);
        let (times, lines) = compare(&workload);
        times
            .iter()
            .try_for_each(|(engine, ns)| writeln!(csv, "{},{engine},{ns:.1}", workload.name))?;
        columns.push(lines);
    }

    println!("{:<36}{:>12}{:>12}{:>12}   target", "", "small", "large", "tenants");
    for (row, Line { label, target, .. }) in columns.first().into_iter().flatten().enumerate() {
        let values: String = columns
            .iter()
            .filter_map(|column| column.get(row))
            .map(|line| format!("{:>12.2}", line.value))
            .collect();
        println!("{label:<36}{values}   {target}");
    }

    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../target");
    std::fs::create_dir_all(&folder)?;
    Ok(std::fs::write(folder.join("compare.csv"), csv)?)
}

fn compare(workload: &Workload) -> ([(&'static str, f64); 5], Vec<Line>) {
    let questions = workload.questions.as_slice();
    let first = |count: usize| questions.split_at(count).0;
    let (ours, our_memory) = measure(|| Ours::warm(workload));
    let (by_hierarchy, hierarchy_memory) = measure(|| Cedar::new(workload, CedarForm::Hierarchy));
    let (by_attribute, attribute_memory) = measure(|| Cedar::new(workload, CedarForm::Attribute));
    let (casbin, casbin_memory) = measure(|| Casbin::new(workload));
    let (cached, cached_hot) = (CasbinCached::primed(workload), CasbinCached::new(workload));
    let (floor, typed) = (Floor::new(workload), ours.typed(workload));

    let [iam, floor, typed, hierarchy, attribute, casbin, cached, iam_hot, cached_hot] = race([
        &|| ours.pass(questions),
        &|| floor.pass(questions),
        &|| typed.pass(),
        &|| by_hierarchy.pass(questions),
        &|| by_attribute.pass(questions),
        &|| casbin.pass(first(CASBIN_QUESTIONS)),
        &|| cached.pass(questions),
        &|| ours.pass(first(HOT_QUESTIONS)),
        &|| cached_hot.pass(first(HOT_QUESTIONS)),
    ]);
    let (cedar, cedar_memory) = if hierarchy <= attribute {
        (hierarchy, hierarchy_memory)
    } else {
        (attribute, attribute_memory)
    };

    let lines = [
        ("ns: iam", "", iam),
        ("ns: iam, typed on a loaded access", "", typed),
        ("ns: floor", "", floor),
        ("ns: Cedar, by hierarchy", "", hierarchy),
        ("ns: Cedar, by attribute", "", attribute),
        ("ns: casbin", "", casbin),
        ("ns: casbin, a cache hit", "", cached),
        ("ns: iam, 2,000 questions", "", iam_hot),
        ("ns: casbin's hit, 2,000 questions", "", cached_hot),
        ("MiB: iam, store and full cache", "", our_memory),
        ("MiB: Cedar, by hierarchy", "", hierarchy_memory),
        ("MiB: Cedar, by attribute", "", attribute_memory),
        ("MiB: casbin", "", casbin_memory),
        ("faster Cedar / iam", "at least 10", cedar / iam),
        ("casbin's cache hit / iam", "at least 2", cached / iam),
        ("the same, on 2,000 questions", "at least 2", cached_hot / iam_hot),
        ("iam / floor", "at most 3", iam / floor),
        ("faster Cedar / typed", "at least 100", cedar / typed),
        ("two threads / one", "at least 1.7", two_threads_over_one(&|| ours.pass(questions))),
        ("memory: iam / faster Cedar", "at most 0.5, but for small", our_memory / cedar_memory),
    ];
    let times = [
        ("iam", iam),
        ("cedar", cedar),
        ("casbin", casbin),
        ("casbin-cached", cached),
        ("floor", floor),
    ];
    (times, lines.into_iter().map(|(label, target, value)| Line { label, target, value }).collect())
}
