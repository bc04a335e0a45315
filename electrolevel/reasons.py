"""Why a result is doubtful or an alarm was raised, as codes with parameters.

A reason becomes text only when it is shown, in the reader's language.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache

Parameters = tuple[tuple[str, str | float], ...]


def N_(english: str) -> str:
    """Mark a text for the catalogues, where it is translated later and not here."""
    return english


# Times are stored in ISO 8601, in parameters with these names, and shown as the language has them.
_TIME_PARAMETERS = frozenset({"since", "time", "old", "new", "start", "end", "next", "last"})
_ISO_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:T(.+))?")
_DATE, _DATE_AND_TIME = N_("{year}-{month}-{day}"), N_("{date}T{time}")


@dataclass(frozen=True, slots=True)
class Reason:
    """Any number of codes, each by its name and with its parameters. `str` gives it in English."""

    parts: tuple[tuple[str, Parameters], ...] = ()

    def __add__(self, other: "Reason") -> "Reason":
        return Reason(self.parts + other.parts)

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __str__(self) -> str:
        return _in_english(self)

    def when(self, holds: object) -> "Reason":
        """This reason if something holds, and otherwise none."""
        return self if holds else NO_REASON

    @property
    def in_brief(self) -> "Reason":
        """Without the lines for the site file, which are too long for a list."""
        return Reason(tuple(part for part in self.parts if "lines" not in dict(part[1])))

    def has(self, code: "Code") -> bool:
        """Whether a code is among its parts."""
        return any(name == code.name for name, _ in self.parts)

    def text(self, fill: Callable[..., str]) -> str:
        """In words. `fill` takes a code's English wording and its parameters."""
        return "; ".join(
            fill(Code[name].value, **{key: _shown(key, value, fill) for key, value in values})
            for name, values in self.parts
        )


def _shown(key: str, value: str | float, fill: Callable[..., str]) -> str | float:
    """A parameter as it is to be shown: a date or a time in the reader's form."""
    if key not in _TIME_PARAMETERS or not (match := _ISO_TIME.fullmatch(str(value))):
        return value
    year, month, day, time = match.groups()
    date = fill(_DATE, year=year, month=month, day=day)
    return fill(_DATE_AND_TIME, date=date, time=time) if time else date


NO_REASON = Reason()


@lru_cache(maxsize=256)
def _in_english(reason: Reason) -> str:
    return reason.text(str.format)


