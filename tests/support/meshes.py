"""Meshes of every kind on the box [-1, 1]², or [-1, 1]³."""

from itertools import permutations, product

import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkFiltersCore import vtkFeatureEdges, vtkRemoveUnusedPoints
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

try:
    from vtkmodules.vtkFiltersCore import vtkExtractCells
except ImportError:  # before VTK 9.3
    from vtkmodules.vtkFiltersExtraction import vtkExtractCells


def leaves(data):
    if not data.IsA("vtkCompositeDataSet"):
        return [data]
    iterator, found = data.NewIterator(), []
    iterator.InitTraversal()
    while not iterator.IsDoneWithTraversal():
        found.append(iterator.GetCurrentDataObject())
        iterator.GoToNextItem()
    return found


def points_of(mesh):
    if mesh.IsA("vtkPointSet"):
        return vtk_to_numpy(mesh.GetPoints().GetData()).astype(float)
    return np.array([mesh.GetPoint(i) for i in range(mesh.GetNumberOfPoints())])


def cell_centres(mesh):
    x, cells = points_of(mesh), map(mesh.GetCell, range(mesh.GetNumberOfCells()))
    return np.array(
        [x[[c.GetPointId(i) for i in range(c.GetNumberOfPoints())]].mean(axis=0) for c in cells]
    )


def with_points(mesh, x):
    points = vtkPoints()
    points.SetData(numpy_to_vtk(np.ascontiguousarray(x), deep=True))
    mesh.SetPoints(points)
    return mesh


def add(attributes, name, values):
    array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
    array.SetName(name)
    attributes.AddArray(array)


def cloud(x):
    x = np.atleast_2d(np.asarray(x, float))
    return with_points(model.vtkPolyData(), np.pad(x, ((0, 0), (0, 3 - x.shape[1]))))


def box_points(*axes):
    z, y, x = np.meshgrid(*[*axes, [0.0]][2::-1], indexing="ij")
    return np.stack([x, y, z], axis=-1).reshape(-1, 3)


def skewed(x):
    """Moves inner points, and keeps the box."""
    flat = np.ptp(x, axis=0) == 0
    bump = np.prod(np.cos(np.pi * x / 2), axis=1, keepdims=True)
    return x + 0.15 * bump * np.array([1.0, -0.7, 0.5]) * ~flat


def image(n=9, dim=2):
    mesh = model.vtkImageData()
    mesh.SetDimensions(n, n, n if dim == 3 else 1)
    mesh.SetOrigin(-1, -1, -1 if dim == 3 else 0)
    mesh.SetSpacing(*[2 / (n - 1)] * 3)
    return mesh


def rectilinear_from(*axes):
    mesh, axes = model.vtkRectilinearGrid(), [*axes, [0.0]][:3]
    mesh.SetDimensions(*map(len, axes))
    for name, axis in zip("XYZ", axes):
        getattr(mesh, f"Set{name}Coordinates")(numpy_to_vtk(np.array(axis), deep=True))
    return mesh


def rectilinear(n=9, dim=2):
    s = np.linspace(-1, 1, n)
    return rectilinear_from(*[s + 0.15 * np.sin(np.pi * s)] * dim)


def structured_from(x, shape):
    mesh = model.vtkStructuredGrid()
    mesh.SetDimensions(*[*shape, 1][:3])
    return with_points(mesh, x)


def curvilinear(n=9, dim=2):
    return structured_from(skewed(box_points(*[np.linspace(-1, 1, n)] * dim)), [n] * dim)


def unstructured(x, cells):
    """`cells` are (VTK type, point ids); a polyhedron's ids are its faces' lists."""
    mesh = with_points(model.vtkUnstructuredGrid(), x)
    for kind, ids in cells:
        if kind == model.VTK_POLYHEDRON:
            stream = vtkIdList()
            for value in [len(ids), *[v for face in ids for v in (len(face), *face)]]:
                stream.InsertNextId(int(value))
            mesh.InsertNextCell(kind, stream)
        else:
            mesh.InsertNextCell(kind, len(ids), [int(i) for i in ids])
    return mesh


