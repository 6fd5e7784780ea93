"""Plants that tests and benchmarks share."""

# Bangaru (1997), chapter 3, gives all but the heat rates.
BANGARUS_PLANT = {
    "capacity_mw": 165,
    "summer_capacity_mw": 150,
    "min_load_mw": 105,
    "heat_rate": 8.5,
    "min_load_heat_rate": 9.3,
    "start_cost": 5000,
    "start_fuel": 400,
    "min_run_hours": 4,
    "min_down_hours": 4,
}
