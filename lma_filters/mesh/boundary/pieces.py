"""Divides a boundary into smooth pieces, which end at its sharp edges."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...communicator import Communicator
from ...compiled import kernel
from ..connectivity.adjacency import connected, join
from ..connectivity.lists import Lists, places_of
from ..geometry import Geometry
from ..weld import coincident_pairs, common_leeway

# The cosine of the feature angle, 37°. It is near VTK's 30°, but no regular polygon has it, so
# rounding never decides. A circle of ten sides is smooth, and a chamfer of 45° is an edge.
FEATURE = 0.8
_SAMPLE = 2500  # So many faces of a piece give any share of it with a standard error of 0.01.


def join_smooth(places: Array, normals: Array, groups: Array, cosine: float = FEATURE) -> Array:
    """Return for each face the first face of its smooth piece.

    Two faces are joined if they share one of their `places` [face, corner], are in the same one of
    the `groups`, and have `normals` [face, 3] that are within the angle of a `cosine`. A place of
    -1 joins nothing.
    """
    firsts = np.arange(len(places), dtype=np.int32)
    corners = places_of(places.ravel(), int(places.max(initial=0)) + 1)
    faces = corners._replace(ids=corners.ids // np.int32(places.shape[1]))
    _join_smooth(faces, np.ascontiguousarray(normals, float), groups.astype(int), cosine, firsts)
    return firsts


@kernel
def _join_smooth(faces: Lists, normals: Array, groups: Array, cosine: float, firsts: Array) -> None:
    for place in range(len(faces.offsets) - 1):
        around = faces.ids[faces.offsets[place] : faces.offsets[place + 1]]
        for i, one in enumerate(around):
            for other in around[:i]:
                a, b = normals[one], normals[other]
                if (
                    a[0] * b[0] + a[1] * b[1] + a[2] * b[2] > cosine
                    and groups[one] == groups[other]
                ):
                    join(firsts, one, other)
    for face in range(len(firsts)):
        firsts[face] = firsts[firsts[face]]


class Gathered(NamedTuple):
    """Faces of all processes, which rank 0 holds for a question about the whole boundary."""

    comm: Communicator
    senders: Array  # [face]: the rank that it came from
    nodes: Array  # [face, corner], numbered through all processes
    x: Array  # [node, 3]
    places: Array  # [node]: the first node at the same place
    columns: tuple[Array, ...]  # further arrays [face, ...]

    @classmethod
    def of(cls, mesh: Geometry, nodes: Array, *columns: Array) -> Gathered:
        """Send the faces that have the `nodes` [face, corner] of each process's `mesh`."""
        comm, x = mesh.comm, mesh.cells.on_nodes(mesh.points)[nodes].astype(float)
        senders, nodes, x, *rest = comm.exchange(0 * nodes[:, 0], nodes.astype(int), x, *columns)
        keys = nodes * comm.size + senders[:, None]
        _, firsts, numbers = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        x = x.reshape(-1, 3)[firsts]
        places = connected(
            len(x), coincident_pairs(x, comm.max(mesh.rounding), common_leeway(mesh))
        )
        return cls(comm, senders, numbers.reshape(keys.shape), x, places, (*rest,))

    def answer(self, *answers: Array) -> tuple[Array, ...]:
        """Send rank 0's arrays [face, ...] back, and return those for this process's faces."""
        return self.comm.exchange(self.senders, *answers)[1:]


def smooth_pieces(mesh: Geometry, places: Array, normals: Array, groups: Array) -> Array:
    """Return the smooth piece of some faces of a mesh, numbered from 0 through all processes.

    `places` [face, corner] are their welded nodes. The `normals` point outwards, so the two sides
    of a thin wall are two pieces.
    """
    if mesh.comm.size == 1:
        return np.unique(join_smooth(places, normals, groups), return_inverse=True)[1]
    whole = Gathered.of(mesh, places, normals, groups)
    normals, groups = whole.columns
    firsts = join_smooth(whole.places[whole.nodes], normals, groups)
    return whole.answer(np.unique(firsts, return_inverse=True)[1])[0]