def boxes(shape, step=1):
    """Each box's points as an array [k, j, i], or [j, i]."""
    ids = np.arange(np.prod(shape)).reshape(shape[::-1])
    for corner in product(*[range(0, size - 1, step) for size in ids.shape]):
        yield ids[tuple(slice(c, c + step + 1) for c in corner)]


def split(pieces, dim, step=1, skew=True):
    """A mesh maker that cuts each box into `pieces(box)`."""

    def make(n=9):
        x = box_points(*[np.linspace(-1, 1, n)] * dim)
        cells = [cell for box in boxes([n] * dim, step) for cell in pieces(box)]
        return unstructured(skewed(x) if skew else x, cells)

    return make


def ring(square):
    return square.ravel()[[0, 1, 3, 2]]


def rim(square):
    """The eight outer points of a 3 × 3 square, in order."""
    return square.ravel()[[0, 1, 2, 5, 8, 7, 6, 3]]


def box_faces(box, outline=ring):
    return [outline(box.take(side, axis)) for axis in range(3) for side in (0, -1)]


def kuhn(box):
    for order in permutations(range(3)):
        corners = np.vstack([np.zeros(3, int), np.cumsum(np.eye(3, dtype=int)[list(order)], 0)])
        yield model.VTK_TETRA, box[tuple(corners.T)]


def prisms(box):
    return [
        (model.VTK_WEDGE, box.reshape(2, 4)[:, half].ravel()) for half in ([0, 1, 3], [0, 3, 2])
    ]


def quadratic(kind, dim):
    """Points are picked by the cell type's own parametric coordinates."""
    cell = model.vtkGenericCell()
    cell.SetCellType(kind)
    places = np.rint(2 * np.reshape(cell.GetParametricCoords(), (-1, 3))).astype(int)
    places = places[:, dim - 1 :: -1]

    def pieces(box):
        if kind == model.VTK_QUADRATIC_TRIANGLE:
            return [(kind, half[tuple(places.T)]) for half in (box, box[::-1, ::-1])]
        if kind == model.VTK_QUADRATIC_TETRA:
            edges = (np.cumsum(np.eye(3, dtype=int)[list(o)], 0) for o in permutations(range(3)))
            return [(kind, box[tuple((places @ edge).T)]) for edge in edges]
        return [(kind, box[tuple(places.T)])]

    return compact(split(pieces, dim, step=2, skew=False))


def compact(make):
    """Drops the points that no cell uses."""

    def made(n=9):
        clean = vtkRemoveUnusedPoints()
        clean.GenerateOriginalPointIdsOff()
        clean.SetInputData(make(n))
        clean.Update()
        return clean.GetOutput()

    return made


def pyramids(n=9):
    x, cells = box_points(*[np.linspace(-1, 1, n)] * 3), []
    centres = [x[box.ravel()].mean(axis=0) for box in boxes([n] * 3)]
    for index, box in enumerate(boxes([n] * 3)):
        cells += [(model.VTK_PYRAMID, [*face, len(x) + index]) for face in box_faces(box)]
    return unstructured(skewed(np.vstack([x, centres])), cells)


def collapsed_hexahedra(box):
    halves = ([0, 1, 2, 2], [0, 0, 2, 3])
    return [(model.VTK_HEXAHEDRON, [*ring(box[0])[half], *ring(box[1])[half]]) for half in halves]


def corner_pyramids(box):
    """Three with their tips in one corner, mirrored from box to box so that their faces match."""
    side = box[0, 1, 0] - box[0, 0, 0]
    box = np.flip(box, np.flatnonzero(np.array(np.unravel_index(box.min(), [side] * 3)) % 2))
    return [(model.VTK_PYRAMID, [*ring(box.take(-1, axis)), box[0, 0, 0]]) for axis in range(3)]


def polydata(n=9):
    mesh, polygons = cloud(points_of(curvilinear(n))), model.vtkCellArray()
    for box in boxes([n, n]):
        polygons.InsertNextCell(4, ring(box).tolist())
    mesh.SetPolys(polygons)
    return mesh


