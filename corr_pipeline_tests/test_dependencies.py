"""Each distribution declares what it imports, and the light one keeps in step with the complete one."""

import ast
import re
import subprocess
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path

import corr_pipeline as cp

ROOT = Path(__file__).parents[1]
COMPLETE, LIGHT = (tomllib.loads((folder / "pyproject.toml").read_text()) for folder in (ROOT, ROOT / "skinny"))
PIPELINE = ["benchmark", "defs", "definitions", "evidence", "experiment", "tracking", "training"]
PIPELINE += ["cli/models", "cli/run", "cli/tune", "cli/ui"]
# scikit-learn's estimators state their parameters' constraints with these classes, which have no public name.
# Nor have Dagster's classes for a link in a run's log and for the source of an error, nor rdata's parsers.
PRIVATE_BUT_NEEDED = {
    "sklearn.utils._param_validation",
    "dagster._core.events",
    "dagster._core.execution.plan.objects",
    "rdata.parser._xdr",
    "rdata.parser._ascii",
}
providers = cache(packages_distributions)


def foreign_imports(without=()):
    """The modules of other packages that are imported, apart from the given parts of this one."""
    found, package = set(), ROOT / "corr_pipeline"
    for file in package.rglob("*.py"):
        if not any(file.with_suffix("").is_relative_to(package / part) for part in without):
            for node in ast.walk(ast.parse(file.read_text())):
                if isinstance(node, ast.Import):
                    found.update(alias.name for alias in node.names)
                elif isinstance(node, ast.ImportFrom) and not node.level:
                    found.add(node.module)
    return {name for name in found if name.split(".")[0] not in {*sys.stdlib_module_names, "corr_pipeline"}}


def normalised(names):
    return {re.match(r"[\w.-]+", name)[0].lower().replace("_", "-") for name in names}


def undeclared(modules, project):
    extras = (name for extra, names in project["optional-dependencies"].items() if extra != "dev" for name in names)
    declared = normalised([*project["dependencies"], *extras])
    return {name for name in modules if not declared & normalised(providers()[name.split(".")[0]])}


def test_the_package_imports_only_the_public_modules_of_what_it_declares():
    foreign = foreign_imports()
    assert undeclared(foreign, COMPLETE["project"]) == set()
    assert {name for name in foreign if "._" in name} <= PRIVATE_BUT_NEEDED


def test_the_light_install_declares_what_the_library_imports():
    assert undeclared(foreign_imports(without=PIPELINE), LIGHT["project"]) == set()
    assert not normalised(LIGHT["project"]["dependencies"]) & {"dagster", "mlflow", "torch"}


def test_the_light_install_has_the_same_bounds_and_commands():
    light, complete = LIGHT["project"], COMPLETE["project"]
    assert set(light["dependencies"]) - set(complete["dependencies"]) == set()
    for extra, requirements in light["optional-dependencies"].items():
        assert requirements == complete["optional-dependencies"][extra]
    for key in ("requires-python", "license", "scripts"):
        assert light[key] == complete[key]


def test_both_installs_and_the_changelog_have_the_version_of_the_package():
    assert LIGHT["project"]["dynamic"] == COMPLETE["project"]["dynamic"] == ["version"]
    assert COMPLETE["tool"]["setuptools"]["dynamic"]["version"] == {"attr": "corr_pipeline.__version__"}
    assert LIGHT["tool"]["hatch"]["version"] == {"path": "../corr_pipeline/__init__.py"}
    assert re.search(r"^## (.+)", (ROOT / "CHANGELOG.md").read_text(), flags=re.M)[1] == cp.__version__


def test_without_mlflow_a_registry_model_says_how_to_get_the_complete_install():
    program = """
import sys
sys.modules.update(dict.fromkeys(["dagster", "mlflow", "sqlalchemy", "torch"]))  # now they cannot be imported
import corr_pipeline as cp
try:
    cp.clean_spectrum([0.5, 1.5], n_samples=30, model="registry")
except cp.CorrPipelineError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert "pip uninstall corr-pipeline-skinny && pip install ." in done.stdout, done.stderr
