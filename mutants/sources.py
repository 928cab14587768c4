"""Lists the mutants, and writes them into the sources of the copy."""

import json
import re
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from os.path import normpath
from pathlib import Path
from typing import Any

SWITCH = Path(__file__).with_name("switch.rs")


@dataclass(frozen=True)
class Mutant:
    """A replacement of `text[start:end]`, where `text` is the unmutated file."""

    id: int
    name: str
    file: str
    text: str
    start: int
    end: int
    replacement: str
    # The function's body, without its braces. None if the mutant needs a build of its own.
    body: tuple[int, int] | None

    def apply(self, start: int = 0, end: int | None = None) -> str:
        """The mutated text of this part of the file."""
        return f"{self.text[start : self.start]} {self.replacement} {self.text[self.end : end]}"


def check_globs(tree: Path, globs: list[str]) -> None:
    """Fails if a glob selects no module, so that moving a folder cannot drop it unnoticed."""
    command = ["cargo", "mutants", "--list-files", "--workspace"]
    files = subprocess.check_output(command, cwd=tree, text=True).splitlines()
    selected = {(tree / file).resolve() for file in files}
    for glob in globs:
        if selected.isdisjoint(path.resolve() for path in tree.glob(glob)):
            raise SystemExit(f"error: {glob} in .cargo/mutants.toml selects no file")


def list_mutants(tree: Path, arguments: list[str], regex: str, excluded: list[str]) -> list[Mutant]:
    command = ["cargo", "mutants", "--list", "--json", "--workspace", f"--re={regex}", *arguments]
    listed = json.loads(subprocess.check_output(command, cwd=tree) or "[]")
    mutants = []
    for number, entry in enumerate(listed):
        # cargo-mutants 27.1 applies neither filter to the mutants that delete a struct's field.
        name = entry["name"]
        if not re.search(regex, name) or any(re.search(each, name) for each in excluded):
            continue
        file = normpath(entry["file"])
        text = (tree / file).read_text("utf-8")
        start, end = offsets(text, entry["span"])
        body = switchable_body(text, entry["function"])
        mutants.append(Mutant(number, name, file, text, start, end, entry["replacement"], body))
    return mutants


def changed_since(checkout: Path, revision: str, mutants: list[Mutant]) -> list[Mutant]:
    """The mutants that touch a line which `revision` does not have."""
    new_lines: dict[str, set[int] | None] = {}
    for file in {mutant.file for mutant in mutants}:
        options = ["--no-ext-diff", "--no-color", "--unified=0"]
        command = ["git", "diff", *options, revision, "--", file]
        diff = subprocess.check_output(command, cwd=checkout, text=True)
        hunks = re.findall(r"^@@ \S+ \+(\d+)(?:,(\d+))? @@", diff, re.MULTILINE)
        lines = {int(first) + offset for first, count in hunks for offset in range(int(count or 1))}
        # A diff leaves out a file that was never added, though all of it is new.
        is_tracked = subprocess.check_output(["git", "ls-files", "--", file], cwd=checkout)
        new_lines[file] = lines if is_tracked else None

    def is_changed(mutant: Mutant) -> bool:
        first, last = (mutant.text.count("\n", 0, end) + 1 for end in (mutant.start, mutant.end))
        lines = new_lines[mutant.file]
        return lines is None or not lines.isdisjoint(range(first, last + 1))

    return [mutant for mutant in mutants if is_changed(mutant)]


def offsets(text: str, span: dict[str, dict[str, int]]) -> tuple[int, int]:
    """Converts a span of cargo-mutants, whose lines and columns count from 1."""
    lines = text.split("\n")
    start, end = (
        sum(len(line) + 1 for line in lines[: point["line"] - 1]) + point["column"] - 1
        for point in (span["start"], span["end"])
    )
    return start, end


def switchable_body(text: str, function: dict[str, Any] | None) -> tuple[int, int] | None:
    """Finds the function's body, if it can hold a switch and several copies of itself."""
    if function is None or re.search(r"\bimpl\b", function["return_type"]):
        return None  # Each copy would return a different type.
    start, end = offsets(text, function["span"])
    keyword = re.compile(r"^[^/\n]*?(const )?fn \w", re.MULTILINE).search(
        text, text.rfind("\n", 0, start) + 1, end
    )
    if keyword is None or keyword[1]:
        return None
    # Parameters can have braces too, in patterns.
    depth = 0
    for position in range(keyword.end(), end):
        depth += {"(": 1, ")": -1}.get(text[position], 0)
        if text[position] == "{" and depth == 0:
            has_impl_block = re.search(r"^\s*impl\b", text[position:end], re.MULTILINE)
            return None if has_impl_block else (position + 1, end - 1)
    return None


def write_switches(tree: Path, mutants: list[Mutant]) -> dict[tuple[str, int], Mutant]:
    """Starts each function with a mutated copy of its body for each mutant, behind a switch.

    Returns the mutant that each added line belongs to, by file and line number.
    """
    by_file: dict[str, list[Mutant]] = defaultdict(list)
    for mutant in mutants:
        by_file[mutant.file].append(mutant)
    owners: dict[tuple[str, int], Mutant] = {}
    for file, group in by_file.items():
        text, output, done = group[0].text, "", 0
        for body, _, mutant in sorted((each.body, each.id, each) for each in group if each.body):
            output += text[done : body[0]] + "\n"
            done = body[0]
            first_line = output.count("\n") + 1
            output += f"if crate::mutation_switch::is_on({mutant.id}) {{\n"
            output += f"return {{ {mutant.apply(*body)} }};\n}}\n"
            owners |= {(file, line): mutant for line in range(first_line, output.count("\n") + 1)}
        (tree / file).write_text(output + text[done:], "utf-8")
    for crate in {file.partition("/src/")[0] for file in by_file}:
        root = tree / crate / "src/lib.rs"
        text = root.read_text("utf-8")
        if "mod mutation_switch" not in text:
            root.write_text(f"{text}\nmod mutation_switch {{\n{SWITCH.read_text()}}}\n", "utf-8")
    return owners


def restore(tree: Path, mutants: list[Mutant]) -> None:
    for file, text in {mutant.file: mutant.text for mutant in mutants}.items():
        (tree / file).write_text(text, "utf-8")