def extruded(n=9):
    """One cell thick, as OpenFOAM stores a 2D case."""
    x = points_of(curvilinear(n))
    cells = [(model.VTK_HEXAHEDRON, [*ring(b[0]), *ring(b[1])]) for b in boxes([n, n, 2])]
    return unstructured(np.vstack([x, x + np.array([0, 0, 0.3])]), cells)


def multiblock(*parts):
    data = model.vtkMultiBlockDataSet()
    for index, part in enumerate(parts):
        data.SetBlock(index, part)
    return data


def collection(*parts):
    data = model.vtkPartitionedDataSetCollection()
    for index, part in enumerate(parts):
        data.SetPartition(index, 0, part)
    return data


def halves(n=9, dim=2, cut=None):
    x, cut = points_of(curvilinear(n, dim)).reshape(-1, n, 3), cut or n // 2
    return [
        structured_from(part.reshape(-1, 3), [part.shape[1], *[n] * (dim - 1)])
        for part in (x[:, : cut + 1], x[:, cut:])
    ]


def annulus(radii, sectors, turned=0.0):
    """An O-grid, whose first and last lines coincide."""
    r, angle, _ = box_points(radii, turned + np.linspace(0, 2 * np.pi, sectors + 1)).T
    x = np.column_stack([r * np.cos(angle), r * np.sin(angle), 0 * r])
    return structured_from(x, [len(radii), sectors + 1])


def wedge():
    """(a mesh with prisms on its axis, each point's x, its radius)."""
    half = np.radians(2.5)
    x, r, side = box_points(np.linspace(-1, 1, 9), np.linspace(0, 1, 9), [-1, 1]).T
    points = np.column_stack([x, r * np.cos(half), r * side * np.sin(half)])
    cells = []
    for box in boxes([9, 9, 2]):
        if box[0, 0, 0] < 9:
            ends = [[box[0, 0, i], box[0, 1, i], box[1, 1, i]] for i in (0, 1)]
            cells.append((model.VTK_WEDGE, np.ravel(ends)))
        else:
            cells.append((model.VTK_HEXAHEDRON, [*ring(box[0]), *ring(box[1])]))
    return unstructured(points, cells), x, r


def _one(kind, order):
    return lambda box: [(kind, box.ravel()[order])]


FLAT = {
    "image": image,
    "rectilinear": rectilinear,
    "descending": lambda n=9: rectilinear_from(
        np.linspace(-1, 1, n), np.linspace(1, -1, n) ** 3 / 4 + np.linspace(0.75, -0.75, n)
    ),
    "curvilinear": curvilinear,
    "triangles": split(
        lambda b: [(model.VTK_TRIANGLE, ring(b)[i]) for i in ([0, 1, 2], [0, 2, 3])], 2
    ),
    "quads": split(_one(model.VTK_QUAD, [0, 1, 3, 2]), 2),
    "pixels": split(_one(model.VTK_PIXEL, [0, 1, 2, 3]), 2, skew=False),
    "collapsed quads": split(
        lambda b: [(model.VTK_QUAD, ring(b)[i]) for i in ([0, 1, 2, 2], [0, 0, 2, 3])], 2
    ),
    "polygons": compact(split(lambda b: [(model.VTK_POLYGON, rim(b))], 2, step=2)),
    "strips": split(_one(model.VTK_TRIANGLE_STRIP, [0, 1, 2, 3]), 2),
    "quadratic triangles": quadratic(model.VTK_QUADRATIC_TRIANGLE, 2),
    "quadratic quads": quadratic(model.VTK_QUADRATIC_QUAD, 2),
    "polydata": polydata,
    "one cell thick": extruded,
    "multiblock": lambda n=9: multiblock(*halves(n)),
    "nested multiblock": lambda n=9: multiblock(None, multiblock(curvilinear(n))),
}
SOLID = {
    "image 3D": lambda n=9: image(n, 3),
    "rectilinear 3D": lambda n=9: rectilinear(n, 3),
    "curvilinear 3D": lambda n=9: curvilinear(n, 3),
    "tetrahedra": split(kuhn, 3),
    "prisms": split(prisms, 3),
    "hexahedra": split(_one(model.VTK_HEXAHEDRON, [0, 1, 3, 2, 4, 5, 7, 6]), 3),
    "left-handed hexahedra": split(_one(model.VTK_HEXAHEDRON, [4, 5, 7, 6, 0, 1, 3, 2]), 3),
    "voxels": split(_one(model.VTK_VOXEL, list(range(8))), 3, skew=False),
    "collapsed hexahedra": split(collapsed_hexahedra, 3),
    "pyramids": pyramids,
    "pyramids with tips on the boundary": split(corner_pyramids, 3),
    "polyhedra": split(lambda b: [(model.VTK_POLYHEDRON, box_faces(b))], 3),
    "octagon-faced polyhedra": split(
        lambda b: [(model.VTK_POLYHEDRON, box_faces(b, rim))], 3, step=2
    ),
    "quadratic tetrahedra": quadratic(model.VTK_QUADRATIC_TETRA, 3),
    "quadratic hexahedra": quadratic(model.VTK_QUADRATIC_HEXAHEDRON, 3),
    "partitioned": lambda n=9: collection(*halves(n, 3)),
}
ALL = FLAT | SOLID


