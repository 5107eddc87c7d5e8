"""The program of a `Child` that computes."""

from workers.runtime.confined import Handler, answer_tasks


def load() -> Handler:
    from saddlepath.operations import NAMES, operation_named
    from workers.execute import execute

    for name in NAMES:
        operation_named(name)  # loaded now, so that no request waits for it
    return execute


if __name__ == "__main__":
    answer_tasks(load)
