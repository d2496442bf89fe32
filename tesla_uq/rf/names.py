"""What engineers call the modes of a round cavity."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tesla_uq.discretisation.interface import Discretisation
from tesla_uq.fields.mode_fields import ModeFields
from tesla_uq.geometry.cells.harmonics import even_angles
from tesla_uq.geometry.cells.reference import lattice
from tesla_uq.runtime.ranks import total

_FAMILIES = ("monopole", "dipole", "quadrupole", "sextupole", "octupole")


@dataclass(frozen=True)
class ModeName:
    azimuthal_order: int | None = None  # None in a cavity that is not round, or for a mixture
    passband: int | None = None  # counted within the family; None if lower modes were skipped
    phase_advance: Fraction | None = None  # from cell to cell, in units of π

    def __str__(self) -> str:
        if (order := self.azimuthal_order) is None:
            return ""
        name = _FAMILIES[order] if order < len(_FAMILIES) else f"{2 * order}-pole"
        if self.passband:
            name += f" {self.passband}"
        if (phase := self.phase_advance) is None:
            return name
        multiple = {0: "0", 1: "π"}.get(phase.numerator, f"{phase.numerator}π")
        return f"{name}, {multiple}" + (f"/{phase.denominator}" if phase.denominator > 1 else "")


def name_modes(
    discretisation: Discretisation, fields: ModeFields, from_lowest: bool
) -> list[ModeName]:
    mesh, fields = discretisation.mesh, fields.centred
    if not mesh.beamline.is_round:
        return [ModeName()] * fields.modes.count
    orders = _azimuthal_orders(discretisation, fields)
    cells = max(len(mesh.beamline.equators), 1)
    phases = _phase_advances(discretisation, fields) if cells > 1 else [None] * len(orders)
    seen: Counter[int] = Counter()
    rising: dict[tuple[int, int], bool] = {}
    names = []
    for order, phase in zip(orders, phases, strict=True):
        if order is None:
            from_lowest = False  # the families can no longer be counted
            names.append(ModeName())
            continue
        band, step = divmod(seen[order] // (2 if order else 1), cells)
        seen[order] += 1
        if from_lowest and phase is not None:
            # End cells that are not tuned to a band bend its pattern by up to a step. The order
            # within the band is then the better guide; the pattern tells which way it runs.
            if rising.setdefault((order, band), phase <= 0.5):
                counted = Fraction(step + 1, cells)
            else:
                counted = Fraction(cells - step, cells)
            phase = counted if abs(counted - phase) <= Fraction(1, cells) else phase
        names.append(ModeName(order, band + 1 if from_lowest else None, phase))
    return names


def _azimuthal_orders(discretisation: Discretisation, fields: ModeFields) -> list[int | None]:
    """The strongest harmonic on rings through some cells, which lie in the vacuum of any shape."""
    mesh = discretisation.mesh
    stride = max(1, mesh.cell_count // 40) | 1
    cells = np.flatnonzero(mesh.cell_labels % stride == 0)
    centre = lattice(mesh.cell_type, 1).mean(axis=0, keepdims=True)
    local = mesh.beamline.local(
        np.vstack(mesh.comm.allgather(mesh.frames(centre, cells).positions[:, 0]))
    )
    rings = _on_rings(discretisation, fields, np.hypot(local[:, 0], local[:, 1]), local[:, 2])
    power = (np.abs(np.fft.rfft(rings, axis=2)) ** 2).sum(axis=(1, 3))
    power[:, 1:] *= 2
    return [int(row.argmax()) if row.max() > 0.8 * row.sum() else None for row in power]


def _phase_advances(discretisation: Discretisation, fields: ModeFields) -> list[Fraction | None]:
    """In a chain of cells, the amplitudes obey a_{j−1} + a_{j+1} = 2 cos φ a_j."""
    mesh = discretisation.mesh
    equators = np.array(mesh.beamline.equators)
    radius = 0.25 * mesh.extent[mesh.beamline.transverse[0]]
    a = _on_rings(discretisation, fields, np.full_like(equators, radius), equators)
    a = a.reshape(len(a), len(equators), -1)
    if len(equators) == 2:  # a tuned end cell acts as if its neighbour swung against it
        a = np.concatenate([-a[:, :1], a, -a[:, 1:]], axis=1)
    inner = (a[:, 1:-1] ** 2).sum(axis=(1, 2))
    cosines = (a[:, 1:-1] * (a[:, :-2] + a[:, 2:])).sum(axis=(1, 2)) / np.where(inner, 2 * inner, 1)
    steps = np.round(np.arccos(np.clip(cosines, -1, 1)) / np.pi * len(equators)).astype(int)
    # A mode that lives in the end cells or the pipes has no phase advance.
    in_chain = inner > 0.05 * (a**2).sum(axis=(1, 2))
    return [
        Fraction(int(q), len(equators)) if ok else None
        for q, ok in zip(steps, in_chain, strict=True)
    ]


def _on_rings(
    discretisation: Discretisation, fields: ModeFields, r: np.ndarray, z: np.ndarray
) -> np.ndarray:
    """(E_r, E_φ, E_z) as (modes, rings, angles, 3); zero on a ring that leaves the mesh."""
    count = max(16, 2 * fields.modes.highest_order + 2)
    angles = even_angles(count) + 0.6 * np.pi / count  # off the planes in which cells meet
    beamline, turn = discretisation.mesh.beamline, np.exp(1j * angles)
    across = np.outer(r, turn)
    points = np.stack(np.broadcast_arrays(across.real, across.imag, z[:, None]), axis=-1)
    located = discretisation.locate(beamline.world(points.reshape(-1, 3)))
    mine = fields.at(located.sites).field(fields.modes)
    values = total(discretisation.mesh.comm, located.everywhere(mine.mT).mT)
    values = values.reshape(len(values), *points.shape)
    values *= located.found.reshape(across.shape).all(axis=1)[:, None, None]
    polar = values[..., beamline.transverse] @ np.array([1, 1j]) / turn
    return np.stack([polar.real, polar.imag, values[..., beamline.axis]], axis=-1)
