"""A real task for every operation, on the five nodes, and what each door makes of it."""

from typing import NamedTuple

from purc_traffic.engine.examples import write_example
from purc_traffic.engine.inputs.side_tables.scenarios import scenario_table
from purc_traffic.engine.model.scenario import LinkChange, NewRoad, Scenario
from purc_traffic.engine.operations.parameters import Number
from purc_traffic.engine.results import assign, save_run
from purc_traffic.engine.results.files.csv_files import write_csv

KEPT = [
    Scenario("Wider", [LinkChange(["1:AB"], "capacity", 50, "percent")], cost=5),
    Scenario("Works", [LinkChange(["2:AB"], "closure", 0, "set")]),
    Scenario("Bypass", [NewRoad([(0, 0), (1750, 300)], speed=30, capacity=20)], cost=8),
]
_FILES = {
    "counts.csv": "link_id,count\n1:AB,30\n2:AB,9\n3:AB,13\n4:AB,11\n5:AB,7\n7:AB,6\n8:AB,16\n",
    "cross.csv": 'a,b,speed,capacity,wkt\n1,5,50,900,"LINESTRING (0 -500, 0 0)"\n'
    '2,5,50,900,"LINESTRING (-500 0, 0 0)"\n4,5,50,900,"LINESTRING (500 0, 0 0)"\n',
    "controls.csv": "node,control\n5,roundabout\n",
    "turning.csv": "from_node,via_node,to_node,count\n1,5,2,300\n2,5,4,500\n",
    "ends.csv": "zone,productions,attractions\n1,40,0\n4,0,15\n5,0,25\n",
    "tntp/a_net.tntp": "1 2 900 2 3 0.15 4 ;\n2 1 900 2 3 0.15 4 ;\n",
    "tntp/a_trips.tntp": "Origin 1\n2 : 50;\n",
    "gmns/node.csv": "node_id,x_coord,y_coord\n1,10,50\n2,10.01,50\n",
    "gmns/link.csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes\n"
    "1,1,2,1,0.7,50,900,1\n",
    "a.osm": '<osm version="0.6"><node id="1" lat="50" lon="10"/><node id="2" lat="50" '
    'lon="10.01"/><way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/></way></osm>',
}


class Task(NamedTuple):
    values: dict
    """By parameter, with all that is required among them."""
    says: str = ""
    """Words that its log must have."""

    def required(self, operation, with_numbers=True):
        return {
            p.name: self.values[p.name]
            for p in operation.shown_parameters
            if p.is_required and (with_numbers or not isinstance(p, Number))
        }


def name_of(operation):
    return operation.command or operation.algorithm


def write_tasks(folder):
    """Return the tasks by the operation's name, with their files in the folder."""
    example = write_example("five-nodes", folder)
    inputs = {name: example.source(name) for name in ("roads", "demand", "zones")}
    settings = {"length": "1", "spread": 1, "through_zones": "allow"}
    for name, scale in (("run", 1), ("busier", 1.2)):
        save_run(assign(*inputs.values(), scale=scale, **settings), folder / f"{name}.gpkg")
    for name, text in _FILES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    cross = {"direction": "two_way", "controls": str(folder / "controls.csv")}
    trips = {"origin": [1, 2], "destination": [2, 4], "trips": [300, 500]}
    save_run(assign(folder / "cross.csv", trips, **cross), folder / "controlled.gpkg")
    write_csv(folder / "kept.csv", scenario_table(KEPT))  # as the panel exports them

    run, table = {"result": folder / "run.gpkg"}, {"table": folder / "kept.csv"}
    counts, ends = {**run, "counts": folder / "counts.csv"}, {"trip_ends": folder / "ends.csv"}
    return {
        "gravity": Task({"roads": inputs["roads"], **ends, "decay": 0.2}, "40 synthetic trips"),
        "grow": Task({"demand": inputs["demand"], **ends}, "to 40 trips"),
        "matrix": Task(run),
        "assign": Task({**inputs, **settings}, "Converged"),
        "check": Task({**inputs, **settings}, "35 trips to assign"),
        "example": Task({"name": "five-nodes", "folder": folder / "example"}, "Converged"),
        "import": Task({"input": folder / "tntp"}),
        "importtntp": Task({"input": folder / "tntp" / "a_net.tntp"}),
        "importgmns": Task({"input": folder / "gmns"}),
        "importosm": Task({"input": folder / "a.osm"}),
        "validate": Task({**counts, "factor": 0.9}),
        "calibrate": Task({**counts, "fit": "demand"}),
        "estimate": Task({**counts, "freedom": 30}),
        "spread": Task({**run, "spread": 2}, "spread of 2"),
        "closures": Task({**run, "count": 2}),
        "compare": Task({**run, "other": folder / "busier.gpkg"}),
        "critical": Task({**run, "by": "time"}),
        "influence": Task({**run, "links": "2"}),
        "jacobian": Task({**run, "parameter": "toll", "rows": "1"}),
        "junctions": Task({"source": folder / "controlled.gpkg", "nodes": "5"}, "level A"),
        "levelsofservice": Task({"result": folder / "controlled.gpkg", "nodes": "5"}, "level A"),
        "countedlevels": Task(
            {"roads": folder / "cross.csv", "counts": folder / "turning.csv", **cross}, "level A"
        ),
        "scenario": Task({**run, **table}, "Works"),
        "select-link": Task({**run, "links": "1"}),
        "skim": Task(run),
        "turns": Task({**run, **table, "nodes": "2", "name": "Works"}),
        "uncertainty": Task({**run, "parameter": "demand", "cv": 0.2}),
        "site": Task({**run, "at": "500,-40", "arrivals": 6, "departures": 2}, "6 arrivals"),
        "value": Task({**run, **table, "periods_a_year": 500}, "“Wider” pays"),
        "tolls": Task({**run, "links": "1,3", "form": "per_km", "highest": 2}),
        "capacity": Task({**run, "budget": 10, "cost": 20}),
        "projects": Task({**run, **table, "budget": 10}, "for lack of a cost: “Works”"),
    }
