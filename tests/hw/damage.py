"""Ways to damage bytes, for property tests."""

from dataclasses import dataclass

from hypothesis import strategies as st

# What makes a length field huge, in binary of either order and in text.
HUGE = [b"\xff\xff\xff\x7f", b"\x00\x00\x00\x40", b"\xff" * 8, b"\x7f\xff", b"99999999", b"e99 "]


@dataclass(frozen=True)
class Damage:
    """Each edit is a place, some bytes, and how many they replace: None for as many as they are."""

    edits: list

    def __call__(self, raw):
        damaged = bytearray(raw)
        for place, new, replaced in self.edits:
            start = place % max(1, len(damaged))
            damaged[start : start + (len(new) if replaced is None else replaced)] = new
        return bytes(damaged)


def damages():
    """Headers lie at the start or the end, so those places are drawn as often as all others."""
    places = st.integers(0, 300) | st.integers(-300, -1) | st.integers(0, 50_000)
    edit = st.tuples(
        places, st.sampled_from(HUGE) | st.binary(max_size=8), st.sampled_from([None, None, None, 0, 3, 10**6])
    )
    return st.builds(Damage, st.lists(edit, min_size=1, max_size=4))
