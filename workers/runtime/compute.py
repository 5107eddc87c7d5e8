"""The program of a `Child` that computes."""

from saddlepath.operations import NAMES, operation_named
from workers.execute import execute
from workers.runtime.confined import answer_tasks

if __name__ == "__main__":
    for name in NAMES:
        operation_named(name)  # loaded now, so that no request waits for it
    answer_tasks(execute)
