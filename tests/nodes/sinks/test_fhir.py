import math
import time
from datetime import UTC, datetime

import pytest
from fhir.resources.R4B.observation import Observation

from flowgraph import InputError
from nodes.sinks.fhir import Fhir
from tests.nodes.sinks.ward import VITALS, scripted_graph, send, vitals

PATIENTS = {"a": "p-1", "b": "Patient/p-2"}


def observations(server):
    """R4B is the package's nearest model, and its Observation is that of R4."""
    return [Observation.model_validate(body) for body in server.taken]


def test_rates_become_valid_vital_signs_of_the_mapped_patients(server, tmp_path, caplog):
    send(Fhir(url=server.url + "/r4/", patients=PATIENTS), tmp_path, vitals(130, "abc"), VITALS)

    found = [
        (each.subject.reference, each.effectiveDateTime, each.code.coding[0].code, each.valueQuantity.value)
        for each in observations(server)
    ]
    assert found == [
        (patient, datetime(2025, 1, 1, 0, minute, tzinfo=UTC), code, value)
        for patient in ("Patient/p-1", "Patient/p-2")
        for minute in (1, 2)
        for code, value in (("8867-4", 60), ("9279-1", 15))
    ]
    for each in observations(server):
        category = each.category[0].coding[0]
        assert category.system == "http://terminology.hl7.org/CodeSystem/observation-category"
        assert (category.code, each.code.coding[0].system) == ("vital-signs", "http://loinc.org")
        assert (each.valueQuantity.system, each.valueQuantity.code) == ("http://unitsofmeasure.org", "/min")
        assert (each.status, each.meta.security) == ("preliminary", None)
    assert caplog.text.count("bed c is not in `patients`") == 1


def test_a_repeat_names_the_observation_that_it_repeats(server, tmp_path):
    server.answer_first((503, {}, ""))
    send(Fhir(url=server.url + "/r4", patients=PATIENTS), tmp_path, vitals(60), VITALS)

    first, again, other = server.requests
    identifier = first.body["identifier"][0]
    assert (first.path, first.headers["Content-Type"]) == ("/r4/Observation", "application/fhir+json")
    assert first.headers["If-None-Exist"] == f"identifier={identifier['system']}|{identifier['value']}"
    assert first.headers["If-None-Exist"] == again.headers["If-None-Exist"] != other.headers["If-None-Exist"]


def test_an_unknown_rate_has_a_reason_and_no_value(server, tmp_path):
    send(Fhir(url=server.url, patients=PATIENTS, every_s=1), tmp_path, vitals(1), VITALS)

    assert len(server.taken) == 2
    for each in observations(server):
        assert each.valueQuantity is None
        assert each.dataAbsentReason.coding[0].code == "unknown"
        assert "moving" in each.dataAbsentReason.text


def test_unknown_rates_can_be_left_out(server, tmp_path):
    send(Fhir(url=server.url, patients=PATIENTS, every_s=1, send_unknown=False), tmp_path, vitals(3), VITALS)

    assert [float(each.valueQuantity.value) for each in observations(server)] == [60.3, 15]


def test_rows_without_a_clock_are_dated_from_now_and_labelled_as_test_data(server, tmp_path):
    began = time.time()
    send(Fhir(url=server.url, patients=PATIENTS), tmp_path, vitals(120, origin=math.nan), VITALS)

    times = [each.effectiveDateTime.timestamp() for each in observations(server)]
    assert began - 0.001 <= times[0] <= time.time() + 0.001
    assert times[2] - times[0] == pytest.approx(60, abs=0.002)
    assert {each.meta.security[0].code for each in observations(server)} == {"HTEST"}


def test_one_forbidden_patient_does_not_hold_up_the_others(server, tmp_path):
    server.answer = lambda request: (403 if request.body["subject"]["reference"] == "Patient/p-1" else 201, {}, "")
    send(Fhir(url=server.url, patients=PATIENTS), tmp_path, vitals(60, "ab"), VITALS)

    assert [each.subject.reference for each in observations(server)] == ["Patient/p-2"] * 2


def test_what_waits_keeps_its_patient_when_the_bed_gets_another(server, tmp_path):
    server.answer = lambda request: (503, {"Retry-After": "60"}, "")
    send(Fhir(url=server.url, patients={"a": "left"}, drain_s=0), tmp_path, vitals(60), VITALS)
    server.answer_first()
    send(Fhir(url=server.url, patients={"a": "came"}), tmp_path, vitals(120).slice(60), VITALS)

    found = {(each.effectiveDateTime.minute, each.subject.reference) for each in observations(server)}
    assert found == {(1, "Patient/left"), (2, "Patient/came")}


@pytest.mark.parametrize("size", [1, 7])
def test_observations_do_not_depend_on_batches(server, tmp_path, size):
    for rows_a_batch in (1000, size):
        send(Fhir(url=server.url, patients=PATIENTS, every_s=4), tmp_path, vitals(20, "ab"), VITALS, rows_a_batch)

    assert len(server.taken) == 40
    assert server.taken[:20] == server.taken[20:]


@pytest.mark.parametrize("patient", ["../Group/1", "", "Jo Doe", 7])
def test_a_patient_must_be_an_id(patient):
    sink = {"type": "sink.fhir", "input": "radar.vitals", "url": "http://127.0.0.1", "patients": {"bed-01": patient}}
    with pytest.raises(InputError, match="bed-01"):
        scripted_graph(fhir=sink)
