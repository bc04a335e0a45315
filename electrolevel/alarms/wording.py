"""Alarms in words, in English and Brazilian Portuguese."""

from collections.abc import Sequence

from electrolevel.config import Site
from electrolevel.language import Language, Words
from electrolevel.storage.alarm_store import INCIDENTS, Alarm, Event
from electrolevel.times import from_us

UNITS = {
    "rotation_mrad": "mrad",
    "deflection_mm": "mm",
    "rate_mm_day": "mm/d",
    "departure_mm": "mm",
}

_HEADLINES = {
    "rotation_mrad": ("Rotation of sensor {}", "Rotação do sensor {}"),
    "deflection_mm": ("Deflection of section {}", "Deflexão da seção {}"),
    "rate_mm_day": ("Rate of deflection of section {}", "Velocidade de deflexão da seção {}"),
    "moment_ratio": ("Cracking ratio of section {}", "Razão de fissuração da seção {}"),
    "stress_ratio": (
        "Stress over strength at opening {}",
        "Tensão sobre resistência na abertura {}",
    ),
    "departure_mm": ("Departure from the model of section {}", "Desvio do modelo na seção {}"),
    "silence": ("Device {} gives no readings", "O equipamento {} não fornece leituras"),
    "sensor": ("Sensor {} is not working", "O sensor {} não está funcionando"),
    "results": ("Section {} has no current result", "A seção {} está sem resultado atual"),
    "disk": ("The disk is nearly full", "O disco está quase cheio"),
    "clock": ("The logger's clock is doubtful", "O relógio do coletor é duvidoso"),
    "watcher": ("Limits are not being checked", "Os limites não estão sendo verificados"),
    "notification": (
        "Messages for {} are not being delivered",
        "As mensagens para {} não estão sendo entregues",
    ),
    "shift": (
        "The results of section {} changed without new readings",
        "Os resultados da seção {} mudaram sem novas leituras",
    ),
    "undated": (
        "{} crossed a limit at a doubtful time",
        "{} ultrapassou um limite em horário duvidoso",
    ),
    "identity": ("Two loggers forward as this site", "Dois coletores enviam dados como esta obra"),
    "backlog": ("Scans are waiting to be forwarded", "Há varreduras aguardando envio"),
}
_DISCLAIMER = (
    "This reports an instrument limit. The dam's safety level is for its engineer to declare."
)
PORTUGUESE = {
    "raised": "disparado",
    "escalated": "agravado",
    "eased": "atenuado",
    "cleared": "encerrado",
    "acknowledged": "reconhecido",
    "passed": "disparado e já encerrado",
    "withdrawn": "retirado",
    "closed": "fechado",
    "lost": "sensor perdido",
    "revised": "revisto",
    "reminder": "lembrete",
    "maintenance": "manutenção",
    "structural": "estrutural",
    "Alarm {id}, rule {rule}.": "Alarme {id}, regra {rule}.",
    "{value}, limit {limit}": "{value}, limite {limit}",
    "Largest value: {peak}.": "Maior valor: {peak}.",
    "Note: {detail}.": "Observação: {detail}.",
    "This does not mean that the dam has moved back.": (
        "Isto não significa que a barragem tenha voltado."
    ),
    "It stays open until someone acknowledges it.": "Fica aberto até que alguém o reconheça.",
    "Open since {time}.": "Aberto desde {time}.",
    "{site}: test of notifications": "{site}: teste de notificações",
    'This is a test of the route "{route}". No alarm has been raised.': (
        'Este é um teste da rota "{route}". Nenhum alarme foi disparado.'
    ),
    _DISCLAIMER: (
        "Esta mensagem informa um limite de instrumento. O nível de segurança da barragem é "
        "declarado pelo engenheiro responsável."
    ),
}


def headline(alarm: Alarm, language: Language) -> str:
    """What the alarm is about."""
    return _HEADLINES[alarm.quantity][language != "en"].format(alarm.subject)


def amount(alarm: Alarm, value: float | None, language: Language) -> str:
    """A value of the alarm's quantity, with its unit."""
    return in_units(alarm.quantity, value, language)


def in_units(quantity: str, value: float | None, language: Language) -> str:
    """A value of a quantity, with its unit."""
    return f"{Words(language).number(value)} {UNITS.get(quantity, '')}".strip()


def term(word: str, language: Language) -> str:
    """A kind of alarm or of event."""
    return Words(language, PORTUGUESE)(word)


def level_name(alarm: Alarm, language: Language) -> str:
    """The user's own name for a level, or "maintenance"."""
    return term(alarm.kind, language) if alarm.kind == "maintenance" else alarm.level


def notification(
    site: Site, language: Language | None, alarm: Alarm, occasion: str, events: Sequence[Event]
) -> tuple[str, str]:
    """The title and the plain text of a message."""
    language = language or site.site.language
    words = Words(language, PORTUGUESE)

    def when(time_us: int) -> str:
        return f"{words.time(time_us, site.zone)} ({from_us(time_us, site.zone):%z})"

    title = f"{site.site.name}: {headline(alarm, language)}"
    lines = [title + "."]
    if alarm.limit is not None:
        value, limit, peak = (
            amount(alarm, v, language) for v in (alarm.value, alarm.limit, alarm.peak)
        )
        lines.append(f"{alarm.level}: {words('{value}, limit {limit}', value=value, limit=limit)}.")
        lines.append(words("Largest value: {peak}.", peak=peak))
    if alarm.detail:
        lines.append(words("Note: {detail}.", detail=words.reason(alarm.detail).rstrip(".")))
    for event in events[-5:]:
        level = f" ({event.level})" * (
            event.what in ("raised", "escalated", "eased") and alarm.limit is not None
        )
        signed = f", {event.by}: {event.note}" * (event.what == "closed")
        lines.append(f"{when(event.time_us)}: {words(event.what)}{level}{signed}")
    if alarm.ending == "withdrawn" and alarm.kind == "structural":
        lines.append(words("This does not mean that the dam has moved back."))
    if alarm.quantity in INCIDENTS and not alarm.ending:
        lines.append(words("It stays open until someone acknowledges it."))
    if not events:
        lines.append(words("Open since {time}.", time=when(alarm.raised_us)))
    if alarm.id:
        lines.append(words("Alarm {id}, rule {rule}.", id=alarm.id, rule=alarm.rule))
    if alarm.kind == "structural":
        lines += ["", words(_DISCLAIMER)]
    return f"[{level_name(alarm, language)}, {words(occasion)}] {title}", "\n".join(lines)


def trial_notification(site: Site, language: Language | None, route: str) -> tuple[str, str]:
    """The message of `alarms test`."""
    words = Words(language or site.site.language, PORTUGUESE)
    body = words('This is a test of the route "{route}". No alarm has been raised.', route=route)
    return words("{site}: test of notifications", site=site.site.name), body
