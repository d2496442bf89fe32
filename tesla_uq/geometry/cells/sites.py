"""Points in a mesh's cells, and fields that are summed from their harmonics there."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tesla_uq.geometry.cells.field_set import FieldSet
from tesla_uq.geometry.cells.frames import Cells
from tesla_uq.geometry.cells.harmonics import Kind, pattern, to_cartesian


@dataclass(frozen=True)
class Sites:
    """Points are counted by cell, then by reference point, then by angle."""

    reference: np.ndarray  # (points, :), the same in all `cells`; or (cells, 1, :)
    cells: Cells = field(default_factory=lambda: slice(None))
    # Where a plane's points are turned to: (1, angles), or (cells, 1). None on a solid mesh.
    angles: np.ndarray | None = None

    def turned(self, kind: Kind, harmonic: int, values: np.ndarray) -> np.ndarray:
        """One harmonic (fields, cells, points, components) as Cartesian (fields, sites, :)."""
        fields, cells, points, components = values.shape
        if self.angles is None:
            return values.reshape(fields, cells * points, components)
        factors = pattern(kind, harmonic, self.angles)[..., None, :]
        turns = to_cartesian(kind, self.angles) * factors
        turns = turns.reshape(len(turns), self.angles.shape[1] * components, components).mT
        if len(turns) == 1:
            turned = values.reshape(-1, components) @ turns[0]
        else:
            turned = (values[:, :, 0].swapaxes(0, 1) @ turns).swapaxes(0, 1)
        return turned.reshape(fields, cells * points * self.angles.shape[1], components)

    def summed(
        self,
        kind: Kind,
        fields: FieldSet,
        count: int,
        evaluate: Callable[[int, np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """Fields at all `count` sites, where `evaluate(harmonic, values)` gives one harmonic."""
        total = np.zeros((fields.count, count, 9 if kind == "gradient" else 3))
        for harmonic, (members, values) in fields.parts.items():
            part = self.turned(kind, harmonic, evaluate(harmonic, values))
            if len(fields.parts) == 1 and len(members) == fields.count:
                return part
            for member, value in zip(members, part, strict=True):
                total[member] += value
        return total
