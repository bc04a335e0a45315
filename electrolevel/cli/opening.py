"""The `opening` command, which works out the peak stresses at a circular hole in a member."""

from __future__ import annotations

import json
from dataclasses import asdict, astuple
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from electrolevel.cli.options import AsJson, Plot
from electrolevel.cli.terminal import print_message, print_table
from electrolevel.errors import InputError

if TYPE_CHECKING:
    from electrolevel.analysis.openings.member import Member, Stresses


class Method(StrEnum):
    FEM = "fem"
    PUBLISHED = "published"


def opening(
    height_m: Annotated[float, typer.Option(help="Of the member, in the plane of bending.")],
    diameter_m: Annotated[float, typer.Option(help="Of the hole, which is at mid-height.")],
    thickness_m: Annotated[float, typer.Option(help="Of the member, along the hole's axis.")],
    moment_knm: Annotated[float, typer.Option(help="At the hole's centre.")],
    shear_kn: Annotated[float, typer.Option(help="At the hole's centre.")],
    method: Annotated[Method, typer.Option(help="Whose result comes first.")] = Method.FEM,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Work out the peak stresses at a circular hole under moment and shear."""
    from electrolevel.analysis.openings.fem import fem_stresses
    from electrolevel.analysis.openings.member import Member

    try:
        member = Member(height_m, diameter_m, thickness_m, moment_knm, shear_kn)
        published, remark = _published(member, required=method is Method.PUBLISHED)
        fem = fem_stresses(member)
    except ValueError as error:
        raise InputError(f"opening: {error}.") from None
    if plot:
        from electrolevel.reports.opening_plot import plot_opening

        plot_opening(member, plot)
    both = {Method.FEM: fem, Method.PUBLISHED: published}
    results = {method: both[method]} | both
    if as_json:
        plain = {name: result and asdict(result) for name, result in results.items()}
        print(json.dumps({"method": method, **(plain[method] or {}), **plain}, indent=2))
    else:
        labels = "hole stress kPa", "edge stress kPa", "K2", "K3"
        print_table(("", *results), zip(labels, *map(_cells, results.values()), strict=True), "<>>")
    if remark:
        print_message(remark)


def _published(member: Member, required: bool) -> tuple[Stresses | None, str]:
    """The published method's result, and why any of it is missing."""
    from electrolevel.analysis.openings.published import SMALLEST_K3_RATIO, published_stresses

    try:
        result = published_stresses(member)
    except ValueError as error:
        if required:
            raise InputError(f"--method published: {error}. Use --method fem.") from None
        return None, f"published is out of range: {error}."
    if result.k3 is None:
        remark = f"published has no K3 for a diameter under {SMALLEST_K3_RATIO} of the height."
        return result, remark
    return result, ""


def _cells(result: Stresses | None) -> list[str]:
    if result is None:
        return ["out of range"] * 4
    pairs = zip(astuple(result), (".6g", ".6g", ".3f", ".3f"), strict=True)
    return ["-" if value is None else format(value, form) for value, form in pairs]
