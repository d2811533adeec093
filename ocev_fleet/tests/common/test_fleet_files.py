"""Files in other code pages, and writes that fail midway."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from tiny_days import line
from tiny_timetables import shuttle
from told import saved, silence, stays, told

import ocev
import ocev_fleet
from ocev.cli import main

PAGES = {
    "cp1250": "Łódź",
    "cp1251": "Автобус",
    "cp932": "東京バス",
    "gbk": "公交车",
    "cp949": "버스",
}


def in_page(folder, page, name):
    lines = "vehicle,arrive,leave,kwh,max_kw", f"{name},18:00,6:00,60,20"
    return saved(folder / "stays.csv", *lines, encoding=page)


@pytest.mark.parametrize(("page", "name"), PAGES.items())
def test_another_code_page_is_named_and_then_reads_right(page, name, tmp_path, capsys):
    path = in_page(tmp_path, page, name)
    main(["power", str(path)])
    assert page in capsys.readouterr().err
    with silence():
        assert main(["power", str(path), "--encoding", page, "--output", str(tmp_path)]) == 0
    assert name in (tmp_path / "power_draw.csv").read_text("utf-8")


def test_japanese_in_seven_bits_is_not_taken_for_ascii(tmp_path):
    assert (
        ocev_fleet.plan_power(in_page(tmp_path, "iso2022_jp", "東京")).draw["vehicle"][0] == "東京"
    )


def test_letters_that_an_earlier_program_lost_are_told(tmp_path):
    with told("code page"):
        ocev_fleet.plan_power(in_page(tmp_path, "utf-8", "\ufffd\ufffd"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


WRITERS = {
    "scenario": lambda n: ocev.paper_grid(side=5 + n, horizon=30 + n),
    "day": lambda n: line({"depart": 480 + n}, {"plugs": 1 + n}, stop_minutes=n),
    "schedule": lambda n: ocev_fleet.plan_day(line({"depart": 480 + n})),
    "timetable": lambda n: shuttle({"km": 30 + n}, types={"battery_kwh": 100 + n}),
    "blocks": lambda n: ocev_fleet.plan_blocks(shuttle({"km": 30 + n})),
    "power": lambda n: ocev_fleet.plan_power(stays(kwh=60 + n)),
}


def each_lock(folder, write, monkeypatch):
    """Each file in turn is open in Excel: it can be read, but not moved or replaced."""
    old, replace = contents(folder), os.replace
    for locked in old:

        def refuse(source, target, locked=locked):
            if locked in (Path(source), Path(target)):
                raise PermissionError(13, "Access is denied")
            replace(source, target)

        monkeypatch.setattr(os, "replace", refuse)
        assert locked.name in write()
        assert contents(folder) == old


@pytest.mark.parametrize("kind", WRITERS)
def test_a_locked_file_leaves_the_old_folder_whole(kind, tmp_path, monkeypatch):
    WRITERS[kind](0).write(tmp_path)
    later = WRITERS[kind](1)

    def write():
        with pytest.raises(PermissionError) as error:
            later.write(tmp_path)
        return str(error.value)

    each_lock(tmp_path, write, monkeypatch)


@pytest.mark.slow
def test_a_command_writes_all_of_its_files_or_none(tmp_path, monkeypatch, capsys):
    def run(kwh):
        shuttle(types={"battery_kwh": kwh}).write(tmp_path / str(kwh))
        main(["blocks", str(tmp_path / str(kwh)), "--output", str(tmp_path / "out")])
        plt.close("all")
        return capsys.readouterr().err

    run(100)
    each_lock(tmp_path / "out", lambda: run(200), monkeypatch)
