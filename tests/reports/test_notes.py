import numpy as np

from tests.reports.reading import prose, report, report_figures
from tests.sites import HOUR, START, TrialSite


def test_report_lists_and_marks_the_periods_notes_and_corrections(tmp_path):
    site = TrialSite(tmp_path, [0, 50, 100])
    site.add([0, 24, 48, 72], np.outer([0, 1, 2, 3], [0.001] * 3))
    signed = "--by", "ana"
    site.run("note", "Wet joint", "--at", "2024-01-02 12:00", "--section", "A", *signed)
    site.run("note", "Mistaken", "--at", "2024-01-02 13:00", *signed)
    site.run("undo", "2", "--note", "Another dam", *signed)
    site.run(
        "correct", "S1", "--at", "2024-01-02", "--value", "0.0011", "--note", "Smudge", *signed
    )
    site.run("correct", "S1", "--at", "2024-01-04", "--invalid", "--note", "Later", *signed)
    days = "--from", "2024-01-03", "--to", "2024-01-03"
    site.run("imports", "withdraw", "--device", "logger", *days, "--note", "Trial", *signed)
    site.process()
    text = prose(report(site, "--to", "2024-01-03", "--from", "2024-01-01", drawn=False))
    assert "1 2024-01-02 12:00 Section A ana Wet joint" in text
    assert "4 Correction: S1 2024-01-02 00:00 0.001 → 0.0011" in text
    shown = [each for each in ("Smudge", "Trial", "Later", "Mistaken", "Another") if each in text]
    assert shown == ["Smudge", "Trial"]
    [mark] = [each for each in report_figures(site)[0].axes[0].lines if each.get_marker() == "v"]
    assert mark.get_xdata().tolist() == [(START + 36 * HOUR) / (24 * HOUR)]
