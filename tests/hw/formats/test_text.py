"""Files as people save them give the samples of the clean file, or an error that names the cause."""

import re
import tracemalloc
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from hw import open_recording
from hw.errors import FormatError
from hw.formats.text import Table, open_text, table
from hw.recording import Settings

RATE_HZ = 50
TIMES_S = np.arange(400) / RATE_HZ
IQ = np.round(1500 + 1200 * np.cos(TIMES_S), 3) + 1j * np.round(np.sin(TIMES_S), 4)
ROWS = [f"{time_s:.2f},{sample.real:.3f},{sample.imag:.4f}" for time_s, sample in zip(TIMES_S, IQ, strict=True)]
CLEAN = "\n".join(["time_s,i,q", *ROWS, ""])
START = datetime(2024, 3, 9, 23, 59, 57, tzinfo=UTC)


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_text(path, Settings(**settings))

    return read


def titled(titles):
    return CLEAN.replace("time_s,i,q", titles)


def with_times(title, write):
    return "\n".join(
        [f"{title},i,q", *(write(row / RATE_HZ) + line[line.index(",") :] for row, line in enumerate(ROWS))]
    )


def dated(pattern):
    return with_times("when", lambda time_s: format(START + timedelta(seconds=time_s), pattern))


def with_line(number, line):
    lines = CLEAN.split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Western code page": titled("time_s,I (µV),Q (µV)").encode("cp1252"),
    "Japanese code page": ("測定データ\n" + CLEAN).encode("cp932"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons and decimal commas": EUROPEAN,
    "thousands points": re.sub(r";(\d)(\d{3}),", r";\1.\2,", EUROPEAN),
    "thousands spaces": re.sub(r";(\d)(\d{3}),", ";\\1\xa0\\2,", EUROPEAN),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "title rows": "Radar export,,\n\nRate,50,Hz\nOperator,A,\n" + CLEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "commented titles": "# " + CLEAN,
    "blank rows": with_line(9, "\n  \n,,") + ",,\n,,\n\n",
    "titles repeated": with_line(100, "time_s,i,q"),
    "comment among the rows": with_line(100, "# turned over, I think"),
    "titles in words": titled(" Time (S) , In-phase [V] , QUADRATURE [V] "),
    "details above titles that could be units": titled("Subject,Ann,ward\nutc,I,Q"),
    "minutes and seconds across the hour": with_times(
        "time", lambda time_s: format(START + timedelta(seconds=time_s), "%M:%S.%f")
    ),
    "row of units": titled("Time,I,Q\ns,V,V"),
    "two rows of titles": titled("Clock,Radar,Radar\ntime_s,i,q"),
    "units in the cells": with_times("time", lambda time_s: f"{1000 * time_s:.0f} ms"),
    "other order, more columns": re.sub(r"(?m)^(.*),(.*),(.*)$", r"\3,note,\2,\1", CLEAN),
    "row numbers": "\n".join(f"{row - 1 if row else ''},{line}" for row, line in enumerate(CLEAN.split())),
    "no titles": "\n".join(ROWS),
    "milliseconds": with_times("time_ms", lambda time_s: f"{1000 * time_s + 4560324:.0f}"),
    "Unix microseconds": with_times("stamp", lambda time_s: f"{1e6 * (START.timestamp() + time_s):.0f}"),
    "ISO dates": dated("%Y-%m-%dT%H:%M:%S.%fZ"),
    "local dates": dated("%Y-%m-%d %H:%M:%S.%f"),
    "times of day past midnight": dated("%H:%M:%S.%f"),
    "dates with the day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "a note on two lines": CLEAN.replace("\n", ",\n").replace(ROWS[0] + ",", ROWS[0] + ',"lights\noff, I think"'),
    "dates with the month's name": dated("%d %b %Y %H:%M:%S.%f"),
    "dates with slashes": dated("%Y/%m/%d %H:%M:%S.%f"),
    "European dates": re.sub(r"\.(?!03\.|2024 )", ",", dated("%d.%m.%Y %H:%M:%S.%f").replace(",", ";")),
    "minutes and seconds": with_times("time", lambda time_s: f"0:{time_s:05.2f}"),
    "separators after the rows only": CLEAN.replace("\n", ",\n").replace("q,", "q"),
    "export details padded like rows": "Rate,50,\nGain,2,\n" + CLEAN,
    "a time in another language": titled("Waktu,i,q"),
    "a time known by its unit": titled("Vreme (s),i,q"),
    "row of other units": titled("Time,I,Q\n,counts,counts"),
    "zero bytes": with_line(100, "\0" * 50),
    "row numbers without a title": "\n".join(f"{row}," * bool(row) + line for row, line in enumerate(CLEAN.split())),
    "two files joined": with_line(100, "\ufefftime_s,i,q"),
    "rows written twice": "\n".join(["time_s,i,q", *sorted(ROWS + ROWS[::7]), ""]),
    "compact ISO dates": dated("%Y%m%dT%H%M%S.%fZ"),
    "one stamp missing": CLEAN.replace("\n1.00,", "\n,"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_spelling_gives_the_samples_of_the_clean_file(read, spelling):
    recording = read(SPELLINGS[spelling])

    assert (recording.signal, recording.rate_hz, recording.warnings) == ("iq", RATE_HZ, [])
    np.testing.assert_array_equal(recording.read_all(), IQ)


@pytest.mark.parametrize("cut", [2, 7, 9, 17])
def test_a_cut_off_last_line_is_left_out_with_a_warning(read, cut):
    recording = read(CLEAN[:-cut])

    np.testing.assert_array_equal(recording.read_all(), IQ[:-1])
    assert "line 401 is cut off" in recording.warnings[0]


@pytest.mark.parametrize("ending", ["Total,612000,57\n", "\nMean,1530,0.1\nMax,2700,1\n", "End of export\n"])
def test_totals_and_words_below_the_rows_are_left_out_with_one_warning(read, ending):
    recording = read(CLEAN + ending)

    np.testing.assert_array_equal(recording.read_all(), IQ)
    assert ["below the last row" in warning for warning in recording.warnings] == [True]


def test_a_file_cut_off_within_a_character_loses_only_its_last_line(read):
    np.testing.assert_array_equal(read(CLEAN.encode("utf-16")[:-7]).read_all(), IQ[:-1])


@pytest.mark.parametrize(
    ("titles", "code_page", "scale"),
    [
        ("時間,番号,位相(°)", "cp932", np.pi / 180),
        ("时间,编号,位移（μm）", "gbk", 1e-3),  # noqa: RUF001
        ("Время,Номер,Фаза (°)", "cp1251", np.pi / 180),
        ("시간,번호,위상(°)", "cp949", np.pi / 180),
        ("Zeit,Nr,Phase (°)", "mac_roman", np.pi / 180),
    ],
)
def test_the_code_page_is_the_one_in_which_the_titles_make_sense(read, titles, code_page, scale):
    recording = read(titled(titles).encode(code_page))

    assert (recording.rate_hz, recording.warnings) == (RATE_HZ, [])
    np.testing.assert_allclose(recording.read_all(), IQ.imag * scale)


@pytest.mark.parametrize(("names", "code_page"), [("同相,直交", "cp932"), ("первый,второй", "cp1251")])
def test_columns_are_chosen_by_their_titles_in_any_code_page(read, names, code_page):
    recording = read(titled(f"t,{names}").encode(code_page), columns=tuple(names.split(",")))

    np.testing.assert_array_equal(recording.read_all(), IQ)


def test_i_and_q_in_different_units_are_brought_to_one(read):
    np.testing.assert_allclose(read(titled("time_s,I (V),Q (mV)")).read_all(), IQ.real + 1e-3j * IQ.imag)


def test_milliseconds_under_a_title_of_seconds_are_named(read):
    with pytest.raises(FormatError, match="title it time_ms"):
        read(with_times("time_s", lambda time_s: f"{1000 * time_s:.0f}"))


def test_a_unit_that_is_not_known_is_not_passed_over_in_silence(read):
    assert "is taken for mm" in read(titled("time_s,range_cm,Chest (inch)")).warnings[0]


def test_the_decimal_mark_is_found_after_a_long_run_of_zeros(read):
    assert read("i;q\n" + "0;0\n" * 400 + "1.500;0.25\n" * 2, rate_hz=10).read_all()[-1] == 1.5 + 0.25j


def test_blank_lines_in_a_single_column_could_be_lost_samples_and_are_named(read):
    recording = read("phase\n-\n" + "0.5\n" * 9 + "\n0.25\n", rate_hz=10)

    np.testing.assert_array_equal(recording.read_all(), [0.5] * 9 + [0.25])
    assert "blank lines, such as line 12" in recording.warnings[0]


def test_dates_that_a_spreadsheet_cut_to_minutes_need_a_rate(read):
    with pytest.raises(FormatError, match=r"holds neither numbers nor times.*--rate"):
        read(with_times("time", lambda time_s: "09/03/2024 23:59"))

    recording = read(with_times("time", lambda time_s: "09/03/2024 23:59"), rate_hz=RATE_HZ)
    np.testing.assert_array_equal(recording.read_all(), IQ)


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", "#DIV/0!", "inf"])
def test_a_blank_cell_is_a_lost_sample_and_shifts_nothing(read, blank):
    recording = read(CLEAN.replace(ROWS[100], f"2.00,{blank},0.5"))

    np.testing.assert_array_equal(recording.read_all(), np.where(TIMES_S == 2, np.nan, IQ))
    assert "1 of 400 samples" in recording.warnings[0]


def test_a_run_of_empty_rows_without_a_time_column_is_a_gap(read):
    recording = read("i,q\n1,2\n3,4\n,\n,\n5,6\n", rate_hz=10)

    np.testing.assert_array_equal(recording.read_all(), [1 + 2j, 3 + 4j, np.nan, np.nan, 5 + 6j])


def test_one_column_with_decimal_commas_is_not_taken_for_two(read):
    recording = read("0,51\n0,03\n-0,42\n-1,07\n", signal="phase", rate_hz=10)

    np.testing.assert_array_equal(recording.read_all(), [0.51, 0.03, -0.42, -1.07])


@pytest.mark.parametrize(
    ("title", "signal", "scale"),
    [("unwrapPeak_mm", "displacement", 1), ("Chest (µm)", "displacement", 1e-3), ("Phase [deg]", "phase", np.pi / 180)],
)
def test_a_title_gives_the_kind_of_signal_and_its_unit(read, title, signal, scale):
    recording = read(titled(f"time_s,range_cm,{title}"))

    assert recording.signal == signal
    np.testing.assert_allclose(recording.read_all(), IQ.imag * scale)


@pytest.mark.parametrize("columns", [("Q", "I"), ("3", "2"), ("time_s", "q", "i")])
def test_columns_are_chosen_by_title_or_number(read, columns):
    np.testing.assert_array_equal(read(CLEAN, columns=columns).read_all(), IQ.imag + 1j * IQ.real)


def test_only_dates_with_a_zone_give_a_start_in_utc(read):
    assert read(dated("%Y-%m-%dT%H:%M:%S.%f+02:00")).started_at == START.timestamp() - 7200
    assert read(SPELLINGS["local dates"]).started_at is None
    assert read(CLEAN).started_at is None


def test_a_time_column_without_a_unit_is_read_as_the_plausible_one_and_says_so(read):
    recording = read(with_times("time", lambda time_s: f"{1000 * time_s:.0f}"))

    assert recording.rate_hz == RATE_HZ
    assert "taken to be in ms" in recording.warnings[0]


def test_a_stated_rate_wins_over_the_stamps_with_a_warning(read):
    recording = read(CLEAN, rate_hz=60)

    assert (recording.rate_hz, recording.length) == (60, 400)
    assert re.search("60 Hz, disagrees .*50 Hz", recording.warnings[0])


def test_a_stated_rate_stands_in_for_stamps_that_are_no_use(read):
    recording = read(CLEAN + "\n".join(ROWS), rate_hz=RATE_HZ)

    assert recording.length == 800
    assert "time column is ignored" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("", {}, "the file is empty"),
        ("time_s,i,q\n", {}, "no rows of numbers"),
        (b"PK\x03\x04" + bytes(range(256)), {}, "save the sheet as CSV"),
        (CLEAN.replace(ROWS[0], "0.00,oops,1"), {}, r"line 2, column 2 \(i\): 'oops' is not a number"),
        (with_line(300, "5.95,1,2,3"), {}, "line 300: there are 4 cells"),
        ("i;q\n2.700;980\n2.650;1.020\n970;990\n", {"rate_hz": 1}, "line 2, column 1 .* decimals or thousands"),
        (CLEAN + "\n".join(ROWS), {}, "time jumps back by 7.98 s at data row 401"),
        (with_times("time", lambda time_s: f"{time_s * RATE_HZ:.0f}"), {}, "counts in ones.*--rate"),
        (with_times("time_s", lambda time_s: "5"), {}, "does not advance"),
        (with_times("time", lambda time_s: f"{45000 + time_s / 86400:.9f}"), {}, "so it is not in s.*--rate"),
        ("1,2\n4,1\n2,2\n", {}, "no time column; give --rate"),
        ("1\n4\n2\n", {"rate_hz": 1}, "phase .* or displacement .* --signal"),
        (titled("time_s,total_phase,heart_phase"), {}, "not clear which .*'heart_phase'.*--columns"),
        (CLEAN.replace(".", ","), {}, "commas part both cells and decimals"),
        ("\n".join(["time_s,i,q", *ROWS[::-1]]), {"rate_hz": 50}, "the time runs backwards"),
        (CLEAN, {"columns": ("i", "qq")}, "no column 'qq'; its columns are 1 'time_s'"),
        (CLEAN, {"columns": ("0", "1")}, "a number from 1"),
        (CLEAN, {"columns": ("i", "q"), "signal": "phase"}, "phase needs one column"),
        (titled("time_s,x,x"), {"columns": ("x",)}, "could be column 2 and 3"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_an_unclear_file_is_refused_with_its_cause(read, content, settings, message):
    with pytest.raises(FormatError, match=rf"(?s)\.csv.*{message}"):
        read(content, **settings)


def test_pieces_read_in_any_order_match_the_whole(read, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 300)
    monkeypatch.setattr(table, "HEAD_BYTES", 100)
    recording = read(with_line(200, "# a comment sends one block the slow way"))

    for start, count in [(0, 7), (7, 100), (390, 50), (150, 120), (400, 1)]:
        np.testing.assert_array_equal(recording.read(start, count), IQ[start : start + count])


def test_memory_does_not_grow_with_the_file(read, monkeypatch):
    monkeypatch.setattr(table, "BLOCK_CHARACTERS", 1 << 17)
    monkeypatch.setattr("hw.formats.survey.STRETCH_ROWS", 1 << 12)

    def peak_bytes(rows):
        content = ("time_ms,i,q\n" + "".join(f"{10 * row},0.512345,0.498765\n" for row in range(rows))).encode()
        tracemalloc.start()
        recording = read(content)
        assert sum(len(recording.read(start, 1000)) for start in range(0, rows, 1000)) == rows
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(200_000) < 1.2 * peak_bytes(40_000)


def test_text_columns_line_up_with_numbers(tmp_path):
    (path := tmp_path / "events.csv").write_text('Kind;Start (s)\n"apnea; central";1,5\n\nmovement;20\n')
    events = Table(path)

    assert events.texts(events.find("kind")) == ["apnea; central", "movement"]
    assert events.numbers([events.find("start_s")]).tolist() == [[1.5], [20]]


def test_the_jittery_host_clock_of_a_real_recording_gives_its_steady_rate(recordings):
    seated = open_text(recordings / "fmcw77-ecg/subject03-radar.csv", Settings())
    empty = open_text(recordings / "fmcw77-ecg/empty-room-radar.csv", Settings())

    assert (seated.signal, seated.rate_hz, seated.warnings) == ("displacement", 50, [])
    # Its stamps pause for 2.82 s once, and never catch up.
    assert empty.rate_hz == 50
    assert np.isnan(empty.read_all()).sum() == pytest.approx(2.82 * 50, abs=2)


def test_the_only_column_is_a_single_channel_radar_and_stamped_blanks_at_the_end_are_lost_samples(tmp_path):
    rows = [f"{index / 10},{index if index < 80 else 'nan'}" for index in range(100)]
    (tmp_path / "bed.csv").write_text("\n".join(["time_s,I", *rows, ""]))

    with open_recording(tmp_path / "bed.csv", signal="iq") as recording:
        np.testing.assert_array_equal(recording.read(0, 200).real, [*range(80), *[np.nan] * 20])


def test_settings_that_are_not_there_are_an_error_even_where_none_are_needed(tmp_path):
    (tmp_path / "bed.csv").write_text("i,q\n1,2\n3,4\n")

    with pytest.raises(FormatError, match="check the path of the settings"):
        open_recording(tmp_path / "bed.csv", rate_hz=10, config=tmp_path / "nope.cfg")
