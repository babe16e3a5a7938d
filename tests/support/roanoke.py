"""Roanoke's published network, with the daily capacities that its tidied links assume."""

import pandas

from purc_traffic.engine.inputs import RoadType


def road_types(data):
    tidy = pandas.read_csv(data / "roanoke" / "links.csv")
    roads = tidy[~tidy.road_type.str.contains("connector")]
    published = pandas.read_csv(data / "roanoke" / "gmns" / "link.csv")
    lanes = published.set_index(["from_node_id", "to_node_id"]).lanes
    a_lane = roads.capacity / lanes[list(zip(roads.from_node, roads.to_node))].to_numpy()
    return [
        RoadType(name, lane_capacity=float(value))
        for name, value in a_lane.groupby(roads.road_type).max().items()
    ]
