import re
from importlib import import_module
from pathlib import Path

import pytest
import typer.main

from dogbone.cli.main import app
from dogbone.daq.kinds import registry as testfile
from dogbone.daq.procedure.step import Step
from dogbone.daq.rigs import rig
from dogbone.drivers import registry
from dogbone.drivers.settings import Settings

ROOT = Path(__file__).parents[2]
PAGES = {
    page: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
MANUAL = "\n".join(PAGES.values())
RUNNABLE = [
    p
    for p, text in PAGES.items()
    if re.search(r"^```(console|python)", text, re.M) and "<!-- slow" not in text
]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_examples_work(page, run_page):
    assert len(run_page(page)) == len(re.findall(r"^\$ dogbone", PAGES[page], re.M))


def commands(group, path="dogbone"):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def test_every_command_and_option_is_documented_and_has_an_example():
    missing = []
    for name, command in commands(typer.main.get_command(app)):
        missing += [name] * (name.removeprefix("dogbone ") not in MANUAL)
        missing += [f"an example of {name}"] * (name not in command.help)
        options = [
            option for parameter in command.params for option in parameter.opts if option.startswith("--")
        ]
        missing += [f"{name} {option}" for option in options if not re.search(rf"{option}(?![\w-])", MANUAL)]
    assert not missing


def models(model):
    for subclass in model.__subclasses__():
        in_no_file = issubclass(subclass, Step) and not subclass.__module__.startswith(
            "dogbone.daq.kinds.procedure"
        )
        if subclass.__module__.startswith("dogbone.") and not in_no_file:
            yield subclass
        yield from models(subclass)


def test_every_key_kind_and_driver_is_documented():
    for kind in testfile.kinds():
        testfile.parse_test(testfile.template(kind))
    for name in registry._OURS:
        registry.driver(name)
    import_module("dogbone.api.running")
    code = " ".join(re.findall(r"```.*?```|`[^`\n]+`", MANUAL, re.DOTALL))
    words = set(re.findall(r"\w+", code)) | set(re.findall(r"[\w-]+", code))
    keys = {
        (model.__name__, field.alias or key)
        for model in models(Settings)
        for key, field in model.model_fields.items()
    }
    assert len(keys) > 200
    assert not {key for key in keys if key[1] not in words}
    assert not {*testfile.kinds(), *registry._OURS} - words
    assert rig.parse_rig(rig.template()).tables.furnace


def anchors(text):
    titles = re.findall(r"^#+ (.*)$", re.sub(r"```.*?```", "", text, flags=re.DOTALL), re.M)
    return {re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    broken = []
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert not broken
    assert not [
        page.name for page in PAGES if page.name != "README.md" and page.name not in PAGES[ROOT / "README.md"]
    ]
