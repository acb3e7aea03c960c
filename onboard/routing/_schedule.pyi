from onboard.arrays import Floats
from onboard.routing._chain import Chain

def schedule(chain: Chain, worth_l_per_kwh: Floats, trusted: float = ...) -> list[float]: ...
