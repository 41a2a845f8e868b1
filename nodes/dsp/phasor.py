"""Following the phase of breathing, and subtracting whatever repeats with each breath."""

import numpy as np

from flowgraph import kernel
from nodes.arrays import ComplexArray, FloatArray

# The phase of breathing can be followed through a signal that holds this many breaths.
FEWEST_BREATHS = 1.75


# A harmonic is taken out once its power is this many times what its scatter from breath to breath would give by chance.
# Fitting the others would only take the heartbeat out with them.
SIGNIFICANT = 3.0

# Breathing harmonics fall off with their order. A line this many times stronger than both of the two below it is not
# one of them, but a heart that happens to beat at a multiple of the breathing rate.
ISOLATED = 3.0

# The series has ended after this many harmonics in a row that are not significant.
END_OF_SERIES = 3


@kernel
def _moving_sum(values: ComplexArray, length: int) -> ComplexArray:
    sums = np.empty(len(values) - length + 1, np.complex128)
    total = 0j
    for index in range(len(values)):
        total += values[index]
        if index >= length - 1:
            sums[index - length + 1] = total
            total -= values[index - length + 1]
    return sums


@kernel
def breathing_phasor(speed: FloatArray, period: float) -> ComplexArray:
    """The analytic signal of the breathing's fundamental, which follows its changes of pace and depth.

    It is a demodulation moving_mean over one breath of about `period` samples, and carried on at the mean pace to both
    ends. The signal must hold `FEWEST_BREATHS`.
    """
    turn = np.exp(2j * np.pi / period)
    phasor = np.empty(len(speed), np.complex128)
    carrier = 1 + 0j
    for index in range(len(speed)):
        phasor[index] = speed[index] * carrier.conjugate()
        carrier *= turn

    whole, half = round(period), max(1, round(period / 2))
    slow = _moving_sum(_moving_sum(phasor, whole), half)
    drift = 1e-300 + 0j
    for index in range(1, len(slow)):
        drift += slow[index] * slow[index - 1].conjugate()
    onward = turn * drift / abs(drift)

    first = (whole + half) // 2 - 1
    carrier = np.exp(2j * np.pi * first / period) * 2 / (whole * half)
    for index in range(len(slow)):
        phasor[first + index] = slow[index] * carrier
        carrier *= turn
    for index in range(first + len(slow), len(speed)):
        phasor[index] = phasor[index - 1] * onward
    for index in range(first - 1, -1, -1):
        phasor[index] = phasor[index + 1] * onward.conjugate()
    return phasor


@kernel(fastmath=True)
def _fit(values: FloatArray, cosine: FloatArray, sine: FloatArray, energies: FloatArray) -> tuple[complex, float]:
    """The amplitude of one harmonic, and the share of it that is the same in every breath, which have `energies`."""
    breaths = len(energies)
    total, total_energy, explained = 0j, energies.sum(), 0.0
    for breath in range(breaths):
        first, stop = breath * len(values) // breaths, (breath + 1) * len(values) // breaths
        own, own_cosine, own_sine = values[first:stop], cosine[first:stop], sine[first:stop]
        real, imaginary = 0.0, 0.0
        for index in range(len(own)):
            real += own[index] * own_cosine[index]
            imaginary -= own[index] * own_sine[index]
        total += complex(real, imaginary)
        explained += (real**2 + imaginary**2) / energies[breath]

    common = abs(total) ** 2 / total_energy
    chance = SIGNIFICANT * (explained - common) / (breaths - 1)
    return 2 * total / total_energy, (1 - (chance / common) ** 2 if common > chance else 0.0)


@kernel(fastmath=True)
def without_breathing(
    values: FloatArray, usable: FloatArray, phasor: ComplexArray, period: float, orders: int, spare: bool
) -> FloatArray:
    """Take the first `orders` harmonics of a breathing phasor out of what is usable. `spare` keeps isolated lines."""
    rest = values.copy()
    cosine, sine = np.empty(len(values)), np.empty(len(values))
    turn_cosine, turn_sine = np.empty(len(values)), np.empty(len(values))
    for index in range(len(values)):
        cosine[index], sine[index] = phasor[index].real * usable[index], phasor[index].imag * usable[index]
    for index in range(len(values)):
        inverse = 1 / np.sqrt(cosine[index] ** 2 + sine[index] ** 2 + 1e-300)
        turn_cosine[index], turn_sine[index] = cosine[index] * inverse, sine[index] * inverse

    energies = np.empty(max(2, round(len(values) / period)))
    for breath in range(len(energies)):
        first, stop = breath * len(values) // len(energies), (breath + 1) * len(values) // len(energies)
        own_cosine, own_sine, energy = cosine[first:stop], sine[first:stop], 0.0
        for index in range(stop - first):
            energy += own_cosine[index] ** 2 + own_sine[index] ** 2
        energies[breath] = energy + 1e-300

    below, two_below, last_found = 0.0, 0.0, 0
    for order in range(orders):
        amplitude, share = _fit(rest, cosine, sine, energies)
        size = abs(amplitude)
        if order == 0:
            # The high-pass has weakened the fundamental, so the next two are never measured against it.
            size, share = 1e30, (1.0 if spare else share)
        elif spare and size > ISOLATED * max(below, two_below):
            size = share = 0.0
        below, two_below = size, below

        last_found = order if share > 0 else last_found
        if order - last_found >= END_OF_SERIES:
            break

        amplitude *= share
        for index in range(len(rest)):
            real, imaginary = cosine[index], sine[index]
            rest[index] -= amplitude.real * real - amplitude.imag * imaginary
            cosine[index] = real * turn_cosine[index] - imaginary * turn_sine[index]
            sine[index] = real * turn_sine[index] + imaginary * turn_cosine[index]
    return rest
