"""The report of `flowgraph analyze`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import numpy as np

from flowgraph import BedPlan, Graph
from nodes.kinds import STATES
from nodes.tools.analysis.beds import Bed
from nodes.tools.analysis.graphs import FRONT_END, SKETCH
from nodes.tools.analysis.readings import RATES, Rate, Readings
from nodes.tools.reports.chart import HALF_WIDTH, Chart, range_of
from nodes.tools.reports.motion import Motion
from nodes.tools.reports.page import Html, clock, figure, join, notices, number, page, percent, table, tag, tile

# Each bed's figures take about 200 kB. Further beds are in the table at the top.
MOST_BEDS_DRAWN = 40
MOST_EVENTS_LISTED = 200

HOUR_S = 3600

# Rates that change by less than this are drawn flat, and not blown up to fill the chart.
LEAST_RANGE_BPM = {"heart": 20.0, "breathing": 10.0}

SUMMARY_TITLES = ("Bed", "Length", "Heart /min", "Coverage", "Breathing /min", "Coverage", "Moving", "Absent", "Events")


def summary_row(bed: Bed, readings: Readings) -> list[str]:
    """A bed's median rates, each with its coverage, under `SUMMARY_TITLES`."""
    return [bed.id, clock(bed.duration_s), *_figures(readings, slice(None)), str(len(readings.events))]


def analysis_page(
    beds: Sequence[Bed], graph: Graph, readings: Mapping[str, Readings], method: str, faults: Sequence[str] = ()
) -> str:
    """`faults` say why the results are incomplete, if they are."""
    sections = [
        _section(f"bed-{index}", bed, plan, readings[bed.id])
        for index, (bed, plan) in enumerate(zip(beds[:MOST_BEDS_DRAWN], graph.beds, strict=False))
    ]
    if len(beds) > 1:
        rows = [summary_row(bed, readings[bed.id]) for bed in beds]
        for index, row in enumerate(rows[:MOST_BEDS_DRAWN]):
            row[0] = tag("a", row[0], href=f"#bed-{index}")
        note = "Rates are medians. Coverage is the share of seconds with a reading."
        note += f" The first {MOST_BEDS_DRAWN} beds are drawn below." * (len(beds) > MOST_BEDS_DRAWN)
        sections.insert(
            0, tag("section", tag("h2", "Beds"), tag("p", note, style="detail"), table(SUMMARY_TITLES, rows))
        )

    subtitle = f"{len(beds)} recording{'s' * (len(beds) > 1)}, analysed with {method}"
    return page("Vital signs from radar", subtitle, notices(faults), *sections)


def _figures(readings: Readings, rows: slice | np.ndarray) -> list[str]:
    typical = [readings.typical(rate, rows) for rate in RATES]
    rates = [text for median, coverage in typical for text in (number(median), percent(coverage))]
    return [*rates, percent(readings.share_of("moving", rows)), percent(readings.share_of("absent", rows))]


def _section(anchor: str, bed: Bed, plan: BedPlan, readings: Readings) -> Html:
    chest = plan.stream(FRONT_END) if SKETCH in plan.names else None
    motion = Motion(bed, readings) if chest is None else Motion(bed, readings, chest.unit, chest.lag_s)
    return tag(
        "section",
        tag("h2", bed.id),
        tag("p", _description(bed), style="detail"),
        notices(warning.removeprefix(f"{bed.source.path}: ") for warning in bed.warnings),
        _tiles(bed, readings),
        *(_rate(bed, readings, rate) for rate in RATES),
        _states(bed, readings),
        motion.figures(),
        _hours(readings) if bed.duration_s > 1.5 * HOUR_S else None,
        _events(bed, readings),
        id=anchor,
    )


def _description(bed: Bed) -> str:
    stream = bed.stream
    facts = [bed.source.path.name, bed.format, f"{stream.kind.name.replace('_', ' ')} at {stream.rate_hz:g} Hz"]
    if stream.carrier_hz:
        facts.append(f"carrier {stream.carrier_hz / 1e9:.5g} GHz")
    facts.append(f"{clock(bed.duration_s)} long")
    if stream.started_at is not None:
        facts.append(f"from {datetime.fromtimestamp(stream.started_at, UTC):%Y-%m-%d %H:%M:%S} UTC")
    return " \N{MIDDLE DOT} ".join(facts)