def named(**parts):
    data = multiblock(*parts.values())
    for index, name in enumerate(parts):
        data.GetMetaData(index).Set(data.NAME(), name)
    return data


def patch(mesh, where):
    """The part of a mesh's boundary whose points all have `where(x)`, as a block of its own."""
    outline = vtkDataSetSurfaceFilter()
    outline.SetInputData(mesh)
    if mesh.GetCell(0).GetCellDimension() == 2:
        surface, outline = outline, vtkFeatureEdges()
        outline.SetInputConnection(surface.GetOutputPort())
        outline.ExtractAllEdgeTypesOff()
        outline.BoundaryEdgesOn()
    outline.Update()
    found, cells = outline.GetOutput(), []
    chosen = where(points_of(found))
    for cell in map(found.GetCell, range(found.GetNumberOfCells())):
        ids = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
        cells += [(cell.GetCellType(), ids)] * bool(chosen[ids].all())
    return compact(lambda n: unstructured(points_of(found), cells))()


def some_cells(mesh, where):
    """The cells whose centres have `where(x)`, which leaves a jagged boundary."""
    keep = np.flatnonzero(where(cell_centres(mesh)))
    extract = vtkExtractCells()
    extract.SetInputData(mesh)
    extract.SetCellIds(keep.tolist(), len(keep))
    extract.Update()
    extract.GetOutput().GetCellData().Initialize()
    return extract.GetOutput()


def wall_layers(first=1e-4, growth=1.3, layers=26, sectors=96):
    """Quads around the unit circle, which are far thinner than its facets are deep."""
    return annulus(1 + np.cumsum([0, *first * growth ** np.arange(layers)]), sectors)


def cell_list(mesh):
    """The cells of a mesh that has no polyhedra, as `unstructured` takes them."""
    cells = map(mesh.GetCell, range(mesh.GetNumberOfCells()))
    return [
        (
            cell.GetCellType(),
            np.array([cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]),
        )
        for cell in cells
    ]


def slit(mesh, half_width=0.5):
    """Gives the cells at x > 0 their own points on a plate at x = 0, which shares only its rim."""
    x = points_of(mesh)
    on = np.flatnonzero((np.abs(x[:, 0]) < 1e-9) & (np.abs(x[:, 1]) < half_width - 1e-9))
    twins = np.arange(len(x))
    twins[on] = len(x) + np.arange(len(on))
    cells = [(kind, twins[ids] if x[ids, 0].mean() > 0 else ids) for kind, ids in cell_list(mesh)]
    return unstructured(np.vstack([x, x[on]]), cells)


def unskewed(kind, n=9):
    """One of the unstructured meshes that have all points of an even lattice, on that lattice."""
    mesh = ALL[kind](n)
    axes = [np.linspace(-1, 1, n)] * (3 if kind in SOLID else 2)
    return with_points(mesh, box_points(*axes, *[[0, 0.3]] * (kind == "one cell thick")))
