"""Rates as Observations in the vital signs profile of FHIR R4."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from flowgraph import Input, StreamType, state
from flowgraph.tables import utc_text
from nodes.kinds import VITALS
from nodes.sinks.network.http import WORTH_RETRYING, HttpLink
from nodes.sinks.network.link import Message
from nodes.sinks.network.sink import NetworkSink, stable_id
from nodes.sinks.rows import Row, to_json

if TYPE_CHECKING:
    import pyarrow as pa


class Sign(NamedTuple):
    column: str
    loinc: str
    name: str
    unit: str
    profile: str


HEART_RATE = Sign("heart_rate_bpm", "8867-4", "Heart rate", "beats/minute", "heartrate")
RESPIRATORY_RATE = Sign("resp_rate_bpm", "9279-1", "Respiratory rate", "breaths/minute", "resprate")

CODE_SYSTEMS = "http://terminology.hl7.org/CodeSystem"
URI_SYSTEM = "urn:ietf:rfc:3986"
TEST_DATA = {"system": f"{CODE_SYSTEMS}/v3-ActReason", "code": "HTEST", "display": "test health data"}

# A server may forbid one patient's data and take the others', which must not wait behind it.
FORBIDDEN = 403

# Of the beds without a patient, the log names this many.
MOST_BEDS_NAMED = 10


def _concept(system: str, code: str, display: str) -> dict[str, Any]:
    return {"coding": [{"system": system, "code": code, "display": display}], "text": display}


def observation(sign: Sign, row: Row, patient: str, time_utc: str, uuid: str) -> dict[str, Any]:
    """One rate of a vitals row. Its status is preliminary, because nobody has verified it."""
    resource: dict[str, Any] = {
        "resourceType": "Observation",
        "id": uuid,
        "meta": {"profile": [f"http://hl7.org/fhir/StructureDefinition/{sign.profile}"]},
        "identifier": [{"system": URI_SYSTEM, "value": f"urn:uuid:{uuid}"}],
        "status": "preliminary",
        "category": [_concept(f"{CODE_SYSTEMS}/observation-category", "vital-signs", "Vital Signs")],
        "code": _concept("http://loinc.org", sign.loinc, sign.name),
        "subject": {"reference": f"Patient/{patient}"},
        "effectiveDateTime": time_utc,
        "method": {"text": "Radar, by research software that is not a medical device"},
        "device": {"display": f"Flowgraph at bed {row['bed']}"},
    }
    if (rate_bpm := row[sign.column]) is not None:
        quantity = {
            "value": round(rate_bpm, 2),
            "unit": sign.unit,
            "system": "http://unitsofmeasure.org",
            "code": "/min",
        }
        return resource | {"valueQuantity": quantity}

    reason = _concept(f"{CODE_SYSTEMS}/data-absent-reason", "unknown", "Unknown")
    return resource | {"dataAbsentReason": reason | {"text": f"No reading; the bed's state is {row['state']}"}}


def request_headers(message: Message) -> dict[str, str]:
    """A conditional create: the server keeps one Observation, however often it is sent."""
    return {
        "Content-Type": "application/fhir+json",
        "Accept": "application/fhir+json",
        "If-None-Exist": f"identifier={URI_SYSTEM}|urn:uuid:{message.id}",
        "Prefer": "return=minimal",
    }


class Fhir(NetworkSink, type="sink.fhir"):
    """Send heart and breathing rates to a FHIR R4 server as Observations. `url` is the server's base."""

    scheme: ClassVar[str] = "http"

    input = Input(VITALS)

    patients: dict[str, str] = Field(description="The id of each bed's Patient. Nothing is sent for other beds.")
    every_s: int = Field(60, ge=1, le=86_400, description="How often each bed's rates are sent.")
    send_unknown: bool = Field(True, description="Whether a rate that is unknown is sent, with a dataAbsentReason.")

    @field_validator("patients")
    @classmethod
    def _as_ids(cls, patients: dict[str, str]) -> dict[str, str]:
        ids = {bed: patient.removeprefix("Patient/") for bed, patient in patients.items()}
        if wrong := [bed for bed, patient in ids.items() if not re.fullmatch(r"[A-Za-z0-9.-]{1,64}", patient)]:
            raise ValueError(f"the patient of {wrong[0]} must be a FHIR id: up to 64 letters, digits, dots and hyphens")
        return ids

    @state
    def origins(self) -> dict[str, float]:
        """For each bed without a clock, the Unix time that stands for its time 0."""
        return {}

    @cached_property
    def unmapped(self) -> set[str]:
        return set()

    def link(self) -> HttpLink:
        path = self.endpoint.path.rstrip("/") + "/Observation"
        return HttpLink(self.endpoint, path, request_headers, self.timeout_s, WORTH_RETRYING - {FORBIDDEN})

    def process(self, batch: pa.RecordBatch, stream: StreamType) -> None:
        times_s = np.array(batch.column("time_s").to_pylist())
        due = np.flatnonzero(np.rint(times_s) % self.every_s == 0)
        for run in np.split(due, np.flatnonzero(np.diff(due) > 1) + 1) if len(due) else ():
            super().process(batch.slice(run[0], len(run)), stream)

    def messages(self, row_id: str, row: Row, stream: StreamType) -> Iterator[Message]:
        patient = self._patient_in(row["bed"])
        for sign in (HEART_RATE, RESPIRATORY_RATE):
            if patient is None or (row[sign.column] is None and not self.send_unknown):
                continue
            uuid = stable_id(row_id, sign.loinc)
            resource = observation(sign, row, patient, row["time_utc"] or self._invented_time(row), uuid)
            if row["time_utc"] is None:
                resource["meta"]["security"] = [TEST_DATA]
            yield Message(uuid, to_json(resource))

    def _patient_in(self, bed: str) -> str | None:
        if bed not in self.patients and bed not in self.unmapped:
            self.unmapped.add(bed)
            if len(self.unmapped) <= MOST_BEDS_NAMED:
                others = ", nor for any other such bed" * (len(self.unmapped) == MOST_BEDS_NAMED)
                self.warn(f"bed {bed} is not in `patients`, so nothing is sent for it{others}")
        return self.patients.get(bed)

    def _invented_time(self, row: Row) -> str:
        """An Observation must have a time, and a simulation has none."""
        if not self.origins:
            self.warn("rows without a UTC time are dated from the present, and labelled as test data")
        origin = self.origins.setdefault(row["bed"], time.time() - row["time_s"])
        return utc_text(round(1000 * (origin + row["time_s"])))