def _tiles(bed: Bed, readings: Readings) -> Html:
    tiles = []
    for rate in RATES:
        median, coverage = readings.typical(rate)
        detail = f"median, at {percent(coverage)} coverage" if coverage else "no reading"
        tiles.append(tile(rate.title, number(median), "/min", detail, rate.name))

    shares = {state: readings.share_of(state) for state in ("measuring", "absent", "no_signal")}
    others = ", ".join(f"{percent(share)} {state.replace('_', ' ')}" for state, share in shares.items() if share > 0)
    tiles.append(tile("Moving", percent(readings.share_of("moving")), "of the time", others, "moving"))

    if "events" in readings.tables:
        kinds = Counter(event.kind.replace("_", " ") for event in readings.events)
        detail = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
        tiles.append(tile("Events", str(kinds.total()), "", detail or "none", "event"))
    return tag("div", *tiles, style="tiles")


def _rate(bed: Bed, readings: Readings, rate: Rate) -> Html | None:
    rates_bpm, confidences = readings.rates_bpm(rate), readings.column("vitals", rate.confidence)
    if not np.isfinite(rates_bpm).any():
        return None

    # Confidence, from 0 to 1, fills the lowest fifth of the chart.
    low, high = range_of(rates_bpm, least=LEAST_RANGE_BPM[rate.name])
    floor = low - (high - low) / 4 if np.isfinite(confidences).any() else low
    chart = Chart(rate.title, (0, bed.duration_s), (floor, high), "per minute", height=180, least_tick=max(low, 0))
    chart.line(readings.times_s, rates_bpm, rate.name)
    if floor == low:
        return figure(rate.title, chart.html())

    chart.band(readings.times_s, np.full(len(rates_bpm), floor), floor + (low - floor) * confidences, "starting")
    chart.rule(low, style="dashed faint")
    return figure(rate.title, chart.html(), keys={"rate": rate.name, "confidence, 1 at the dashed line": "starting"})


def _states(bed: Bed, readings: Readings) -> Html | None:
    """A lane for each state that occurs, and for each kind of event."""
    seconds = np.column_stack([readings.times_s - 1, readings.times_s])
    lanes = [(state, state, seconds[readings.in_state(state)]) for state in STATES if readings.share_of(state) > 0]

    events = readings.events
    for kind in sorted({event.kind for event in events}):
        lanes.append((kind, "event", np.array([event[1:] for event in events if event.kind == kind])))
    if not lanes:
        return None

    chart = Chart.of_lanes("States and events", (0, bed.duration_s), [name.replace("_", " ") for name, _, _ in lanes])
    for lane, (_, style, spans_s) in enumerate(lanes):
        chart.spans(spans_s, style, lane)
    return figure("States and events", chart.html(), keys={"event": "event"} if events else {})


def _hours(readings: Readings) -> Html:
    hour_of_row = np.ceil(readings.times_s / HOUR_S) - 1
    hours = np.unique(hour_of_row)
    counts = Counter(event.start_s // HOUR_S for event in readings.events)
    rows = [
        [f"{hour:.0f} to {hour + 1:.0f}", *_figures(readings, hour_of_row == hour), counts[hour]]
        for hour in hours.tolist()
    ]

    across = (0.0, len(hours) + 0.0)
    medians = [np.array([readings.typical(rate, hour_of_row == hour)[0] for hour in hours]) for rate in RATES]
    trend = Chart(
        "Hourly rates", across, (0, range_of(*medians, least=20)[1] * 1.1), "per minute", "hour", HALF_WIDTH, 200
    )
    for rate, values in zip(RATES, medians, strict=True):
        trend.line(hours + 0.5, values, rate.name)
        trend.dots(hours + 0.5, values, f"{rate.name} bold")

    moving = [100 * readings.share_of("moving", hour_of_row == hour) for hour in hours]
    bars = Chart("Hourly movement", across, (0, max([5, *moving]) * 1.1), "% of the hour", "hour", HALF_WIDTH, 200)
    for hour, share in zip(hours, moving, strict=True):
        bars.band(hour + np.array([0.15, 0.85]), np.zeros(2), np.full(2, share), "moving")

    keys = {rate.name: rate.name for rate in RATES}
    pair = tag("div", figure("Median rates", trend.html(), keys=keys), figure("Time moving", bars.html()), style="pair")
    return join([tag("h3", "Hour by hour"), pair, table(("Hour", *SUMMARY_TITLES[2:]), rows)])


def _events(bed: Bed, readings: Readings) -> Html | None:
    events = readings.events
    if not events:
        return None
    rows = [
        [kind.replace("_", " "), clock(start_s, bed.duration_s), clock(end_s, bed.duration_s), number(end_s - start_s)]
        for kind, start_s, end_s in events[:MOST_EVENTS_LISTED]
    ]
    title = "Events" if len(rows) == len(events) else f"The first {len(rows)} of the {len(events)} events in events.csv"
    listing = table(("Kind", "Start", "End", "Seconds"), rows)
    return tag("details", tag("summary", title), listing, open="open" if len(rows) <= 10 else "")
