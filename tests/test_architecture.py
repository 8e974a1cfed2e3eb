import ast
import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["data", "models", "profiler", "placement", "runtime", "report", "cli"]


def imported_layers(source):
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports hide the direction"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith("edgeglad."))


def test_the_check_sees_every_form_of_import():
    source = "import edgeglad.cli.app\ndef f():\n from edgeglad import report\n"
    source += "from edgeglad.data import x"
    assert set(imported_layers(source)) == {"cli", "report", "data"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_only_to_earlier_layers(layer):
    files = list((ROOT / layer).rglob("*.py"))
    assert files
    for file in files:
        imported = set(imported_layers(file.read_text(encoding="utf-8")))
        assert imported <= set(LAYERS[: LAYERS.index(layer) + 1]), file


def test_placing_and_help_never_import_torch():
    program = f"""
import contextlib, sys
from edgeglad.cli import main
from edgeglad.data import generate
from edgeglad.placement import place
from edgeglad.profiler import Profile
profile = Profile.load({str(ROOT / "tests/samples/profile-v1.json")!r})
place(generate("random", vertices=50), 3, profile=profile, model=profile.models[0]).summary()
with contextlib.suppress(SystemExit):
    main(["--help"])
assert not {{"torch", "torch_geometric"}} & set(sys.modules)
"""
    assert "place" in subprocess.check_output([sys.executable, "-c", program], text=True)


def test_every_source_folder_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {file.parent for layer in LAYERS for file in (ROOT / layer).rglob("*.py")}
    assert set(listed) == {
        ".".join(("edgeglad", *each.relative_to(ROOT).parts)) for each in folders
    }


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_every_public_name_exists_and_is_in_the_manual(layer):
    package = importlib.import_module(f"edgeglad.{layer}")
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert hasattr(package, name)
        assert f"`{name}`" in manual or f"`{name}(" in manual
