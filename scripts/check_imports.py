"""Check that the modules of every crate import one way.

Two modules of one parent, each with all that it holds, may not import each other, directly or
through others. In `science`, a module may also import only those that LAYERS lists before it.
Unit tests are left out, since they may drive a step through the whole pipeline.
"""

import re
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

Module = tuple[str, ...]
# For each module, the others that it imports, each with a line that shows where.
Imports = dict[str, dict[str, str]]

# By crate and parent module, from the lowest layer to the highest.
LAYERS: dict[tuple[str, Module], str] = {
    ("science", ()): (
        "numerics units barycentre instrument recipe spectra transit steps pipeline released"
    ),
    ("science", ("steps",)): (
        "ingestion reduction deblending preparation calibration full_extraction templates sky sta "
        "fit binary orbit mta verification"
    ),
}

NO_CODE = re.compile(r'//[^\n]*|r#".*?"#|\'(?:\\.|[^\\\'])\'|"(?:\\.|[^"\\])*"', re.DOTALL)
UNIT_TESTS = re.compile(r"#\[cfg\(test\)\]\s*(?:pub\S* )?(?:mod \w+ \{.*|[^;{]*;)", re.DOTALL)
USE = re.compile(r"\buse ([^;<]+);")
PATH = re.compile(r"(?<![\w:.])\w+(?:::\w+)+")


@dataclass
class Source:
    """What one file names of other modules."""

    file: Path
    # The path behind each name that `use` brings in.
    names: dict[str, Module] = field(default_factory=dict)
    paths: set[Module] = field(default_factory=set)


def branches(tree: str) -> Iterator[str]:
    """Give `a::b` and `a::c` for `a::{b, c}`."""
    innermost = re.search(r"([\w:]*)\{([^{}]*)\}", tree)
    if innermost is None:
        yield from filter(None, map(str.strip, tree.split(",")))
        return
    stem, leaves = innermost.groups()
    spelt_out = ",".join(stem + leaf for leaf in branches(leaves))
    yield from branches(tree[: innermost.start()] + spelt_out + tree[innermost.end() :])


def read(file: Path) -> Source:
    """Find the paths in a file's code."""
    code = UNIT_TESTS.sub("", NO_CODE.sub("", file.read_text()))
    source = Source(file)
    for tree in USE.findall(code):
        for branch in branches(tree):
            spelt, _, alias = branch.partition(" as ")
            path = tuple(part for part in spelt.split("::") if part != "self")
            source.names[alias or path[-1]] = path
            source.paths.add(path)
    source.paths.update(tuple(path.split("::")) for path in PATH.findall(USE.sub("", code)))
    return source


def modules_of(crate: Path) -> dict[Module, Source]:
    """Read every module of a crate that has a file."""
    modules = {}
    for file in sorted((crate / "src").rglob("*.rs")):
        parts = file.relative_to(crate / "src").with_suffix("").parts
        if parts[-1] != "tests":
            modules[parts[:-1] if parts[-1] in ("lib", "main", "mod") else parts] = read(file)
    return modules


def home(path: Module, start: Module, modules: dict[Module, Source]) -> Module | None:
    """Find the module that defines `path` as `start` names it, unless another crate does."""
    here = start
    for place, name in enumerate(path):
        if name == "crate":
            here = ()
        elif name == "super":
            here = here[:-1]
        elif (*here, name) in modules:
            here = (*here, name)
        elif (imported := modules[here].names.get(name)) and imported[0] != name:
            return home(imported + path[place + 1 :], here, modules)
        else:
            return here if place > 0 else None
    return here


def imports_of(crate: Path) -> dict[Module, Imports]:
    """Give, for each module of a crate, the imports among its children."""
    modules = modules_of(crate)
    imports: dict[Module, Imports] = defaultdict(lambda: defaultdict(dict))
    for module, source in modules.items():
        for path in sorted(source.paths):
            target = home(path, module, modules) or module
            for depth, (own, other) in enumerate(zip(module, target, strict=False)):
                if own != other:
                    imports[module[:depth]][own][other] = f"{source.file} uses {'::'.join(path)}"
                    break
    return imports


def rings(imports: Imports) -> Iterator[str]:
    """Describe a ring of imports, if there is any."""
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        steps = (imports[own][other] for own, other in pairwise(reversed(error.args[1])))
        yield "a ring of imports:\n  " + "\n  ".join(steps)


def upward_imports(imports: Imports, layers: list[str]) -> Iterator[str]:
    """Describe each import from a higher layer."""
    for own, others in imports.items():
        if own not in layers:
            yield f"give the module {own} its place in LAYERS"
            continue
        for other, example in others.items():
            if other not in layers[: layers.index(own)]:
                yield f"{example}, but {other} is not below {own}"


def faults(crate: Path) -> Iterator[str]:
    """Describe all that is wrong with a crate's imports."""
    for parent, imports in imports_of(crate).items():
        yield from rings(imports)
        if layers := LAYERS.get((crate.name, parent)):
            yield from upward_imports(imports, layers.split())


def main() -> None:
    """Check the workspace that the argument names, or else the one in the working folder."""
    root = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    members = tomllib.loads((root / "Cargo.toml").read_text())["workspace"]["members"]
    found = [fault for member in members for fault in faults(root / member)]
    sys.exit("\n".join(found) or None)


if __name__ == "__main__":
    main()
