"""Conversions between SI and the units that people read and type."""

M_PER_MILE = 1609.344
L_PER_US_GALLON = 3.785411784
MPS_PER_KMH = 1 / 3.6
MPS_PER_MPH = M_PER_MILE / 3600
MPS_PER_KNOT = 1852 / 3600
J_PER_KWH = 3.6e6
# EPA's convention: a US gallon of petrol holds 33.7 kWh.
PETROL_J_PER_L = 33.7 * J_PER_KWH / L_PER_US_GALLON
GRAVITY_MPS2 = 9.81
