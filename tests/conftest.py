import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of benchmark data and golden vectors, which is not part of the project.

    Without it a test is skipped, except in CI, which must not turn green by checking less.
    """
    folder = Path(os.environ.get("GRSNN_SHARED", Path(__file__).parents[2] / "shared")).resolve()
    if not (folder / "golden").is_dir():
        missing = f"needs the shared data, which is not in {folder}; set GRSNN_SHARED to its folder"
        if os.environ.get("CI") == "true":
            pytest.fail(missing)
        pytest.skip(missing)
    return folder


@dataclass
class Outcome:
    """What a command gave: its exit status, standard output and standard error."""

    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refusal(self, status=2):
        """The one line of a clean refusal."""
        assert (self.status, self.out) == (status, ""), self.err
        assert "Traceback" not in self.err
        assert self.err.splitlines()[-1].startswith("grsnn: ")
        return self.err.splitlines()[-1]


@pytest.fixture
def grsnn(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    from grsnn.cli.app import execute

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        return Outcome(execute([str(argument) for argument in arguments]), *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A folder with family.tsv, and a model.pt and model.grsnn made from it."""
    from grsnn.compile import compile_model
    from grsnn.core.data.families import family_facts
    from grsnn.train import train

    folder = tmp_path_factory.mktemp("trained")
    facts = "".join("\t".join(fact) + "\n" for fact in family_facts("Oak", 0))
    (folder / "family.tsv").write_text(facts, encoding="utf-8")
    model = train(
        folder / "family.tsv", folder / "model.pt", steps=60, neurons=16, negatives=16, learning_rate=0.02
    )
    compile_model(model, folder / "model.grsnn")
    return folder
