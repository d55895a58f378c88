"""A newcomer's check: one new file in a copy of the package, run by the command."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pvledger
from pvledger.demo.folder import write_fleet
from pvledger.diagnosis import chain
from pvledger.diagnosis.check import fitless
from pvledger.diagnosis.site_data import CheckResult
from tests.sites import APRIL, edit_fleet, site

MANUAL = (Path(__file__).parents[2] / "docs/development/adding-a-check.md").read_text("utf-8")
# The manual's example, with a limit that April reaches.
NEW_FILE = MANUAL.split("```python\n")[1].split("```")[0].replace("HOT_C = 60", "HOT_C = 20")


def test_one_new_file_is_run_gated_acknowledged_and_drawn(tmp_path):
    source, code, fleet = Path(pvledger.__file__).parent, tmp_path / "code", tmp_path / "fleet"
    shutil.copytree(source, code / "pipelines/pvledger")
    shutil.copytree(Path(__file__).parents[2] / "schemas", code / "schemas")
    (code / "pipelines/pvledger/diagnosis/checks/hot_modules.py").write_text(NEW_FILE)
    write_fleet(fleet, [site("a"), site("b")], *APRIL)

    def command(*words):
        environment = os.environ | {"PYTHONPATH": str(code / "pipelines")}
        return subprocess.run(
            [sys.executable, "-m", "pvledger", *words], env=environment, capture_output=True, text=True
        )

    def acknowledge(kind):
        edit_fleet(fleet, lambda keys: keys["sites"][1].update(acknowledged=[{"kind": kind}]))

    def pages():
        paths = {"index": fleet / "reports/index.html", "a": next(fleet.glob("reports/*/a.html"))}
        return {name: path.read_text("utf-8") for name, path in paths.items()}

    acknowledge("hot_moduls")
    assert "Did you mean hot_modules?" in command("run", fleet, "--offline").stderr

    acknowledge("hot_modules")
    run = command("run", fleet, "--offline", "--workers", "1")
    assert (run.returncode, "Warning" in run.stderr) == (0, False), run.stderr
    findings = pvledger.read(fleet, "findings").query("kind == 'hot_modules'").set_index("site_id")
    assert findings["acknowledged"].to_dict() == {"a": False, "b": True}
    assert set(zip(findings["severity"], findings["unit"], strict=True)) == {("warning", "h")}

    english = pages()
    assert command("report", fleet, "--language", "ja").returncode == 0
    assert '<html lang="ja"' in pages()["a"]
    for drawn in (english, pages()):
        assert f"Modules were hot for {findings['value']['a']:.0f} h." in drawn["index"]
        assert "<h3>Hot modules" in drawn["a"]
        assert '<span class="advice">Clear the air gap.' in drawn["a"]


@pytest.mark.parametrize(("after", "before"), [("clock", "clock"), (None, "performance"), ("clok", None)])
def test_an_added_check_follows_the_one_that_it_names(monkeypatch, after, before):
    def mine(data):
        return CheckResult(data, [])

    monkeypatch.setattr(chain, "added_checks", lambda: [fitless(mine, after=after)])
    if before:
        names = [check.name for check in chain.all_checks.__wrapped__()]
        assert names[names.index("mine") - 1] == before
    else:
        with pytest.raises(ValueError, match=r"'mine' needs .* clock,"):
            chain.all_checks.__wrapped__()
