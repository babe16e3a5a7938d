"""Two routes from node 1 to node 2, by way of 3 and of 4, in the forms that sources write."""

from purc_traffic.engine.inputs import Options, check_inputs
from support import gis

XY = {1: (500000, 5500000), 2: (502000, 5500000), 3: (501000, 5500600), 4: (501000, 5499400)}
ENDS = [(1, 3), (3, 2), (1, 4), (4, 2)]
TRIPS = {"origin": [1], "destination": [2], "trips": [1000]}
KM = 1.1666  # of each link, on the ground
ZONES = [{"zone": n, "wkt": f"POINT ({XY[n][0]} {XY[n][1]})"} for n in (1, 2)]


def rows(ends=("a", "b"), **columns):
    """A value that is a list has one item for each link."""
    return [
        {
            **dict(zip(ends, nodes)),
            **{k: v[n] if isinstance(v, list) else v for k, v in columns.items()},
            "wkt": gis.line(*(XY[node] for node in nodes)),
        }
        for n, nodes in enumerate(ENDS)
    ]


def layer(folder, rows, name="roads.gpkg"):
    return gis.write_layer(folder / name, rows, 32632)


def table(path, rows, separator=","):
    names = [name for name in rows[0] if name != "wkt"]
    lines = [names, *(["" if row[n] is None else str(row[n]) for n in names] for row in rows)]
    path.write_text("".join(separator.join(line) + "\n" for line in lines))
    return path


def check(roads, demand=TRIPS, zones=None, **options):
    return check_inputs(roads, demand, zones, Options(**options))


def said(checked, severity="warning"):
    return " ".join(checked.report.messages(severity))


def links(checked, quantity="free_flow_time"):
    """Return a quantity of each road's link, by its nodes."""
    model = checked.require_model()
    network = model.network
    ends = zip(network.from_node.tolist(), network.to_node.tolist())
    return {
        pair: value
        for pair, value in zip(ends, getattr(network, quantity).tolist())
        if not any(str(node).startswith("zone") for node in pair)
    }
