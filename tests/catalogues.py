"""Keeps the gettext catalogues in step with the code: `make translations` runs this module."""

from pathlib import Path

from babel.messages import Catalog, extract, mofile, pofile

import electrolevel
from electrolevel.language import CATALOGUES

SOURCES = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]
KEYWORDS = {"say": None, "N_": None, "plural": (1, 2), "in_context": ((1, "c"), 2)}
# Flag.missing("...") and Flag.bad("...") are the reasons of readings.
KEYWORDS |= {"missing": None, "bad": None}


def texts_in_the_code():
    found = Catalog()
    options = {"**.html": {"silent": "false"}}
    package = Path(electrolevel.__file__).parent
    for path, _, text, _, context in extract.extract_from_dir(package, SOURCES, options, KEYWORDS):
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
