"""The check that keeps imports one-way must itself find what it looks for."""

import subprocess
import sys

import pytest
from support import ROOT


def check(folder, crate, files):
    (folder / "Cargo.toml").write_text(f'[workspace]\nmembers = ["{crate}"]')
    for name, code in {"lib.rs": "", **files}.items():
        path = folder / crate / "src" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(code)
    command = [sys.executable, ROOT / "scripts/check_imports.py", folder]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    "files",
    [
        {"a.rs": "use crate::{b::{B, C}};", "b.rs": "fn f() { crate::a::g() }"},
        {"a.rs": "use crate::B;", "b.rs": "use super::a;", "lib.rs": "pub use b::B;"},
        {"p/mod.rs": "", "p/a.rs": "use super::b::B;", "p/b.rs": "use crate::p::a::A as Z;"},
        {
            "a/mod.rs": "",
            "a/x.rs": "use crate::b;",
            "b.rs": "use crate::c;",
            "c.rs": "use crate::a;",
        },
    ],
)
def test_a_ring_is_found_however_it_is_spelt(tmp_path, files):
    done = check(tmp_path, "any", files)
    assert done.returncode == 1
    assert "a ring of imports" in done.stderr


def test_comments_and_unit_tests_make_no_ring(tmp_path):
    b = '/// [`crate::a`]\nconst S: &str = "crate::a";\n#[cfg(test)]\nmod tests { use crate::a; }'
    assert check(tmp_path, "any", {"a.rs": "use crate::b;", "b.rs": b}).returncode == 0


def test_an_import_from_a_higher_layer_is_found_even_without_a_ring(tmp_path):
    done = check(tmp_path, "science", {"units.rs": "use crate::recipe::Fit;", "recipe.rs": ""})
    assert "recipe is not below units" in done.stderr
