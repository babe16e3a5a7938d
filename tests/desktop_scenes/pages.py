"""Every page of the panel, asked by mouse on a real network."""

import numpy as np


def busiest(desktop, road_type):
    run = desktop.workspace.current.run
    is_of_type = [road_type in str(kind) for kind in run.model.links.columns["road_type"]]
    return int((run.base.flow * np.array(is_of_type)).argmax())
