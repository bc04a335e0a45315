"""Reads the SQL views as another program would, and compares them with the exports."""

import sqlite3
from contextlib import closing
from datetime import datetime

import psycopg
from pytest import approx

from electrolevel.times import to_us


def query(site, sql):
    """The rows as dicts, through the database's own driver."""
    settings = site.load().site
    path = settings.database_file
    with closing(sqlite3.connect(path) if path else psycopg.connect(settings.database)) as database:
        cursor = database.execute(sql)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor]


def _time_us(time):
    return to_us(datetime.fromisoformat(time) if isinstance(time, str) else time)


def _near(text, tolerance, factor=1):
    return approx(factor * float(text), abs=tolerance) if text else None


def assert_views_match_exports(site):
    """To 0.01 mm, 0.01 kN·m and 0.0001 mrad, with the same rows and qualities."""
    shown = query(site, "SELECT * FROM profiles ORDER BY time_us, section, x_m")
    exported = sorted(site.profiles(), key=lambda row: (_time_us(row["time"]), row["section"]))
    assert [row | {"time": _time_us(row["time"])} for row in shown] == [
        {
            "site": "Dam",
            **dict.fromkeys(("time", "time_us"), _time_us(row["time"])),
            "section": row["section"],
            "sensor": row["sensor"] or None,
            "x_m": float(row["x_m"]),
            **{n: _near(row[n], 0.01) for n in ("deflection_mm", "deflection_sd_mm", "moment_knm")},
            "quality": row["quality"],
            "settings": int(row["settings"]),
        }
        for row in exported
    ]
    shown = query(site, "SELECT time_us, sensor, rotation_mrad, quality FROM rotations")
    exported = site.run("export", "rotations").rows
    assert len(shown) == len(exported)
    assert {(r["time_us"], r["sensor"]): (r["rotation_mrad"], r["quality"]) for r in shown} == {
        (_time_us(r["time"]), r["sensor"]): (_near(r["rotation_rad"], 1e-4, 1000), r["quality"])
        for r in exported
    }
