"""Keeps the gettext catalogues in step with the code: `make translations` runs this module."""

import ast
from pathlib import Path

from babel.messages import Catalog, extract, mofile, pofile

import electrolevel
from electrolevel.language import CATALOGUES

KEYWORDS = {"say": None, "N_": None, "plural": (1, 2), "in_context": ((1, "c"), 2)}
# Flag.missing("...") and Flag.bad("...") are the reasons of readings.
KEYWORDS |= {"missing": None, "bad": None}


def from_python(file, keywords, comment_tags, options):
    """An extractor for Babel, whose own does not look inside f-strings before Python 3.12."""
    for node in ast.walk(ast.parse(file.read())):
        if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            name = ast.unparse(node.func).rpartition(".")[2]
            if name in keywords:
                yield node.lineno, name, tuple(getattr(a, "value", None) for a in node.args[:2]), []


def texts_in_the_code():
    found = Catalog()
    methods = [("**.py", from_python), ("**.html", "jinja2.ext:babel_extract")]
    options = {"**.html": {"silent": "false"}}
    package = Path(electrolevel.__file__).parent
    for path, _, text, _, context in extract.extract_from_dir(package, methods, options, KEYWORDS):
        found.add(text, locations=[(path, None)], context=context)
    return found


def sources():
    return sorted(CATALOGUES.glob("*/LC_MESSAGES/electrolevel.po"))


def read(path):
    with path.open("rb") as file:
        return pofile.read_po(file)


if __name__ == "__main__":
    for path in sources():
        catalogue = read(path)
        catalogue.update(texts_in_the_code(), no_fuzzy_matching=True, update_creation_date=False)
        with path.open("wb") as file:
            pofile.write_po(
                file, catalogue, 100, sort_by_file=True, ignore_obsolete=True, include_lineno=False
            )
        with path.with_suffix(".mo").open("wb") as file:
            mofile.write_mo(file, catalogue)
        print(f"{path.parts[-3]}: {sum(not each.string for each in catalogue)} untranslated")
