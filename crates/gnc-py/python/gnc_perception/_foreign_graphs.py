"""The pose graphs of GTSAM and Open3D. Neither library is needed unless its graph is given."""

import itertools
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from ._arrays import Floats, floats
from ._terms import Graph, Sightings, Vertices, terms_of

# Both libraries put rotation before translation in 3D, and we put it after.
TRANSLATION_FIRST = np.ix_([3, 4, 5, 0, 1, 2], [3, 4, 5, 0, 1, 2])
# GTSAM's hard constraints have no noise. They get this much, in the unit of their measurement.
CONSTRAINT_SIGMA = 1e-6


class Factor(NamedTuple):
    role: str
    ids: list[int]
    measurement: Floats
    information: Floats


def _information(factor: Any) -> Floats:
    noise = factor.noiseModel()
    if type(noise).__name__ == "Robust":
        noise = noise.noise()
    if type(noise).__name__ == "Constrained":
        matrix = np.diag(np.maximum(noise.sigmas(), CONSTRAINT_SIGMA) ** -2.0)
    else:
        matrix = noise.information()
    return floats(
        "information", matrix[TRANSLATION_FIRST] if len(matrix) == 6 else matrix, (None,) * 2
    )


def _bearing_and_range(factor: Any) -> tuple[Floats, Floats]:
    """The landmark's position in its pose's frame, and the information of that."""
    angle, distance = factor.measured().bearing().theta(), factor.measured().range()
    along = np.array([np.cos(angle), np.sin(angle)])
    jacobian = np.array([[-along[1] / distance, along[0] / distance], along])
    return distance * along, jacobian.T @ _information(factor) @ jacobian


def _factor(index: int, factor: Any) -> Factor:
    kind, keys = type(factor).__name__, list(factor.keys())
    if kind in ("BetweenFactorPose2", "BetweenFactorPose3"):
        return Factor("edge", keys, factor.measured().matrix(), _information(factor))
    if kind in ("PriorFactorPose2", "PriorFactorPose3"):
        return Factor("prior", 2 * keys, factor.prior().matrix(), _information(factor))
    if kind in ("PoseTranslationPrior2D", "PoseTranslationPrior3D"):
        return Factor("prior", 2 * keys, factor.measured(), _information(factor))
    if kind == "GPSFactor":
        return Factor("prior", 2 * keys, factor.measurementIn(), _information(factor))
    if kind == "BearingRangeFactor2D":
        return Factor("sighting", keys, *_bearing_and_range(factor))
    raise ValueError(
        f"factor {index} is a {kind}; a graph can hold between factors and priors on Pose2 or "
        "Pose3, translation priors, GPSFactor and BearingRangeFactor2D"
    )


def _graph(factors: list[Factor], vertices: Vertices | None) -> Graph:
    def dimensions(factor: Factor) -> int:
        return len(factor.measurement) - (factor.measurement.ndim - 1)

    if not factors:
        raise ValueError("the graph has no measurements")
    size, terms = dimensions(factors[0]), []
    if any(dimensions(factor) != size for factor in factors):
        raise ValueError("the graph mixes 2D with 3D")
    for _, alike in itertools.groupby(factors, lambda one: (one.role, one.measurement.ndim)):
        roles, ids, measurements, information = zip(*alike, strict=True)
        terms.append(terms_of(roles[0], list(ids), Sightings(ids, measurements, information), size))
    return Graph(size, terms, vertices)


def _gtsam_vertices(values: Any) -> Vertices | None:
    utilities = sys.modules["gtsam"].utilities
    planar, spatial = utilities.allPose2s(values), utilities.allPose3s(values)
    ids, pose = (
        (planar.keys(), planar.atPose2) if planar.size() else (spatial.keys(), spatial.atPose3)
    )
    return (list(ids), np.array([pose(key).matrix() for key in ids])) if len(ids) else None


def _of_gtsam(graph: Any, values: Any) -> Graph:
    slots = [graph.at(index) for index in range(graph.size())]
    factors = [_factor(index, factor) for index, factor in enumerate(slots) if factor is not None]
    if len(factors) < len(slots):
        warnings.warn("the result's indices do not count the graph's removed factors", stacklevel=4)
    return _graph(factors, None if values is None else _gtsam_vertices(values))


def _of_open3d(graph: Any) -> Graph:
    # An edge maps its source into its target, so it is the source's pose in the target's frame.
    def factor(edge: Any) -> Factor:
        ids = [edge.target_node_id, edge.source_node_id]
        if min(ids) < 0:
            raise ValueError("an edge of the graph names no node")
        return Factor("edge", ids, edge.transformation, edge.information[TRANSLATION_FIRST])

    poses = np.array([node.pose for node in graph.nodes])
    vertices = (list(range(len(poses))), poses) if len(poses) else None
    return _graph([factor(edge) for edge in graph.edges], vertices)


def foreign_graph(given: Any) -> Graph | None:
    """A GTSAM graph, alone or with its values, or an Open3D graph. None if it is neither."""
    graph, values = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    if hasattr(graph, "nrFactors"):
        return _of_gtsam(graph, values)
    if type(given).__name__ == "PoseGraph" and hasattr(given, "nodes"):
        return _of_open3d(given)
    return None
