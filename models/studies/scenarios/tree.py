import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models.contract import Moment
from models.errors import InputError
from models.numerics import clock
from models.numerics.arrays import Floats, Ints, Pools
from models.numerics.grid import Grid
from models.studies.contract import (
    Checked,
    Findings,
    Library,
    Limits,
    Run,
    Study,
    Table,
    WeightedPaths,
)
from models.studies.scenarios import fidelity
from models.studies.scenarios.construction import Stage, branch
from models.studies.scenarios.points import (
    MOST_SCENARIOS,
    Points,
    ScenarioCount,
    ScenarioRequest,
    checked_fields,
    probability_of,
    steps_of,
)
from models.studies.scenarios.selection import gathered

_MOST_STAGES, _USUAL_STAGES, _USUAL_SCENARIOS = 200, 3, 20
_LEAST_NODES = 3  # by default: a stage with one node would be certain
_MOST_TABLE_VALUES = 20_000_000
_Counts = Annotated[list[ScenarioCount], Field(min_length=1, max_length=_MOST_STAGES)]


class TreeRequest(ScenarioRequest):
    study: Literal["tree"]
    scenarios: ScenarioCount | None = Field(default=None, description="Leaves; 20 by default.")
    stages: (
        Annotated[int, Field(ge=1, le=_MOST_STAGES, strict=True)]
        | Annotated[list[Moment], Field(min_length=1, max_length=_MOST_STAGES)]
        | None
    ) = Field(
        default=None,
        description="A number of equal stages, 3 by default; or the times at which stages start. "
        "One always starts at `start`.",
    )
    nodes: _Counts | None = Field(
        default=None, description="In each stage. By default they grow geometrically."
    )
    branches: _Counts | None = Field(
        default=None, description="In place of `nodes`: for each stage, the children of each node."
    )

    @model_validator(mode="after")
    def _counts_agree(self) -> Self:
        if self.nodes and self.branches:
            raise ValueError("give nodes or branches, not both")
        if self.nodes and self.nodes != sorted(self.nodes):
            raise ValueError("nodes counts each stage's nodes in all, so it cannot fall")
        if self.leaves > MOST_SCENARIOS:
            raise ValueError(f"branches multiply to more than {MOST_SCENARIOS:,} scenarios")
        if self.scenarios not in (None, self.leaves):
            field = "nodes" if self.nodes else "branches"
            raise ValueError(f"scenarios is {self.scenarios}, but {field} gives {self.leaves}")
        return self

    @property
    def leaves(self) -> int:
        if self.branches:
            return math.prod(self.branches)
        return self.nodes[-1] if self.nodes else self.scenarios or _USUAL_SCENARIOS


class Tree(Study[TreeRequest, Run]):
    """Forward tree construction (Heitsch and Römisch 2009).

    Stage by stage, the paths that share a node are split by fast forward selection on that
    stage's steps alone. A node takes its chosen path's values, and its paths' probability.
    """

    name = "tree"
    summary = (
        "A multi-stage scenario tree from a run, as tables of nodes and as a new weighted run."
    )
    tables = {
        "nodes": "Each node's parent, stage, probability, span and source path. Node 0 is the "
        "root: the present, which has no values.",
        "values": "Each node's outputs at each step of its stage.",
        "scenarios": "Each scenario's path in the new run, its probability, and its node in each "
        "stage.",
        "fidelity": fidelity.HOLDS,
    }
    request_type = TreeRequest

    def open(self, request: TreeRequest, library: Library) -> Run:
        return library.run(request.run)

    def check(self, request: TreeRequest, run: Run, limits: Limits) -> Checked[TreeRequest]:
        leaves = request.leaves
        fields = checked_fields(request, run, limits, leaves)
        grid = run.horizon.part(steps_of(request, run))
        firsts = _first_steps(request, grid)
        if (values := leaves * grid.size * (len(run.outputs) + 2)) > _MOST_TABLE_VALUES:
            raise InputError(
                f"A tree of {leaves:,} scenarios over {grid.size:,} steps may hold {values:,} "
                f"values, and the limit is {_MOST_TABLE_VALUES:,}. Narrow `start` and `end`, or "
                "ask for fewer scenarios."
            )
        if "node" in run.outputs:
            raise InputError("The run has an output named node, which the tree's tables need.")
        fields |= {"scenarios": leaves, "stages": [clock.iso(at) for at in grid.starts[firsts]]}
        if not request.nodes and not request.branches:
            grown = leaves ** (np.arange(1, len(firsts) + 1) / len(firsts))
            fields["nodes"] = [max(round(count), min(leaves, _LEAST_NODES)) for count in grown]
        return Checked(request.model_copy(update=fields), 2 * values + 20 * leaves * len(firsts))

    def carry_out(self, request: TreeRequest, run: Run, surveys: Sequence[Pools]) -> Findings:
        steps, points = steps_of(request, run), Points.of(request, run)
        grid = run.horizon.part(steps)
        bounds = [*_first_steps(request, grid), grid.size]
        stages, node_of_path = [], np.zeros(len(run.paths), dtype=np.int64)
        for index, span in enumerate(pairwise(bounds)):
            stage = branch(
                points.over(slice(*span)),
                probability_of(run),
                node_of_path,
                request.distance,
                nodes=request.nodes[index] if request.nodes else None,
                branches=request.branches[index] if request.branches else None,
            )
            stages.append(stage)
            node_of_path = stage.node_of_path

        spans = [slice(steps.start + first, steps.start + stop) for first, stop in pairwise(bounds)]
        leaves, counts = stages[-1], [len(stage.sources) for stage in stages]
        places = np.array([stage.node_of_path[leaves.sources] for stage in stages]).T
        sources = np.array([s.sources[own] for s, own in zip(stages, places.T, strict=True)]).T
        picked = WeightedPaths(gathered(node_of_path, probability_of(run)), sources, spans)
        new_run, kept, warnings = fidelity.finish(request, run, picked)
        by_stage: list[Any] = [np.bincount(own, new_run.probability).round(15) for own in places.T]
        if counts[-1] < request.leaves:
            warnings.append(
                f"The tree has {counts[-1]} scenarios and not {request.leaves}: some nodes have "
                "too few distinct paths to branch. Use a run with more paths."
            )
        first_nodes = np.cumsum([1, *counts[:-1]])
        scenarios: Table = {"path": np.arange(counts[-1]), "probability": new_run.probability}
        scenarios |= {f"stage_{k}_node": own for k, own in enumerate((places + first_nodes).T, 1)}
        tables = {
            "nodes": _nodes(stages, by_stage, first_nodes, grid.edges[bounds]),
            "values": _values(run, stages, first_nodes, spans),
            "scenarios": scenarios,
            "fidelity": kept,
        }
        result = {
            "scenarios": counts[-1],
            "nodes": counts,
            "stage_distances": [stage.distance for stage in stages],
            "weights": points.weights,
        }
        return Findings(result, tables, warnings, new_run)


