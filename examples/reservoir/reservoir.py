"""A reservoir under random rain, as a program that reads one file and writes another.

Usage: python reservoir.py params.in
It writes levels.csv in the current folder, with the stock at the end of each week.
"""

import configparser
import random
import sys


def weekly_stock(start, demand, rain, leak, weeks, seed):
    rng, stock = random.Random(seed), start
    for week in range(1, weeks + 1):
        stock = max((1 - leak) * stock + rng.expovariate(1 / rain) - demand, 0.0)
        yield week, stock


if __name__ == "__main__":
    settings = configparser.ConfigParser()
    settings.read(sys.argv[1])
    amounts = {name: float(value) for name, value in settings["reservoir"].items()}
    counts = {name: int(value) for name, value in settings["simulation"].items()}
    with open("levels.csv", "w") as file:
        print("week,stock", file=file)
        for week, stock in weekly_stock(**amounts, **counts):
            print(f"{week},{stock}", file=file)
