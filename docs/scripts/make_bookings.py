"""Write examples/bookings.csv, a made-up log for the hotel of examples/rooms.csv."""

import csv
from datetime import date, timedelta
from pathlib import Path

import numpy as np

NIGHTS = 60
FIRST = date(2026, 3, 1)
# For each guest: the mean bookings for a night, and the mean days before it that they book.
GUESTS = {"tourist": (18, 30), "family": (10, 18), "business": (12, 4)}
FAIR = {"tourist": 0.5, "family": 0.6, "business": 2.2}  # factors, on the nights of a trade fair
QUIET = {"tourist": 1.3, "family": 1.2, "business": 0.3}

rng = np.random.default_rng(0)
with (Path(__file__).parents[2] / "examples" / "bookings.csv").open("w", newline="") as file:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(("night", "days_before", "guest"))
    for number in range(NIGHTS):
        factors = FAIR if rng.random() < 0.35 else QUIET
        level = rng.gamma(10, 1 / 10)
        bookings = [
            (int(rng.exponential(lead)), rng.random(), guest)
            for guest, (mean, lead) in GUESTS.items()
            for _ in range(rng.poisson(mean * factors[guest] * level))
        ]
        night = FIRST + timedelta(days=number)
        writer.writerows((night, days, guest) for days, _, guest in sorted(bookings, reverse=True))