def _first_steps(request: TreeRequest, grid: Grid) -> list[int]:
    counts = request.nodes or request.branches
    if isinstance(request.stages, list):
        instants = [clock.parse_instant(at, grid.timezone, field="stages") for at in request.stages]
        for text, instant in zip(request.stages, instants, strict=True):
            if instant not in grid.starts:
                raise InputError(
                    f"stages: {text} is not the start of a step between {clock.iso(grid.start)} "
                    f"and {clock.iso(grid.end)}."
                )
        if any(later <= earlier for earlier, later in pairwise(instants)):
            raise InputError("stages: each time must be later than the one before it.")
        firsts = sorted({0, *np.searchsorted(grid.starts, instants).tolist()})
    else:
        count = request.stages or (len(counts) if counts else min(_USUAL_STAGES, grid.size))
        if count > grid.size:
            raise InputError(f"{count} stages do not fit into {grid.size} steps.")
        firsts = [grid.size * stage // count for stage in range(count)]
    if counts and len(counts) != len(firsts):
        raise InputError(
            f"{'nodes' if request.nodes else 'branches'} has {len(counts)} entries for "
            f"{len(firsts)} stages. The first stage opens at `start`, whether or not `stages` "
            "lists it."
        )
    return firsts


def _nodes(
    stages: Sequence[Stage], by_stage: Sequence[Floats], first_nodes: Ints, edges: Ints
) -> Table:
    counts = [1, *(len(stage.sources) for stage in stages)]
    earlier_firsts = [0, *first_nodes[:-1]]
    parents = np.concatenate(
        [[0], *(stage.parents + first for stage, first in zip(stages, earlier_firsts, strict=True))]
    )
    probability = np.concatenate([[1.0], *by_stage])
    sources = np.concatenate([[0], *(stage.sources for stage in stages)])
    is_root = np.arange(len(parents)) == 0
    return {
        "node": np.arange(len(parents)),
        "parent": np.ma.masked_array(parents, is_root),
        "stage": np.repeat(np.arange(len(counts)), counts),
        "probability": probability,
        "conditional_probability": probability / probability[parents],
        "start": np.repeat([edges[0], *edges[:-1]], counts).astype("datetime64[s]"),
        "end": np.repeat(edges, counts).astype("datetime64[s]"),
        "source_path": np.ma.masked_array(sources, is_root),
    }


def _values(run: Run, stages: Sequence[Stage], first_nodes: Ints, spans: Sequence[slice]) -> Table:
    parts = []
    for stage, first_node, steps in zip(stages, first_nodes, spans, strict=True):
        starts, count = run.horizon.starts[steps].astype("datetime64[s]"), len(stage.sources)
        keys = {
            "node": np.repeat(first_node + np.arange(count), len(starts)),
            "timestamp": np.tile(starts, count),
        }
        parts.append(keys | {n: run.take(n, stage.sources, steps).ravel() for n in run.outputs})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
