"""A script of what happens in a bed, such as `apnea@60+20, posture@300+8/1800, heart_rate@400+120=130`."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

EpisodeKind = Literal[
    "apnea",
    "hypopnea",
    "cheyne_stokes",
    "fading",
    "uneven_breathing",
    "breathing_rate",
    "heart_rate",
    "asystole",
    "fibrillation",
    "ectopics",
    "movement",
    "seizure",
    "posture",
    "tremor",
    "mattress",
    "visitor",
    "absent",
    "new_patient",
    "gap",
    "stuck",
]

# What `value` means for the kinds that take one, with its limits and its default.
VALUES: dict[str, tuple[str, float, float, float | None]] = {
    "hypopnea": ("the share of the depth that is left", 0, 1, 0.4),
    "cheyne_stokes": ("the length of a cycle in seconds", 15, 300, 60),
    "fading": ("the share of the depth that is left at its end", 0, 1, 0),
    "uneven_breathing": ("the spread of a breath's length, as a share", 0, 1, 0.2),
    "breathing_rate": ("breaths a minute", 2, 150, None),
    "heart_rate": ("beats a minute", 20, 300, None),
    "movement": ("its size relative to an ordinary movement", 0, 100, 1),
    "seizure": ("its size relative to an ordinary movement", 0, 100, 1),
    "posture": ("the share of the chest's motion that is then in view, or 0 to draw it", 0, 10, 0),
    "fibrillation": ("the spread of a beat's interval, as a share", 0, 1, 0.22),
    "ectopics": ("the share of beats that are followed by a premature one", 0, 1, 0.1),
    "tremor": ("its peak in millimetres", 0, 100, 0.3),
    "mattress": ("how far it lifts the body, in millimetres", 0, 100, 5),
    "visitor": ("their echo relative to the patient's", 0, 10, 0.3),
}

# The episodes in which the body moves.
MOVEMENTS = ("movement", "seizure", "posture")

# Getting out of bed, or into it, takes this long, before and after the time away.
WALK_S = 5.0

# A bed stays empty at least this long between two people.
SHORTEST_VACANCY_S = 10.0

# The share of a Cheyne-Stokes cycle that is apnea, at its end.
CHEYNE_STOKES_PAUSE = 1 / 3

# At its height, Cheyne-Stokes breathing is this much deeper than ordinary breathing.
CHEYNE_STOKES_PEAK = 1.6

# Thirty years, and episodes by the thousand: far above any use. Every second looks through all the episodes.
MAX_LENGTH_S = 1e9
MAX_EPISODES = 10_000

_NUMBER = r"\d*\.?\d+(?:e\d+)?"
_SHORTHAND = re.compile(
    rf"(?P<kind>[a-z_]+)(?:@(?P<start_s>{_NUMBER}))?(?:\+(?P<duration_s>{_NUMBER}))?"
    rf"(?:/(?P<every_s>{_NUMBER}))?(?:=(?P<value>{_NUMBER}))?"
)


class Episode(BaseModel):
    """One line of a scene. As text it is `KIND@START+DURATION/EVERY=VALUE`, where all but the kind may be left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    kind: EpisodeKind = Field(description="What happens.")
    start_s: float = Field(0.0, ge=0, le=MAX_LENGTH_S, description="When it begins.")
    duration_s: float | None = Field(
        None, gt=0, le=MAX_LENGTH_S, description="How long it lasts; for good if left out."
    )
    every_s: float | None = Field(None, ge=0.1, le=MAX_LENGTH_S, description="It comes again at this interval.")
    value: float | None = Field(None, description="A rate, share, size or cycle length, according to the kind.")

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        if not (match := _SHORTHAND.fullmatch(given.replace(" ", ""))):
            raise ValueError(f"{given!r} is not KIND@START+DURATION/EVERY=VALUE in seconds, such as apnea@60+20")
        return {name: text for name, text in match.groupdict().items() if text is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind in ("posture", "fading") and self.duration_s is None:
            raise ValueError(f"{self.kind} needs a duration, as in {self.kind}@{self.start_s:g}+8")
        if self.kind == "new_patient" and (self.duration_s or 0) < SHORTEST_VACANCY_S:
            raise ValueError(
                f"new_patient needs a duration of {SHORTEST_VACANCY_S:g} s or more, for which the bed is empty"
            )
        if self.every_s is not None and not (self.duration_s or math.inf) < self.every_s:
            raise ValueError(f"{self.kind} comes every {self.every_s:g} s, so it needs a shorter duration than that")

        if self.kind not in VALUES:
            if self.value is not None:
                raise ValueError(f"{self.kind} takes no value; those that do are {', '.join(VALUES)}")
            return self
        meaning, lowest, highest, default = VALUES[self.kind]
        value = default if self.value is None else self.value
        if value is None or not lowest <= value <= highest:
            raise ValueError(f"{self.kind} needs a value from {lowest:g} to {highest:g}: {meaning}")
        return self


def _split(given: Any) -> Any:
    return [part for part in given.split(",") if part.strip()] if isinstance(given, str) else given


# A scene as a user writes it: a list of episodes, or their short forms with commas between.
Script = Annotated[tuple[Episode, ...], Field(max_length=MAX_EPISODES), BeforeValidator(_split)]


class Span(NamedTuple):
    """One occurrence of an episode."""

    kind: str
    start_s: float
    end_s: float
    value: float


@dataclass(frozen=True)
class Scene:
    """Answers what goes on when. It holds the first occurrence of each episode, and its interval or 0."""

    lines: tuple[tuple[Span, float], ...] = ()

    @classmethod
    def of(cls, script: Script) -> Self:
        lines = []
        for episode in script:
            default = VALUES[episode.kind][3] if episode.kind in VALUES else None
            value = (default or 0.0) if episode.value is None else episode.value
            end_s = episode.start_s + (episode.duration_s or math.inf)
            lines.append((Span(episode.kind, episode.start_s, end_s, value), episode.every_s or 0.0))
        return cls(tuple(lines))

    def during(self, from_s: float, to_s: float, *kinds: str) -> list[Span]:
        """The occurrences that touch a stretch of time, in order; of the given kinds, or of all."""
        found: list[Span] = []
        for first, every_s in self.lines:
            if not kinds or first.kind in kinds:
                found += _occurrences(first, every_s, from_s, to_s)
        return sorted(found, key=lambda span: span.start_s)

    def at(self, time_s: float, *kinds: str) -> Span | None:
        """The latest to have begun of those under way."""
        under_way = self.during(time_s, time_s, *kinds) if self.lines else None
        return under_way[-1] if under_way else None

    def last_ended(self, time_s: float, *kinds: str) -> Span | None:
        ended = [
            span
            for first, every_s in self.lines
            if first.kind in kinds
            for span in _occurrences(first, every_s, time_s - every_s if every_s else 0, time_s)
            if span.end_s <= time_s
        ]
        return max(ended, key=lambda span: span.end_s, default=None)

    def arrival_s(self, time_s: float) -> float:
        """When the person last came to bed."""
        away = self.last_ended(time_s, "absent", "new_patient")
        return away.end_s if away else 0.0

    def apneas(self, from_s: float, to_s: float) -> list[Span]:
        """The pauses in breathing that touch a stretch of time: those scripted, and those of Cheyne-Stokes cycles."""
        found = self.during(from_s, to_s, "apnea")
        for span in self.during(from_s, to_s, "cheyne_stokes"):
            cycle_end_s = span.start_s + span.value
            first = Span("apnea", cycle_end_s - CHEYNE_STOKES_PAUSE * span.value, cycle_end_s, 0.0)
            found += [pause for pause in _occurrences(first, span.value, from_s, to_s) if pause.end_s <= span.end_s]
        return sorted(found, key=lambda span: span.start_s)

    def events(self, duration_s: float) -> list[Span]:
        """All that happens in a recording of this length."""
        others = [span for span in self.during(0, duration_s) if span.kind != "apnea"]
        spans = sorted(others + self.apneas(0, duration_s), key=lambda span: span.start_s)
        return [span._replace(end_s=min(span.end_s, duration_s)) for span in spans if span.start_s < duration_s]

    def has(self, kind: str) -> bool:
        return any(first.kind == kind for first, _ in self.lines)

    def effort(self, time_s: float) -> float:
        """The share of an ordinary breath that is left outside an apnea."""
        span = self.at(time_s, "hypopnea", "cheyne_stokes", "fading")
        if span is None:
            return 1.0
        if span.kind == "hypopnea":
            return span.value
        if span.kind == "fading":
            return 1 - (1 - span.value) * (time_s - span.start_s) / (span.end_s - span.start_s)
        progress = (time_s - span.start_s) / span.value % 1 / (1 - CHEYNE_STOKES_PAUSE)
        return CHEYNE_STOKES_PEAK * math.sin(math.pi * min(progress, 1))

    def state(self, time_s: float) -> str:
        """The state that a perfect monitor would show."""
        if not self.lines:
            return "measuring"
        if self.at(time_s, "gap", "stuck"):
            return "no_signal"
        if self.at(time_s, "absent", "new_patient"):
            return "absent"
        walking = self.during(time_s - WALK_S, time_s + WALK_S, "absent", "new_patient")
        return "moving" if walking or self.at(time_s, *MOVEMENTS) else "measuring"


def _occurrences(first: Span, every_s: float, from_s: float, to_s: float) -> Iterator[Span]:
    skipped = max(0, math.floor((from_s - first.end_s) / every_s)) if every_s else 0
    for count in itertools.count(skipped) if every_s else [0]:
        shift_s = count * every_s
        if first.start_s + shift_s > to_s:
            return
        if first.end_s + shift_s > from_s:
            yield first._replace(start_s=first.start_s + shift_s, end_s=first.end_s + shift_s)
