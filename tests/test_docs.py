import importlib
import re
from pathlib import Path

import pytest

from electrolevel.cli.app import app
from tests.command import electrolevel, started
from tests.reports.reading import coarse_plots

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LIBRARY = (ROOT / "docs" / "library.md").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_library_examples_run(capsys):
    for example in re.findall(r"```python\n(.*?)```", LIBRARY, re.DOTALL):
        exec(example, {})
        assert capsys.readouterr().out


def test_every_public_name_exists():
    table = LIBRARY[LIBRARY.index("| Module in") :].split("\n\n")[0]
    rows = re.findall(r"^\| `([\w.]+)` \| ([^;|]*)", table, re.MULTILINE)
    assert len(rows) >= 8
    for module, names in rows:
        imported = importlib.import_module(f"electrolevel.{module}")
        assert [name for name in re.findall(r"`(\w+)`", names) if not hasattr(imported, name)] == []


def test_every_command_is_in_the_manual():
    manual = (ROOT / "docs" / "commands.md").read_text()
    names = [
        command.name or command.callback.__name__.replace("_", "-")
        for command in app.registered_commands
    ]
    assert [name for name in names if f"`{name}" not in manual] == []


def test_getting_started_works_as_written(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "getting-started.md").read_text()
    lines = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines()
    assert len(lines) > 12
    with started("simulate", cwd=tmp_path) as simulator, coarse_plots():
        next(line for line in simulator.stderr if line.startswith("Serving"))
        monkeypatch.chdir(tmp_path)
        for name, *arguments in map(str.split, lines):
            if name == "cd":
                monkeypatch.chdir(*arguments)
            else:
                last = electrolevel(*arguments)
    assert "Departure from the model of section B" in last.out
