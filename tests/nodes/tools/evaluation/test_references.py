from datetime import datetime, timedelta

import numpy as np
import pytest

from flowgraph import InputError
from hw import FormatError
from nodes.tools.analysis.readings import Event
from nodes.tools.evaluation.cases import ReferenceOptions, open_cases
from nodes.tools.evaluation.pairing import pair_up
from nodes.tools.evaluation.reference_files import read_reference
from tests.nodes.tools.command_line import save
from tests.nodes.tools.evaluation.sensors import beat_times, ecg


def written(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding=encoding)
    return path


def test_an_ecg_saved_by_a_european_spreadsheet_gives_the_beats_of_the_clean_file(tmp_path):
    true_s = beat_times(70, 20)
    lead = ecg(true_s, 20, 250)
    clean = save(tmp_path / "a.csv", time_ms=4 * np.arange(len(lead)), spo2=np.full(len(lead), 97), ECG_mV=lead)
    text = "Export\n\n" + clean.read_text().replace(",", ";").replace(".", ",")

    for path in (clean, written(tmp_path / "b.csv", text, "utf-16")):
        np.testing.assert_allclose(read_reference(path).reference.beats.times_s, true_s, atol=0.002)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("beats.csv", "0\n0.8\n1.6\n2.4\n"),
        ("a.csv", "time_s,interval_ms\n0,\n0.8,800\n1.6,800\n2.4,800\n"),
        ("a.csv", "Beat time (ms)\n0\n800\n1600\n2400\n"),
        ("strap.txt", "RR (ms)\n800\n800\n800\n"),
        ("strap.txt", "RR (s)\n0,8\n0,8\n0,8\n"),
        ("beats.txt", "RR\n800\n800\n800\n"),
        ("beats.csv", "Time (ms)\n0,\n800,\n1600,\n2400,\n"),
        ("beats.csv", "time\n00:00:00,000\n00:00:00,800\n00:00:01,600\n00:00:02,400\n"),
    ],
)
def test_beats_may_be_times_or_intervals(tmp_path, name, text):
    beats = read_reference(written(tmp_path / name, text)).reference.beats

    np.testing.assert_allclose(beats.times_s, [0, 0.8, 1.6, 2.4])


