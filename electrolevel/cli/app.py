"""Builds the `electrolevel` Typer application, and registers every command with it."""

import logging
from typing import Annotated

import typer

from electrolevel import __version__
from electrolevel.cli import (
    account,
    alarms,
    backup,
    calibrate,
    check,
    correct,
    demo,
    enter,
    export,
    forecast,
    import_files,
    imports,
    init,
    note,
    opening,
    poll,
    probe,
    process,
    report,
    restore,
    run,
    scada,
    serve,
    settings,
    simulate,
    solve,
    status,
    trust_clock,
    undo,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"electrolevel {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Log electrolevels on a dam's face, and work out its deflection and bending moments."""
    logging.basicConfig(format="%(message)s", level=logging.WARNING)


app.command()(demo.demo)
app.command()(init.init)
app.command()(check.check)
app.command()(probe.probe)
app.command()(run.run)
app.command()(poll.poll)
app.command("import")(import_files.import_files)
app.command()(imports.imports)
app.command()(enter.enter)
app.command()(correct.correct)
app.command()(note.note)
app.command()(undo.undo)
app.command()(process.process)
app.command()(status.status)
app.command()(alarms.alarms)
app.command()(serve.serve)
app.command()(scada.scada)
app.command()(account.account)
app.command()(export.export)
app.command()(report.report)
app.command()(forecast.forecast)
app.command()(settings.settings)
app.command()(calibrate.calibrate)
app.command()(solve.solve)
app.command()(opening.opening)
app.command()(backup.backup)
app.command()(restore.restore)
app.command()(trust_clock.trust_clock)
app.command()(simulate.simulate)
