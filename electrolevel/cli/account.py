"""The `account` command, which hashes a password and prints the lines of a dashboard account."""

import getpass
import sys
from enum import StrEnum
from typing import Annotated

import typer

from electrolevel.cli.terminal import print_message
from electrolevel.errors import InputError


class _Role(StrEnum):
    VIEWER = "viewer"
    EDITOR = "editor"


def account(
    name: Annotated[str, typer.Argument(help="The name to log in with, which signs each change.")],
    role: Annotated[_Role, typer.Option(help="Only an editor may change anything.")] = _Role.VIEWER,
) -> None:
    """Print the lines of a dashboard account. Asks for its password, or reads standard input."""
    import yaml
    from pydantic import TypeAdapter, ValidationError

    from electrolevel.config.passwords import hash_password
    from electrolevel.config.validation import mistakes_in
    from electrolevel.config.web import LoginName

    try:
        name = TypeAdapter(LoginName).validate_python(name)
    except ValidationError as error:
        raise InputError(f"NAME: {next(mistakes_in(error))[1]}") from None
    entry = {"role": role.value, "password_hash": hash_password(_read_password(name))}
    print_message("Paste this into the site file, leaving out the headings that it already has.")
    block = {"web": {"accounts": {name: entry}}}
    print(yaml.safe_dump(block, allow_unicode=True, sort_keys=False, width=1000), end="")


def _read_password(name: str) -> str:
    from electrolevel.config.passwords import LONGEST_PASSWORD, SHORTEST_PASSWORD

    typed = sys.stdin.isatty()
    try:
        if typed:
            password = getpass.getpass(f"Password for {name}: ")
        else:
            line = sys.stdin.readline(2 * LONGEST_PASSWORD)
            password = line.removeprefix("\ufeff").rstrip("\r\n")
        password.encode()
    except UnicodeError:
        raise InputError("The password is not in UTF-8, in which browsers send it.") from None
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"A password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.")
    if any(character < " " for character in password):
        raise InputError("The password has a control character, which a browser cannot send.")
    if typed and getpass.getpass("The same again: ") != password:
        raise InputError("The two passwords differ. Try again.")
    return password
