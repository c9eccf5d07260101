"""Every name of every recorded release still works. New ones may be added."""

from importlib import import_module
from importlib.metadata import entry_points
from operator import attrgetter

import pytest
import releases
from releases import RELEASES, each, lost, takes_calls_to

import lma_filters

every_release = pytest.mark.parametrize("names", RELEASES.values(), ids=[f.name for f in RELEASES])


def test_every_release_is_recorded():
    assert [names["commit"] for names in RELEASES.values()] == ["3098d30", "094e01b"]


def test_the_version_is_later_than_every_release():
    def numbers(version):
        return tuple(map(int, version.split(".")))

    latest = max(numbers(names["version"]) for names in RELEASES.values())
    assert numbers(lma_filters.__version__) > latest


@pytest.mark.parametrize(**each("functions"))
def test_functions(folder, name, recorded):
    assert takes_calls_to(recorded, releases.parameters(attrgetter(name)(lma_filters)))


@pytest.mark.parametrize(**each("modules"))
def test_imports(folder, name, recorded):
    module = import_module(name)
    assert [member for member in recorded if not hasattr(module, member)] == []


@every_release
def test_exports(names):
    exported = [*lma_filters.__all__, "__version__", "algorithms"]
    assert lost(names["modules"]["lma_filters"], exported) == []
    assert lost(list(names["classes"]), [c.__name__ for c in lma_filters.algorithms()]) == []


@pytest.mark.parametrize(**each("classes"))
def test_keyword_attribute_and_methods_are_one_setting(folder, name, recorded):
    for keyword, camel in recorded["keywords"].items():
        first, second, third = (recorded["words"].get(keyword, [2, 3, 4]) * 2)[:3]
        algorithm = getattr(lma_filters, name)(**{keyword: first})
        assert getattr(algorithm, keyword) == first, keyword
        getattr(algorithm, "Set" + camel)(second)
        assert getattr(algorithm, keyword) == second, keyword
        setattr(algorithm, keyword, third)
        assert getattr(algorithm, "Get" + camel)() == third, keyword


@pytest.mark.parametrize(**each("classes"))
def test_run(folder, name, recorded):
    now = releases.parameters(getattr(lma_filters, name).run)
    assert takes_calls_to(recorded["run"], now), (recorded["run"], now)
    result = releases.run(name, recorded["settings"])
    assert lost(recorded["gives"], releases.result_names(result)) == []


def choices():
    for folder, names in RELEASES.items():
        for name, recorded in names["classes"].items():
            for keyword, words in recorded["words"].items():
                label = f"{folder.name}-{name}-{keyword}"
                yield pytest.param(name, recorded["settings"], keyword, words, id=label)


@pytest.mark.parametrize(("name", "settings", "keyword", "words"), list(choices()))
def test_choice_words(name, settings, keyword, words):
    """By running, because setters take anything."""
    if keyword == "coordinates" and name != "Ridges":
        settings = {**settings, "time_unit": "seconds"}
    if keyword == "component":
        settings = {**settings, "array": "Tilted", "velocity": "Velocity"}
    for word in words:
        assert releases.run(name, {**settings, keyword: word}).keys(), word
    with pytest.raises(lma_filters.LMAError, match="nonsense"):
        releases.run(name, {**settings, keyword: "nonsense"})


@every_release
def test_results_members(names):
    result = releases.run("LPOD", {"frame": "mesh"})
    assert [member for member in names["result"] if not hasattr(result, member)] == []
    for member, recorded in names["result"].items():
        if recorded is not None:
            assert takes_calls_to(recorded, releases.parameters(getattr(result, member))), member
    for module, members in names["modules"].items():
        if "Result" in members:
            assert isinstance(result, import_module(module).Result)


def test_the_command_is_called_lma():
    assert callable(entry_points(group="console_scripts")["lma"].load())


@every_release
def test_commands_and_flags(names):
    assert lost(list(names["commands"]), releases.commands()) == []
    assert lost(names["flags"], releases.flags()) == []
    with_flags = {command: flags for command, flags in names["commands"].items() if flags}
    assert lost(with_flags, {command: releases.flags(command) for command in with_flags}) == []


@pytest.mark.parametrize(**each("jobs"))
def test_files_and_the_names_in_them(folder, name, recorded, tmp_path):
    releases.write_inputs(tmp_path)
    (tmp_path / "results").symlink_to(folder / "results")
    assert lost(recorded["files"], releases.written_by(recorded["line"], tmp_path)) == []


@pytest.mark.paraview
@every_release
def test_proxies(names, user):
    assert (
        lost(names["proxies"], user.script("release.py", "proxies", *names["proxies"])["found"])
        == []
    )


@pytest.mark.paraview
@every_release
def test_what_paraview_scripts_load(names, user):
    recorded = names["functions in ParaView"]
    for path, now in user.script("release.py", "functions", *recorded)["found"].items():
        assert takes_calls_to(recorded[path], now), (recorded[path], now)
    macros = [path.name for path in user.home.glob("config/ParaView/Macros/*")]
    assert lost(names["installed"], {"plugin": [user.plugin.name], "macros": macros}) == []