class Code(Enum):
    """Each code with its English wording. Alarms store the names, so keep those."""

    def __call__(self, **parameters: str | float) -> Reason:
        """The reason that this code gives with these parameters."""
        return Reason(((self.name, tuple(parameters.items())),))

    # Text from elsewhere, such as a driver's flag or a detail that an older release stored.
    TEXT = "{text}"

    # Of a rotation. Each has the name of its `Mark`.
    ABSENT = N_("no scan")
    NOT_INSTALLED = N_("not yet installed")
    MISSING = N_("no reading")
    BAD = N_("bad reading")
    EXCLUDED = N_("excluded")
    EXCLUDED_WITH_NOTE = N_("excluded: {note}")
    OUT_OF_RANGE = N_("outside the valid range")
    NO_ZERO = N_("no baseline reading")
    SUSPECT = N_("suspect reading")
    NOT_LINEAR = N_("outside the linear range")
    SPIKE = N_("spike or step")
    FAST = N_("changing too fast")
    FLAT = N_("flat line")
    NO_TEMPERATURE = N_("not corrected for temperature")
    UNKNOWN_MOVEMENT = N_("movement during a gap is unknown")
    ESTIMATED_ZERO = N_("zero estimated from neighbours")
    DOUBTFUL_TIME = N_("the clock is doubtful")

    # Of a profile or an opening.
    NO_RESULT = N_("no result yet")
    TOO_FEW_SENSORS = N_("too few good sensors ({working} of {all})")
    WITHOUT_SENSORS = N_("without {sensors}")
    SUSPECT_SENSORS = N_("suspect {sensors}")
    NO_ANCHOR = N_("no deflection: the anchor has no reading")
    DISAGREEMENT = N_("the two analyses disagree")
    OPEN_CLOSURE = N_("the profile does not close on the crest survey")
    CRACKED = N_("cracked: the moment is an overestimate")
    NARROW_BEND = N_(
        "the cracking ratio is a lower bound: the bend at x = {place} m is too narrow for the "
        "sensors' spacing"
    )
    OVERSTRESSED = N_("above the tensile strength: the stress is an overestimate")

    # Of a fit of the slab model.
    NO_FIT = N_("no fit yet")
    NO_PROFILE = N_("no profile to fit")
    NO_PROFILE_WITH_LEVEL = N_("no profile with a reservoir level")
    NO_LEVEL = N_("no reservoir level")
    NO_BASELINE_LEVEL = N_('no reservoir level at the baseline: give its gauge a "baseline_value"')
    TOO_LITTLE_MOVEMENT = N_("the water has not yet moved the slab enough to tell the support")
    NO_REFERENCE_FIT = N_("no expected profile: nothing could be fitted at the reference time")
    MODEL_DOES_NOT_FIT = N_(
        "the model does not fit these rotations: check the elevations, the reservoir level, and "
        "the sensors' units, signs and order"
    )
    FALSE_LEVEL = N_(
        "the reservoir level is far above the crest, or has jumped while the slab stood still: "
        "check its gauge"
    )
    BEFORE_REFERENCE = N_('the departure is not watched until the model\'s "reference" has passed')
    OLD_PROFILE = N_("later profiles have no level or too few sensors, so this rests on an old one")
    FILLING_NOT_SEEN = N_(
        "the reservoir was already high at the baseline, so the rockfill's stiffness cannot be told"
    )
    STRAY_SENSORS = N_(
        "the fit leaves out {sensors}: a faulty sensor, or a very local movement such as a void"
    )
    ABOVE_WATER = N_(
        "above the water line: the support is unknown, and the forecast rests on its trend"
    )
    MODEL_LIMITS = N_(
        "The model is elastic: it knows no creep. "
        "Above the water line the support is only its trend carried on."
    )

    CONTINUUM_LIMITS = N_(
        "A forecast has creep only if it is for a date, and no moment next to the plinth. "
        "A line of sensors sees no compression across the valley, and no void between sensors."
    )
    WEAK_ZONE = N_("There is a weak zone at x = {x:.0f} m, with a support ratio of {ratio:.2f}.")
    STIFFNESS = N_(
        "Fitzpatrick's modulus is {modulus:.0f} MPa, and the largest deflection over the height "
        "is {percent:.2f} %."
    )
    CRACKING_VOID = N_(
        "A void {width:.1f} m wide would crack the slab at x = {x:.0f} m, where the sensors are "
        "{spacing:.1f} m apart."
    )
    # Each of these has the name of its `Caution`.
    FAR_LEVEL = N_("the forecast level is further above the highest so far than was tested")
    ABOVE_CREST = N_("the forecast level is above the crest, which was not tested")
    FAR_DATE = N_("the forecast is for over five years ahead, which was not tested")
    UNTESTED_SECTION = N_(
        "the model was tested only on heights of 60 to 240 m and slopes of 1.2 to 1.7, "
        "with 10 or more working sensors"
    )
    LATE_BASELINE = N_(
        "the water had already bent the slab at the baseline, and that is left out of the "
        "deflection and the cracking ratio"
    )
    UNUSUAL_MODULUS = N_("the modulus is far from those of real dams: check the sensors' units")

    # Of an expected value.
    NO_RESERVOIR = N_('nothing is expected without the level: name its gauge in "reservoir"')
    NO_LEVEL_THAT_DAY = N_("no reservoir level on that day")
    WILD_LEVEL = N_("the reservoir level has jumped impossibly far: check its gauge")
    MOVEMENT_UNWATCHED = N_(
        'unexpected movement is not watched without the level: check its gauge, or its "max_gap"'
    )
    NO_LEVEL_FOR_TABLE = N_(
        'a table of limits has no level at this time: check its gauge, or raise its "max_gap"'
    )
    LEVEL_FAR_FROM_TABLE = N_("the level is far outside a table of limits: give it in elevations")
    TOO_LITTLE_HISTORY = N_(
        "too little sound history: it needs a year, and 18 readings, after the first filling"
    )
    OUTSIDE_LOADS = N_(
        "the level or the temperature is outside the range that was fitted, or guessed"
    )
    FITTED = N_("fitted, not predicted")
    CREEP = N_("Creep in the last year: {rate:.1f} mm a year.")
    CREEP_SLOWING = N_(
        "Creep is slowing: {rate:.1f} mm a year, after {before:.1f} the year before."
    )
    CREEP_STEADY = N_("Creep is steady: {rate:.1f} mm a year, after {before:.1f} the year before.")
    CREEP_FASTER = N_(
        "Creep is speeding up: {rate:.1f} mm a year, after {before:.1f} the year before."
    )
    CREEP_AND_MOVEMENT = N_(
        "Creep and unexpected movement together: {rate:.1f} mm in the last year. See the alarm."
    )

    # Of a finding.
    IN_DOUBT = N_("in doubt: see its alarm")
    FOUND_STEP = N_("a step of {size:.3g} mrad at {since}")
    FOUND_DRIFT = N_("a drift of {size:.3g} mrad a year since about {since}")
    FOUND_NOISE = N_("noise of {size:.3g} mrad since about {since}")
    FOUND_FROZEN = N_("a frozen value since {since}")
    FOUND_STILL = N_("no movement but noise since {since}, as if it were frozen")
    FOUND_TEMPERATURE = N_(
        "a sensitivity to temperature of {size:.3g} mrad/°C, seen since about {since}"
    )
    FOUND_REVERSED = N_("a reversed sign since {since}, an error of {size:.3g} mrad when found")
    FOUND_SWAPPED = N_(
        "channels swapped with {other} since {since}, an error of {size:.3g} mrad when found"
    )
    FOUND_DEVIATION = N_("{size:.4g} {unit} from the expected value, since about {since}")
    OPPOSITE_STEP = N_("{other} made the opposite step, so their channels may have been swapped")
    CHANGED_PLACES = N_(
        "the raw readings of {sensor} and {other} changed places at {time}, so their channels may "
        "have been swapped"
    )
    MIRRORED = N_("its raw reading changed sign, so it may have been reversed")
    EFFECT = N_("it changes the deflection by up to {size:g} mm")
    BEFORE_BASELINE = N_("it came before the baseline, so only the profiles before it are wrong")
    CAPSULE_REPLACED = N_(
        "the capsule was replaced at {time}, and the new one carries on from the old one's error"
    )
    INSPECT_SENSOR = N_("this sensor, or very local movement: inspect")
    INSPECT_GAUGE = N_("this gauge, or real movement: inspect")
    TO_MEND = N_("if it is the sensor, put this in the site file: `{lines}`")
    TO_MEND_WIRING = N_("if so, put this in the site file: `{lines}`")
    TO_MEND_OTHERWISE = N_("if it was only knocked, put this instead: `{lines}`")
    TO_ACCEPT = N_("to take all that it did up to a date as normal: `{lines}`")
    ZONE_MOVED = N_(
        "{sensors}, from x = {first:g} to {last:g} m, agree on a movement since about {since}, "
        "which has reached {size:g} mm"
    )
    FACE_MOVED = N_(
        "the face as a whole is {size:g} mm from where it is expected, since about {since}: "
        "movement, a wrong reservoir level, or a drift common to all sensors, which a survey shows"
    )
    WAS_MOVEMENT = N_("its neighbours now agree with it, so it is taken as movement")
    WAS_ONE_SENSOR = N_("{sensor} has gone on alone, so it is taken as a doubt about that sensor")
    FINDING_GONE = N_("the finding is gone after an edit of the site file, or after later scans")
    MISCLOSURE = N_("the sensors put the crest {size:.1f} mm from where a survey found it")
    MISCLOSURE_GONE = N_("no later survey has closed, but the misclosure is gone from the results")
    WITHOUT_DOUBTED = N_("{sensors} in doubt; by the other sensors, the value is {value:.4g}{unit}")
    NOTHING_WITHOUT_DOUBTED = N_("{sensors} in doubt; the other sensors give no value")
    RESTS_ON_OPEN_SURVEY = N_(
        "it rests on an adjustment by the survey of {time}, which does not close"
    )
    WITHOUT_ADJUSTMENT = N_("without that adjustment, the value is {value:.4g}{unit}")
    OLD_VALUE = N_("its last value is too old")

    # Of a group's results as a whole.
    NO_HISTORY = N_(
        "the site's history is missing, and a new baseline would hide the deflection. "
        "Results wait for `electrolevel restore FILE`, or `restore --nothing` to do without it."
    )
    SETTINGS_CHANGED = N_(
        "the site file has changed since its results were made. Run `electrolevel process`."
    )
    REPROCESSING = N_(
        "reprocessing is unfinished, so old and new results are mixed. See `outdated`."
    )
    OLDER_RELEASE = N_("its results were made by an older release. Run `electrolevel process`.")
    UNPROCESSED_SCANS = N_("some scans are not processed yet. Run `electrolevel process`.")
    PROCESSING_FAILED = N_("processing failed: {error}")
    DAMAGED_RESULTS = N_("stored results are damaged. Run `electrolevel process --all`.")
    NO_SCANS = N_("there are no scans yet.")
    NO_GOOD_READING = N_("no sensor has had a good reading yet.")
    ONLY_RESET_CLOCK = N_(
        "the only good readings have dates from a reset clock, and cannot be the baseline."
    )
    BASELINE_TOO_EARLY = N_(
        "the baseline has no good readings from {start} to {end}. The next are at {next}. "
        "Move the baseline, or import its scans."
    )
    BASELINE_TOO_LATE = N_(
        "the baseline has no good readings from {start} to {end}. The last scan is at {last}. "
        "Move the baseline, or wait."
    )
    ANCHOR_WITHOUT_BASELINE = N_(
        'the anchor "{name}" has no reading at the baseline, {time}. '
        'Import one, raise its "max_gap", or give its "baseline_value".'
    )
    OF_SENSOR = N_("sensor {name}")

    # Of readings that are not in the profile that is shown.
    NEEDS_ROUND = N_(
        "its sensors are read too far apart in time to make profiles: "
        "give `round: {value}` under sections.{section}"
    )
    GAUGE_UNJOINED = N_(
        'the gauge "{name}" is read at other times, so results such as that of {time} lack its '
        "value: give `{keys}` under gauges.{name}"
    )
    GAUGE_TOO_FAR = N_(
        'the gauge "{name}" has no reading near the result of {time}: import its readings or, if '
        "it hardly changes in that time, give `join_within: {value}` under gauges.{name}"
    )
    GAUGE_UNREAD = N_(
        'the gauge "{name}" has no good reading, so results lack its value: import its readings, '
        'or check its "channel" and "range" under gauges.{name}'
    )
    SURVEY_UNJOINED = N_(
        "the survey of {time} has no profile near it, and is not used: read the sensors or, if the "
        "slab hardly moves in that time, give `join_within: {value}` under gauges.{name}"
    )
    LATER_READINGS = N_("later readings, up to {last}, are of too few sensors for a profile")
    LATER_PROFILES = N_(
        "later profiles lack {sensors}, so the last complete one is shown: "
        'read them, or give a sensor that is out of service an "excluded" period'
    )

    # Of an alarm.
    RATIO_BAND = N_("its 95 % band is {low:.2f} to {high:.2f}")
    LOST_SENSORS = N_("it cannot clear, having lost {sensors}")
    LOST_WITNESSES = N_("it has lost {sensors}, which showed it")
    NO_LONGER_WATCHED = N_("no longer watched")
    CONTINUED = N_("goes on as alarm {number}")
    AMENDED = N_("it is gone since the readings were amended (amendment {numbers})")
    READINGS_AMENDED = N_("readings were amended (amendment {numbers})")
    HELD_BY_OPEN_SURVEY = N_(
        "it no longer shows after adjustment, but stays open while a survey does not close"
    )
    LATER_SCANS = N_("later scans changed the results that showed it")
    CLOCK_PUT_BACK = N_("the clock was put back, and its results lie in the future")
    OTHER_SETTINGS = N_("the results were computed again with other settings")
    SITE_FILE_EDITED = N_("the site file changed ({edits})")
    SITE_RENAMED = N_('the site was renamed. To keep its history, add id: "{old}" under "site"')
    NEW_CALCULATION = N_("a new release, or a value from the environment, changed the calculation")
    BASELINE_MOVED = N_("the baseline moved from {old} to {new}")
    DATABASE_REPLACED = N_("the database was replaced by a backup")
    STATED_CHANGE = N_("a change or an exclusion in the site file took effect at {time}")
    CROSSING_GONE = N_(
        "alarm {number}, with a peak of {peak:.4g}{unit}, is no longer in the results"
    )
    ZERO_CHANGED = N_("a zero changed, since its readings came late or were amended")
    LARGEST_DEFLECTION_SHIFTED = N_(
        "the largest deflection went from {before:z.1f} mm to {after:z.1f} mm"
    )
    LARGEST_DEFLECTION_GONE = N_("the largest deflection went from {before:z.1f} mm to no value")
    DEFLECTION_SHIFTED = N_(
        "the deflection at {place} m went from {before:z.1f} mm to {after:z.1f} mm"
    )
    MOMENT_RATIO_SHIFTED = N_("the cracking ratio went from {before:.2f} to {after:.2f}")
    STRESS_RATIO_SHIFTED = N_("the stress ratio at {place} went from {before:.2f} to {after:.2f}")
    DEPARTURE_SHIFTED = N_(
        "the departure from the model went from {before:z.1f} mm to {after:z.1f} mm"
    )
    UNDATED_CROSSING = N_(
        "a result dated {time} has {value:.4g}{unit}, against the limit of {limit:.4g}{unit} "
        "in rule {rule}"
    )
    MORE_CROSSINGS = N_("other crossings that came and went, none of them worse: {count}")
    WAITING_SINCE = N_("waiting since {time}")

    # Of a logger whose table is collected.
    OVERWRITTEN_RECORDS = N_("records overwritten between {start} and {end}: {count}")
    ERASED_RECORDS = N_("its table was reset, and any records between {start} and {end} are gone")
    UNDATED_RECORD = N_("record {number} has no valid time, and is left out")
    LOGGER_PUT_BACK = N_(
        "its clock was put back, so older records that are dated up to {time} hide the new ones; "
        "withdraw them, or wait until then"
    )
    FIELD_CHANGED = N_(
        '{name} now reads the field "{after}", but its readings up to {time} are of "{before}"; if '
        "that was a mistake, import the logger's file with --replace"
    )
    UNIT_CHANGED = N_(
        'the field "{name}" went from {before} to {after} at {time}: check the calibrations'
    )
    LOGGER_AHEAD = N_('it is {seconds} s ahead: set it, or correct the device\'s "timezone"')
    LOGGER_BEHIND = N_('it is {seconds} s behind: set it, or correct the device\'s "timezone"')


def from_text(text: str) -> Reason:
    """A reason that has only words; none if there are no words."""
    return Code.TEXT(text=text).when(text)
