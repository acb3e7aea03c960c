from onboard.arrays import Floats
from onboard.roads.graph import RoadMap

PRICE_COUNT: int

class Potentials:
    def __init__(self, road_map: RoadMap) -> None: ...
    def customize(
        self, time_s: Floats, fuel_cost: Floats, kwh: Floats, time_price: float, kwh_prices: Floats
    ) -> None: ...
