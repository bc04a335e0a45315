import gettext
from string import Formatter

import pytest

from electrolevel.language import Words
from electrolevel.reasons import Code, from_text
from tests import catalogues

MEND = "Run `make translations`, translate, and run it again."


def forms(text):
    return text if isinstance(text, tuple) else (text,)


def blanks(text):
    return {part[1:3] for part in Formatter().parse(text) if part[1]}, text.count(" | ")


@pytest.mark.parametrize("path", catalogues.sources(), ids=lambda path: path.parts[-3])
def test_every_text_is_translated_with_the_same_blanks_and_compiled(path):
    catalogue = [each for each in catalogues.read(path) if each.id]
    wanted = {(each.context, each.id) for each in catalogues.texts_in_the_code() if each.id}
    assert len(wanted) > 300
    assert {(each.context, each.id) for each in catalogue} == wanted, MEND
    with path.with_suffix(".mo").open("rb") as file:
        compiled = gettext.GNUTranslations(file)
    for each in catalogue:
        english, translated = forms(each.id), forms(each.string)
        assert all(translated), each.id
        assert list(map(blanks, translated)) == list(map(blanks, english)), each.id
        if each.pluralizable:
            found = tuple(compiled.ngettext(*english, n) for n in (1, 2))
        else:
            found = (
                compiled.pgettext(each.context, each.id)
                if each.context
                else compiled.gettext(each.id),
            )
        assert found == translated, MEND


def test_reason_keeps_a_name_that_looks_like_its_own_punctuation():
    reason = Code.WITHOUT_SENSORS(sensors="a; no scan {x}") + Code.SPIKE()
    assert str(reason) == "without a; no scan {x}; spike or step"
    assert Words("pt-BR").reason(reason) == "sem a; no scan {x}; pico ou degrau"


def test_numbers_plurals_and_stored_flags_follow_the_language():
    say = Words("pt-BR")
    assert "de 150,0 mm para 0,2 mm" in say.reason(
        Code.LARGEST_DEFLECTION_SHIFTED(before=150.0, after=0.2)
    )
    assert [say.plural("{n} day ago", "{n} days ago", n) for n in (1, 3)] == [
        "há 1 dia",
        "há 3 dias",
    ]
    flags = ["no reply", "no-value marker -7999", "a plugin's own words"]
    assert [say.reason(from_text(each)) for each in flags] == [
        "sem resposta",
        "marcador de ausência -7999",
        "a plugin's own words",
    ]
