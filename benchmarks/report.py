import time
from statistics import median

from rich import box
from rich.console import Console
from rich.table import Column, Table


def in_turns(turns, **contenders):
    """The median seconds of each, and its last result."""
    seconds, results = {name: [] for name in contenders}, {}
    for _ in range(turns):
        for name, work in contenders.items():
            began = time.perf_counter()
            results[name] = work()
            seconds[name].append(time.perf_counter() - began)
    return {name: median(times) for name, times in seconds.items()}, results


def print_table(title, columns):
    """`columns` maps each heading to its figures by row."""
    table = Table(
        "", *(Column(name, justify="right") for name in columns), title=title, box=box.SIMPLE
    )
    for row in dict.fromkeys(row for figures in columns.values() for row in figures):
        table.add_row(row, *(_shown(figures.get(row, "")) for figures in columns.values()))
    Console(width=160).print(table)


def _shown(value):
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.4g}"
