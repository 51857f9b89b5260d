"""A strategy of your own: full current in each car's cheapest steps, with no thought for the other cars.

ampwise simulate demo --strategy examples/cheap_first.py --strategy empc-g2v
"""


def strategy(problem):
    """Called for each plan. Returns the amperes to offer now, by car."""
    amperes = {}
    for car, hours, kw_per_a in zip(problem.cars, problem.plugged_h, problem.kw_per_a, strict=True):
        cheaper = problem.buy_per_kwh < problem.buy_per_kwh[0]
        later_kwh = hours[cheaper].sum() * car.max_a * kw_per_a * car.charge_efficiency
        amperes[car.id] = car.max_a if later_kwh < car.need_kwh else 0
    return amperes