class Pieces:
    """Some faces, the smooth piece of each, and which of them touch.

    Under MPI, a face counts in the sums over its piece on the one process where it is `owned`.
    """

    def __init__(self, comm: Communicator, places: Array, labels: Array, owned: Array) -> None:
        self._comm, self.labels, self._owned = comm, labels, owned
        self._count = int(comm.max(labels.max(initial=0))) + 1
        places = np.unique(places.ravel(), return_inverse=True)[1].reshape(places.shape)
        # A triangle repeats one of its corners, which must not count twice.
        counts = ~np.triu(places[:, :, None] == places[:, None, :], 1).any(axis=1)
        self.shares = counts / counts.sum(axis=1, keepdims=True)  # [face, corner], in a mean
        sizes = counts.sum(axis=1)
        self.places = Lists.of(sizes, places[counts])  # of each face
        self.faces_at = self.places.inverse(int(places.max(initial=-1)) + 1)  # at each place
        # A fan is the faces of one piece around one place.
        keys, fans = np.unique(
            (places * self._count + labels[:, None]).ravel(), return_inverse=True
        )
        self._fans = Lists.of(sizes, fans.reshape(places.shape)[counts])
        self._in_fans = self._fans.inverse(len(keys))
        fan_places, fan_labels = np.divmod(keys, self._count)
        pieces_at = Lists.of(np.bincount(fan_places), fan_labels)
        self.on_edge = pieces_at.sizes[places] > 1  # [face, corner]: whether pieces meet there
        met = pieces_at.take(places[self.on_edge])
        pairs = np.repeat(np.nonzero(self.on_edge)[0], met.sizes) * self._count + met.ids
        faces, others = np.divmod(np.unique(pairs), self._count)
        beside = (others != labels[faces]) & owned[faces]
        self._beside = faces[beside], others[beside]

    @cached_property
    def sample(self) -> tuple[Array, Array]:
        """Some faces that stand for all in a vote or a fit, and for how many each stands.

        They are the whole of a small piece, and a part of a large one that is drawn at random.
        """
        weights = np.maximum(self.totals(np.ones(len(self.labels)))[0] / _SAMPLE, 1)
        faces = np.flatnonzero(np.random.default_rng(0).random(len(weights)) * weights < 1)
        return faces, weights[faces]

    def totals(self, *values: Array) -> Array:
        """Return [which values, face]: the sums of some values [face] over each face's piece."""
        return self.sums(np.column_stack(values))[self.labels].T

    def sums(self, values: Array, faces: Array | slice = slice(None)) -> Array:
        """Return the sums [piece, ...] of values [face, ...], which may be of only some `faces`."""
        columns = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
        labels, owned = self.labels[faces], self._owned[faces]
        sums = [np.bincount(labels, each * owned, self._count) for each in columns]
        return np.asarray(self._comm.sum(np.array(sums, float))).T.reshape(-1, *values.shape[1:])

    def beside(self, marked: Array) -> Array:
        """Return [face]: how many marked faces of other pieces touch its piece."""
        faces, pieces = self._beside
        counts = np.bincount(pieces[marked[faces]], minlength=self._count)
        return np.asarray(self._comm.sum(counts))[self.labels]

    def around(self, values: Array) -> Array:
        """Return the greatest of values [face, column] on the faces around, in its piece."""
        return self._fans.greatest(self._in_fans.greatest(values))

    def faceting(self, normals: Array) -> tuple[Array, Array]:
        """Return how far the faces' `normals` are from those of the smooth surface, in radians.

        The surface's normal at a node is the mean of the fan's. The first array [face] is for the
        mean over a face's nodes, and vanishes on a regular polygon. The second is for its worst
        node.
        """
        smooth = self._in_fans.sums(normals, np.ones(len(normals)))
        smooth /= np.maximum(np.linalg.norm(smooth, axis=1, keepdims=True), 1e-300)
        off = smooth[self._fans.ids] - np.repeat(normals, self._fans.sizes, axis=0)
        corners = self._fans._replace(ids=np.arange(len(off), dtype=np.int32))
        # A mean of unit vectors is short of one, which is no turn.
        mean = corners.means(off)
        mean -= normals * np.einsum("ij,ij->i", mean, normals)[:, None]
        worst = corners.greatest(np.linalg.norm(off, axis=1, keepdims=True))
        return self.around(np.linalg.norm(mean, axis=1, keepdims=True))[:, 0], worst[:, 0]
