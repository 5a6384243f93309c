"""Checks on the formulas' arguments. Each raises ValueError, naming the argument."""

from math import isfinite


def positive(**values: float) -> None:
    for name, value in values.items():
        if not (isfinite(value) and value > 0):
            raise ValueError(f"{name} is {value}, and must be a number above 0")


def not_negative(**values: float) -> None:
    for name, value in values.items():
        if not (isfinite(value) and value >= 0):
            raise ValueError(f"{name} is {value}, and must be a number of 0 or more")


def finite(**values: float) -> None:
    for name, value in values.items():
        if not isfinite(value):
            raise ValueError(f"{name} is {value}, and must be a finite number")


def share(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value <= 1:
            raise ValueError(f"{name} is {value}, and must be above 0 and at most 1")


def whole(**values: float) -> None:
    not_negative(**values)
    for name, value in values.items():
        if value != int(value):
            raise ValueError(f"{name} is {value}, and must be a whole number")
