"""The `solve` command, which solves a beam, column, bar or oscillator from a problem file."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel.cli.options import AsJson, Plot
from electrolevel.cli.terminal import print_message, print_table

if TYPE_CHECKING:
    from electrolevel.analysis.arrays import FloatArray

_DOUBTFUL_ERROR = 1e-5


def solve(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The problem file.")],
    as_json: AsJson = False,
    plot: Plot = None,
) -> None:
    """Solve a beam, a column, a bar or an oscillator by the Wavelet-Galerkin method."""
    from electrolevel.config.problem_file import solve_file

    solved = solve_file(path)
    results = asdict(solved.solution)
    accuracy = results.pop("accuracy")
    method = "{basis} at level {level}, estimated error {error_estimate:.1e}".format(**accuracy)
    if plot:
        from electrolevel.reports.solution_plot import plot_solution

        plot_solution(results, f"{path.name}: {method}", plot)
    warnings = []
    if accuracy["error_estimate"] > _DOUBTFUL_ERROR:
        remedy = "Raise the level, or leave it out." if solved.level_was_given else ""
        warnings.append(
            f"{path}: level {accuracy['level']} of {accuracy['basis']} is too coarse: the error is"
            f" about {100 * accuracy['error_estimate']:.2g} % of the peak."
            f" {remedy or 'No other level does better; a smoother basis may.'}"
        )
    if as_json:
        lists = {name: values.tolist() for name, values in results.items()}
        print(json.dumps({"problem": solved.problem, **accuracy, "warnings": warnings, **lists}))
    else:
        _print(results)
        print_message(method)
    for warning in warnings:
        print_message(warning)


def _print(results: dict[str, FloatArray]) -> None:
    columns = dict(results)
    if "modes" in columns:
        loads = enumerate(columns.pop("critical_loads_kn"), 1)
        print_table(("mode", "critical_load_kn"), ((str(n), f"{p:.7g}") for n, p in loads), ">>")
        print()
        columns |= {f"mode_{n}": mode for n, mode in enumerate(columns.pop("modes"), 1)}
    rows = zip(*map(_texts, columns.values()), strict=True)
    print_table(list(columns), rows, ">" * len(columns))


def _texts(values: FloatArray) -> list[str]:
    # A value that is only round-off, compared with the column's peak, is shown as 0.
    noise = 1e-10 * abs(values).max()
    return [f"{value:.6g}" if abs(value) > noise else "0" for value in values]
