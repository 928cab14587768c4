//! iam's own figures, with no peer to build.

use std::time::Instant;

use iam_benches::engines::{Floor, Ours};
use iam_benches::heap::measure;
use iam_benches::timing::{race, two_threads_over_one};
use iam_benches::workload::Workload;

fn main() {
    println!(
        "{:<10}{:>10}{:>10}{:>10}{:>10}{:>10}{:>10}{:>12}{:>8}",
        "",
        "import ms",
        "cold ns",
        "warm ns",
        "floor ns",
        "/ floor",
        "typed ns",
        "2 threads",
        "MiB"
    );
    for workload in Workload::all() {
        let (import_ms, cold_ns) = from_cold(&workload);
        let questions = workload.questions.as_slice();
        let (ours, memory) = measure(|| Ours::warm(&workload));
        let (floor, typed) = (Floor::new(&workload), ours.typed(&workload));
        let [warm, floor, typed] =
            race([&|| ours.pass(questions), &|| floor.pass(questions), &|| typed.pass()]);
        let threads = two_threads_over_one(&|| ours.pass(questions));
        println!(
            "{:<10}{import_ms:>10.0}{cold_ns:>10.0}{warm:>10.1}{floor:>10.1}{:>10.2}{typed:>10.1}{threads:>12.2}{memory:>8.1}",
            workload.name,
            warm / floor,
        );
    }
}

/// The time to import, and that of a user's first check.
fn from_cold(workload: &Workload) -> (f64, f64) {
    let start = Instant::now();
    let ours = Ours::cold(workload);
    let import_ms = start.elapsed().as_secs_f64() * 1e3;

    let mut seen = std::collections::HashSet::new();
    let firsts: Vec<_> =
        workload.questions.iter().filter(|question| seen.insert(&question.user)).cloned().collect();
    let start = Instant::now();
    let checks = ours.pass(&firsts);
    (import_ms, start.elapsed().as_nanos() as f64 / checks as f64)
}
