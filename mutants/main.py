"""Mutation testing with one build for most mutants. Run it as `.ci/mutants`.

cargo-mutants lists the mutants that `.cargo/mutants.toml` selects. They are compiled into a copy of
the checkout behind run-time switches, and each is tried against the tests that reach it.
Exits with 1 if a mutant is missed.
"""

import argparse
import fcntl
import os
import re
import shutil
import subprocess
import time
import tomllib
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from enum import Enum
from pathlib import Path

from sources import Mutant, changed_since, check_globs, list_mutants, restore, write_switches
from suite import Baseline, build, list_tests, run, run_unmutated

CHECKOUT = Path(__file__).resolve().parent.parent


class Verdict(Enum):
    CAUGHT = "caught"
    MISSED = "missed"
    TIMED_OUT = "timed out"
    UNVIABLE = "unviable"


# A mutant, its verdict, and the test or other reason behind the verdict.
Outcome = tuple[Mutant, Verdict, str]


def copy_checkout(tree: Path) -> None:
    """Copies the files that git does not ignore, with any uncommitted changes."""
    if tree.exists():
        shutil.rmtree(tree)
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(command, cwd=CHECKOUT, text=True).split("\0"):
        if (CHECKOUT / name).is_file():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, tree / name)


def build_switches(
    tree: Path, mutants: list[Mutant], cargo_arguments: list[str]
) -> tuple[dict[Path, Path], set[Mutant]]:
    """Returns the test binaries, and the mutants that had to go because they do not compile."""
    unviable: set[Mutant] = set()
    # The compiler stops after a phase with errors, so this takes a few rounds.
    while True:
        restore(tree, mutants)
        owners = write_switches(tree, [mutant for mutant in mutants if mutant not in unviable])
        binaries, errors = build(tree, cargo_arguments)
        if not errors:
            return binaries, unviable
        blamed = [next(filter(None, map(owners.get, error.lines)), None) for error in errors]
        if not any(blamed):
            raise SystemExit(f"{errors[0].message}\nerror: no mutant explains this error")
        unviable.update(filter(None, blamed))


def try_mutant(mutant: Mutant, baselines: list[Baseline]) -> Outcome:
    """Runs the tests, the quickest first, until one fails."""
    variables = {"IAM_MUTANT": str(mutant.id)}
    for baseline in sorted(baselines, key=lambda baseline: baseline.seconds):
        test, timeout = baseline.test, 20 + 5 * baseline.seconds
        # A test must fail twice, so that one upset by a busy machine catches nothing.
        if run(test, variables, timeout)[0] != 0:
            status, _ = run(test, variables, timeout)
            if status != 0:
                return mutant, Verdict.TIMED_OUT if status is None else Verdict.CAUGHT, test.name
    return mutant, Verdict.MISSED, f"{len(baselines)} tests pass"


def try_all(
    tree: Path, mutants: list[Mutant], cargo_arguments: list[str], test_regex: str, jobs: int
) -> Iterator[Outcome]:
    switched = [mutant for mutant in mutants if mutant.body]
    print(f"==> Building {len(switched)} of {len(mutants)} mutants behind switches")
    binaries, unviable = build_switches(tree, switched, cargo_arguments)
    tests = [test for test in list_tests(binaries) if re.search(test_regex, test.name)]
    if not tests:
        raise SystemExit("error: there are no tests")

    def try_switched(mutant: Mutant) -> Outcome:
        if mutant in unviable:
            return mutant, Verdict.UNVIABLE, "does not compile"
        return try_mutant(mutant, [each for each in baselines if mutant.id in each.reached])

    with ThreadPoolExecutor(jobs) as pool:
        print(f"==> Running {len(tests)} tests without a mutant")
        baselines = list(pool.map(run_unmutated, tests))
        print(f"==> They pass, in {sum(each.seconds for each in baselines):.0f} s in all")
        yield from pool.map(try_switched, switched)

    restore(tree, switched)
    for mutant in (mutant for mutant in mutants if not mutant.body):
        (tree / mutant.file).write_text(mutant.apply(), "utf-8")
        # Cargo keeps the binaries' names, so the baselines now name the mutated tests.
        if build(tree, cargo_arguments)[1]:
            yield mutant, Verdict.UNVIABLE, "does not compile"
        else:
            yield try_mutant(mutant, baselines)
        restore(tree, [mutant])


def main() -> int:
    parser = argparse.ArgumentParser(prog=".ci/mutants", description=__doc__)
    parser.add_argument("regex", nargs="?", default=".", help="only the mutants that match")
    parser.add_argument("--since", metavar="COMMIT", help="only in lines that changed since it")
    parser.add_argument("--one-build", action="store_true", help="skip those that need their own")
    parser.add_argument("--package", action="append", help="only the tests of this package")
    parser.add_argument("--tests", metavar="REGEX", default=".", help="only the tests that match")
    parser.add_argument("--shard", metavar="K/N", help="only part K of N, counting from 0")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="tests at a time")
    parser.add_argument("--list", action="store_true", help="only list the mutants")
    options = parser.parse_args()

    config = tomllib.loads((CHECKOUT / ".cargo/mutants.toml").read_text())
    check_globs(CHECKOUT, config["examine_globs"])
    cargo_arguments = [f"--package={name}" for name in options.package or config["test_package"]]
    cargo_arguments += config["additional_cargo_args"]
    shard = [f"--shard={options.shard}"] if options.shard else []

    def select(tree: Path) -> list[Mutant]:
        mutants = list_mutants(tree, shard, options.regex, config["exclude_re"])
        mutants = [mutant for mutant in mutants if mutant.body or not options.one_build]
        return changed_since(CHECKOUT, options.since, mutants) if options.since else mutants

    if options.list:
        for mutant in select(CHECKOUT):
            print(mutant.name + ("" if mutant.body else " (needs its own build)"))
        return 0

    folder = Path(os.environ.get("CARGO_TARGET_DIR", CHECKOUT / "target")).resolve() / "mutants"
    folder.mkdir(parents=True, exist_ok=True)
    os.environ["CARGO_TARGET_DIR"] = str(folder / "target")
    counts: Counter[Verdict] = Counter()
    start = time.monotonic()
    with (folder / "outcomes.tsv").open("a", buffering=1) as report:
        # Another run would share the copy, so this one waits for it.
        fcntl.flock(report, fcntl.LOCK_EX)
        report.truncate(0)
        tree = folder / "tree"
        copy_checkout(tree)
        mutants = select(tree)
        if not mutants:
            raise SystemExit("error: no mutant is selected")
        outcomes = try_all(tree, mutants, cargo_arguments, options.tests, options.jobs)
        for mutant, verdict, reason in outcomes:
            counts[verdict] += 1
            print(verdict.value, mutant.name, reason, sep="\t", file=report)
            print(f"{counts.total()}/{len(mutants)} {verdict.value}: {mutant.name} ({reason})")

    summary = ", ".join(f"{counts[verdict]} {verdict.value}" for verdict in Verdict)
    print(f"==> {len(mutants)} mutants in {(time.monotonic() - start) / 60:.0f} min: {summary}")
    print(f"==> Each outcome is in {report.name}")
    return 1 if counts[Verdict.MISSED] else 0


if __name__ == "__main__":
    raise SystemExit(main())
