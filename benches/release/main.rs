//! The warm check now and in release 0.1.0. `run`, beside this file, builds it.
//!
//! The same source drives both, and both are compiled here, so that they are inlined alike.

use iam_benches::timing::race;
use iam_benches::workload::{self, Workload};

mod now {
    include!("../src/engines/iam.rs");
}

mod released {
    use released_core as iam_core;
    use released_store as iam_store_memory;

    include!("../src/engines/iam.rs");
}

fn main() {
    println!("{:<36}{:>12}{:>12}{:>12}", "", "ns: 0.1.0", "ns: now", "now / 0.1.0");
    for workload in Workload::all() {
        let questions = workload.questions.as_slice();
        let (old, new) = (released::Ours::warm(&workload), now::Ours::warm(&workload));
        let (old_typed, new_typed) = (old.typed(&workload), new.typed(&workload));
        let [old, new, old_typed, new_typed] = race([
            &|| old.pass(questions),
            &|| new.pass(questions),
            &|| old_typed.pass(),
            &|| new_typed.pass(),
        ]);
        for (kind, old, new) in [("a warm check", old, new), ("typed", old_typed, new_typed)] {
            let label = format!("{}, {kind}", workload.name);
            println!("{label:<36}{old:>12.1}{new:>12.1}{:>12.2}", new / old);
        }
    }
}
