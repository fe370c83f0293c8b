"""Physical constants, in SI units."""

GRAVITY = 9.80665  # m/s2
EARTH_RADIUS = 6371e3  # m
HEAT_CAPACITY = 1004.64  # J/(kg K), dry air at constant pressure
DRY_GAS_CONSTANT = 287.04  # J/(kg K)
STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m2 K4)
FREEZING_POINT = 273.15  # K
SECONDS_PER_DAY = 86400.0
SOLAR_CONSTANT = 1361.0  # W/m2
WATER_DENSITY = 1000.0  # kg/m3
ICE_DENSITY = 917.0  # kg/m3

# Molar masses over that of dry air: a mass fraction is the mole fraction times this.
WATER_TO_AIR = 18.0153 / 28.970
OZONE_TO_AIR = 47.9982 / 28.970

# Slant path of diffuse radiation over the vertical path (Elsasser).
DIFFUSIVITY = 1.66
DOBSON_UNIT = 2.1414e-5  # kg/m2 of ozone
