"""The compiled inner loop of `mechanics.stepping`.

Between steps each oscillator swings freely, which is solved exactly, and at each step the forces give it a
kick. That neither adds nor takes energy, so a stuck damper damps nothing.
"""

import numpy as np
from numba import njit

from bridge.records import Floats

MOST_SWEEPS = 30
SETTLED = 1e-7
"""The relative change in the dampers' forces at which a sweep over several of them ends."""


@njit(cache=True, fastmath=True, nogil=True)
def run(
    step: float,
    substeps: int,
    omega: Floats,
    masses: Floats,
    shapes: Floats,
    flexibility: Floats,
    springs: Floats,
    frictions: Floats,
    dashpots: Floats,
    decay: Floats,
    growth: Floats,
    saturation: float,
    loads: Floats,
    q: Floats,
    v: Floats,
    pistons: Floats,
    displacements: Floats,
    velocities: Floats,
    forces: Floats,
    strokes: Floats,
) -> None:
    """Advance `q`, `v` and `pistons` (force, stroke and the stroke before) in place, and fill the rest."""
    size, devices, loaded = len(q), len(springs), loads.shape[1]
    cosine = np.cos(omega * step)
    reach = step * np.sinc(omega * step / np.pi)
    pull = -omega * np.sin(omega * step)
    kicks = shapes * (step / masses)
    kept = np.exp(-decay * step)
    force, stroke, before = pistons[0], pistons[1], pistons[2]
    free, coast = np.zeros(devices), np.zeros(devices)
    # The piston's velocity is the second-order backward difference: (stroke − coast) / lead.
    lead = 2 * step / 3
    for sample in range(len(displacements)):
        for n in range(len(growth)):
            if growth[n] != 0:
                swing = (q[n] ** 2 + (v[n] / omega[n]) ** 2) / saturation**2
                kept[n] = np.exp((growth[n] * max(1 - swing, -10.0) - decay[n]) * step)
        following = min(sample + 1, len(loads) - 1)
        for substep in range(substeps):
            for n in range(size):
                q[n], v[n] = cosine[n] * q[n] + reach[n] * v[n], (pull[n] * q[n] + cosine[n] * v[n]) * kept[n]
            part = (substep + 1) / substeps
            for n in range(loaded):
                v[n] += (loads[sample, n] * (1 - part) + loads[following, n] * part) * step / masses[n]
            for d in range(devices):
                total = 0.0
                for n in range(size):
                    total += shapes[d, n] * q[n]
                free[d] = total
                coast[d] = (4 * stroke[d] - before[d]) / 3
                before[d] = stroke[d]
            for _ in range(MOST_SWEEPS):
                change, level = 0.0, 0.0
                for d in range(devices):
                    gap = free[d]
                    for other in range(devices):
                        if other != d:
                            gap -= flexibility[d, other] * force[other]
                    stiff = 1 / flexibility[d, d]
                    held = (gap - coast[d]) * stiff - springs[d] * coast[d]
                    slip = max(abs(held) - frictions[sample, d], 0.0) * np.sign(held)
                    stroke[d] = coast[d] + slip / (stiff + springs[d] + dashpots[sample, d] / lead)
                    new = (gap - stroke[d]) * stiff
                    change, level = change + abs(new - force[d]), level + abs(new)
                    force[d] = new
                if devices == 1 or change <= SETTLED * level:
                    break
            for d in range(devices):
                for n in range(size):
                    v[n] -= kicks[d, n] * force[d]
        for n in range(size):
            displacements[sample, n] = q[n]
            velocities[sample, n] = v[n]
        for d in range(devices):
            forces[sample, d] = force[d]
            strokes[sample, d] = stroke[d]
            # The velocity at the instant of a kick lies half way through it.
            for n in range(size):
                velocities[sample, n] += kicks[d, n] * force[d] / 2
