"""What the penguins' masses come to, computed with none of Tallyring's code."""

import csv
from fractions import Fraction
from itertools import pairwise
from statistics import pvariance

EDGES = range(2500, 6501, 500)


def masses(folder):
    with (folder / "penguins.csv").open() as file:
        cells = [row["body_mass_g"] for row in csv.DictReader(file)]
    return [Fraction(cell) for cell in cells if cell != "NA"]


def variance(folder):
    return pvariance(masses(folder))


def histogram(folder):
    grams = masses(folder)
    return [sum(low <= mass < high for mass in grams) for low, high in pairwise(EDGES)]
