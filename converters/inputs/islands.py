"""Split the nodes of the DC model into synchronous islands, step by step where branches go out."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pp_inertia.core.arrays import Bools, Ints


def find_islands(n_nodes: int, ends: Ints, nodes_in_order: Ints, occupied: Ints) -> Ints:
    """Each node's island, numbered as they appear in `nodes_in_order`; −1 if none of it is `occupied`."""
    graph = sparse.coo_array((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(n_nodes, n_nodes))
    component = connected_components(graph, directed=False)[1]
    in_order = pd.unique(component[nodes_in_order])
    energised = in_order[np.isin(in_order, component[occupied])]
    return pd.Index(energised).get_indexer(component).astype(np.int64)


def islands_by_step(island: Ints, ends: Ints, bus_node: Ints, in_service: Bools) -> Ints | None:
    """(steps, nodes), or None if no outage splits an island. A node that is cut off is an island too."""
    nodes = np.arange(len(island))
    states, state_of = np.unique(in_service, axis=0, return_inverse=True)
    found = np.array([find_islands(len(nodes), ends[:, on], np.r_[bus_node, nodes], nodes) for on in states])
    return None if (found == island).all() else found[state_of.ravel()]
