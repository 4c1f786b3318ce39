"""Put buses on the map."""

import json

from pandapower import pandapowerNet

from pp_inertia.core.arrays import Floats


def set_coordinates(net: pandapowerNet, longitude: Floats, latitude: Floats) -> None:
    points = zip(longitude.tolist(), latitude.tolist(), strict=True)
    net.bus["geo"] = [json.dumps({"coordinates": point, "type": "Point"}) for point in points]
