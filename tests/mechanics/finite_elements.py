"""A plain finite element model of a stay, which shares no code or method with the exact one."""

import numpy as np
from scipy.linalg import eig


def element_matrices(h):
    scale = np.outer([1, h, 1, h], [1, h, 1, h])
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    geometric = np.array([[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]) / (30 * h)
    mass = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) * h / 420
    return bending * scale, geometric * scale, mass * scale, np.array([h / 2, h**2 / 12, h / 2, -(h**2) / 12])


def finite_element_modes(cable, devices, count, plane="in", elements=40):
    """Complex circular frequencies, node positions, and the deflection of each mode at the nodes."""
    length, tension = cable.length, cable.tension
    layer = np.sqrt(cable.bending_stiffness / tension)
    nodes = [0.0, length, *(device.position for device in devices)]
    graded = [x + side * layer * step for x in nodes for side in (-1, 1) for step in (0.7, 2, 4.5)]
    for x in [*graded, *np.linspace(0, length, elements + 1)]:
        if 0 < x < length and np.abs(np.array(nodes) - x).min() > min(0.4 * layer, 0.3 * length / elements):
            nodes.append(x)
    nodes = np.unique(nodes)

    size = 2 * len(nodes) + len(devices)
    m, c, k = (np.zeros((size, size), complex) for _ in range(3))
    area = np.zeros(size)
    for index, h in enumerate(np.diff(nodes)):
        bending, geometric, mass, load = element_matrices(h)
        at = slice(2 * index, 2 * index + 4)
        k[at, at] += cable.bending_stiffness * bending + tension * geometric
        m[at, at] += cable.mass * mass
        area[at] += load
    if cable.axial_stiffness and plane == "in":
        curvature = cable.mass * 9.81 * np.cos(cable.inclination) / tension
        stretched = length * (1 + (curvature * length) ** 2 / 8)
        compliance = stretched / cable.axial_stiffness + 1 / (cable.anchorage_stiffness or np.inf)
        k += curvature**2 / compliance * np.outer(area, area)

    fixed = [0, 2 * len(nodes) - 2] + ([1, 2 * len(nodes) - 1] if cable.ends == "clamped" else [])
    for far, device in enumerate(devices, start=2 * len(nodes)):
        near = 2 * int(np.searchsorted(nodes, device.position))
        pair, link = np.ix_([near, far], [near, far]), np.array([[1, -1], [-1, 1]])
        k[pair] += link * (1e13 if device.locked else device.stiffness * (1 + 1j * device.loss_factor))
        c[pair] += link * (0 if device.locked else device.damping)
        if device.tuned_mass:
            m[far, far] += device.mass
            continue
        m[near, near] += device.mass
        if device.support_stiffness:
            k[far, far] += device.support_stiffness
        else:
            fixed.append(far)

    free = np.setdiff1d(np.arange(size), fixed)
    m, c, k = (matrix[np.ix_(free, free)] for matrix in (m, c, k))
    # In terms of 1/s, the lowest modes are the largest eigenvalues and the most accurate.
    system = np.block([[np.zeros_like(m), np.eye(len(m))], [-np.linalg.solve(k, m), -np.linalg.solve(k, c)]])
    inverse, vectors = eig(system)
    omega = -1j / np.where(inverse == 0, 1e-30, inverse)
    swinging = np.flatnonzero(omega.real > 0.3 * np.abs(omega))
    lowest = swinging[np.argsort(np.abs(omega[swinging]))][:count]
    motion = np.zeros((size, count), complex)
    motion[free] = vectors[: len(free), lowest]
    return omega[lowest], nodes, motion[: 2 * len(nodes) : 2].T