def test_a_monitor_s_rates_are_unknown_at_its_zeros_and_in_its_holes(tmp_path):
    text = "Time,SpO2,HR (bpm),RR\n0,97,60,12\n2,97,64,12\n4,97,0,14\n6,97,70,14\n30,97,70,14\n"
    reference = read_reference(written(tmp_path / "monitor.csv", text)).reference
    times_s = np.array([1.0, 2, 3, 15, 31])

    np.testing.assert_array_equal(reference.heart_bpm(times_s), [62, 64, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(reference.breathing_bpm(times_s), [12, 12, 13, np.nan, np.nan])


def test_an_interval_beside_the_rates_is_no_breathing_rate(tmp_path):
    reference = read_reference(written(tmp_path / "rates.csv", "time,HR,RR (ms)\n0,75,800\n1,75,800\n")).reference

    assert (reference.heart.values.tolist(), reference.breathing) == ([75, 75], None)


def test_a_breathing_rate_a_minute_is_no_interval(tmp_path):
    reference = read_reference(written(tmp_path / "a.csv", "time,RR (1/min)\n0,12\n1,13\n")).reference

    assert (reference.breathing.values.tolist(), reference.beats) == ([12, 13], None)


def test_of_two_heart_rates_the_first_is_used_with_a_warning_unless_one_is_chosen(tmp_path):
    path = written(tmp_path / "rates.csv", "time,HR,Pulse\n0,60,90\n1,60,90\n")

    first, chosen = read_reference(path), read_reference(path, column="pulse")

    assert (first.reference.heart.values[0], "--reference-column" in first.warnings[0]) == (60, True)
    assert (chosen.reference.heart.values[0], chosen.warnings) == (90, [])


def test_times_of_day_count_on_past_midnight(tmp_path):
    text = "Time,HR\n23:59:58,60\n23:59:59,61\n00:00:00,62\n00:00:01,63\n"
    heart = read_reference(written(tmp_path / "monitor.csv", text)).reference.heart

    assert (heart.times_s.tolist(), heart.values.tolist()) == ([86398, 86399, 86400, 86401], [60, 61, 62, 63])


def test_events_may_have_a_duration_and_a_list_of_none_still_rules_out_apnea(tmp_path):
    scored = read_reference(written(tmp_path / "a.csv", "Onset,Duration,Event\n30,12,Central Apnoea\n")).reference
    none = read_reference(written(tmp_path / "b.csv", "kind,start_s,end_s\n")).reference

    assert scored.events == (Event("apnea", 30, 42),)
    assert (none.events, none.event_kinds) == ((), {"apnea"})


def test_untitled_values_that_rise_and_fall_are_intervals(tmp_path):
    file = read_reference(written(tmp_path / "beats.txt", "800\n820\n790\n810\n800\n"))

    np.testing.assert_allclose(file.reference.beats.times_s, [0, 0.8, 1.62, 2.41, 3.22, 4.02])
    assert "taken to be in ms" in file.warnings[0]


def test_rates_under_a_coarse_clock_have_no_holes(tmp_path):
    text = "Time,HR\nhh:mm:ss,1/min\n" + "".join(f"00:00:0{row // 4},60\n" for row in range(20))

    assert read_reference(written(tmp_path / "a.csv", text)).reference.heart_bpm(np.array([2.5])) == [60]


EVENTS = "kind,start_s,end_s\napnea,30,42\nmovement,50,55\n"


@pytest.mark.parametrize(
    "text",
    [
        EVENTS + "Total,80,97\n",
        EVENTS + "\nGrand total,,17\nScored on 9 March\n",
        "".join(f"Detail {number},{number}\n" for number in range(12)) + EVENTS,
        "Rate,50,\nGain,2,\n" + EVENTS,
        "Event no.;Event type;Start;Stop\n1;Apnée centrale;30,0;42,0\n2;Movement;50,0;55,0\n",
    ],
)
def test_events_are_found_among_details_and_totals(tmp_path, text):
    events = read_reference(written(tmp_path / "a.csv", text, "cp1252")).reference.events

    assert events == (Event("apnea", 30, 42), Event("movement", 50, 55))


def test_labels_in_a_code_page_or_another_language_are_named(tmp_path):
    file = read_reference(written(tmp_path / "a.csv", "kind,start_s,end_s\nапноэ,30,42\n", "cp1251"))  # noqa: RUF001

    assert ("save it as UTF-8" in file.warnings[0], "holds no apnea" in file.warnings[1]) == (True, True)


@pytest.mark.parametrize(
    ("day", "times", "start_s"),
    [
        ("2024-03-09 ", "23:59:55,00:00:07", 5),
        ("2024-03-09 ", "00:00:02,00:00:14", 2),  # a stopwatch
        ("2024-03-09 ", "00:01:05,00:01:17", 75),
        ("", "00:01:05,00:01:17", 75),
        ("", "2024-03-10 00:01:05,2024-03-10 00:01:17", 75),
    ],
)
def test_times_of_day_are_matched_across_midnight_with_or_without_dates(tmp_path, day, times, start_s):
    stamps = [datetime(2024, 3, 9, 23, 59, 50) + timedelta(seconds=row / 5) for row in range(500)]
    pattern = "%Y-%m-%d " * bool(day) + "%H:%M:%S.%f"
    radar = save(tmp_path / "a.csv", time=[format(stamp, pattern) for stamp in stamps], phase=np.zeros(500))
    events = written(tmp_path / "a-events.csv", f"kind,start,end\napnea,{times}\n")

    (case,) = open_cases({radar: [events]}, {}, ReferenceOptions())

    assert case.reference.events[0][1:] == pytest.approx((start_s, start_s + 12))


@pytest.mark.parametrize("names", [("mon/night", "tue/night"), ("Night", "night")])
def test_recordings_of_the_same_name_keep_their_own_references(tmp_path, names):
    pairs = {written(tmp_path / f"{name}.csv", ""): [written(tmp_path / f"{name}-ecg.csv", "")] for name in names}

    assert pair_up(list(pairs), [own[0] for own in pairs.values()]) == pairs


NOISE = "\n".join(map(str, np.random.default_rng(0).normal(size=3000)))


@pytest.mark.parametrize(
    ("name", "text", "rate_hz", "message"),
    [
        ("a.csv", NOISE, 100, "--reference-type"),
        ("ecg.csv", NOISE, None, "no time column; give --reference-rate"),
        ("ecg.csv", NOISE, 100, "no regular beats"),
        ("ecg.csv", NOISE, 10, "too little for the ecg"),
        ("ecg.csv", "lead1,lead2\n1,2\n3,1\n", 100, "'lead2'; give --reference-column"),
        ("beats.csv", "800\n1600\n2400\n", None, "title the column time_ms"),
        ("rates.csv", "time,x\n1,2\n2,3\n", None, "heart_rate_bpm"),
        ("rates.csv", "time,hr\n0,70\n1000,71\n2000,72\n", None, "time_s or time_ms"),
        ("rates.csv", "time,hr\n45360.41667,70\n45360.41668,71\n", None, "a spreadsheet's days"),
        ("a.csv", "time_s,hr,rr_ms\n0,75,800\n1,75,810\n2,75,790\n", None, "not those of beats"),
        ("events.csv", "kind,start_s,end_s\napnea,1,9\n,20,30\n", None, "event 2 has no kind"),
        ("events.csv", "kind,start_s,end_s\napnea,20,10\n", None, "event 1 .* ends before it starts"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unclear_reference_is_refused_with_the_mend(tmp_path, name, text, rate_hz, message):
    with pytest.raises(FormatError, match=f"{name}: .*{message}"):
        read_reference(written(tmp_path / name, text), rate_hz=rate_hz)


@pytest.mark.parametrize(
    "layout",
    [
        {"p1-radar.csv": ["p1-belt.csv", "p1-ecg.csv"], "p10-radar.csv": ["P10_ECG.txt"], "empty-radar.csv": []},
        {"bed-01.csv": ["truth/bed-01-beats.csv", "truth/bed-01.csv"], "bed-02.npz": ["truth/bed-02.csv"]},
        {"ann/radar.csv": ["ann/ecg.csv"], "bob/capture.bin": ["bob/ppg.csv"]},
        {"radar_rf.mat": ["belt.csv"]},
    ],
)
def test_recordings_in_a_folder_find_their_references_by_name(tmp_path, layout):
    for name in [*layout, *(name for names in layout.values() for name in names), "README.txt"]:
        written(tmp_path / name, "")

    pairs = pair_up([tmp_path])

    assert {path: set(own) for path, own in pairs.items()} == {
        tmp_path / name: {tmp_path / own for own in names} for name, names in layout.items()
    }


def test_a_reference_that_fits_no_recording_is_not_passed_over(tmp_path):
    ann, bob, stray = (written(tmp_path / name, "") for name in ("ann.csv", "bob.csv", "lead.csv"))

    assert pair_up([ann], [stray]) == {ann: [stray]}
    with pytest.raises(InputError, match=r"lead\.csv: its name matches no recording"):
        pair_up([ann, bob], [stray])
    with pytest.raises(InputError, match="no reference is found"):
        pair_up([tmp_path])
