"""Job workers as real processes, and requests whose results are known in closed form."""

import contextlib
import subprocess
import sys
import uuid

import psutil

from tests.serving import Service, environment, is_gone, wait_for

# Log utility and full depreciation: k = alpha beta z k(-1)^alpha.
GROWTH = {
    "variables": ["c", "k", "z"],
    "shocks": {"e": 0.01},
    "parameters": {"alpha": 0.36, "beta": 0.96, "rho": 0.9},
    "equations": [
        "1/c = beta/c(+1) * alpha * z(+1) * k^(alpha-1)",
        "c + k = z * k(-1)^alpha",
        "log(z) = rho*log(z(-1)) + e",
    ],
}
ASYNC = {"Prefer": "respond-async"}


def capital(alpha=0.36, beta=0.96):
    return (alpha * beta) ** (1 / (1 - alpha))


def fresh_model():
    """The same model under another id, so that no earlier job is reused."""
    return {**GROWTH, "parameters": {**GROWTH["parameters"], f"unused_{uuid.uuid4().hex}": 1}}


def solve_request():
    return {"model": fresh_model(), "irf": {"periods": 5}}


def sweep_request(points):
    grid = {"alpha": {"from": 0.2, "to": 0.5, "points": points}}
    return {"model": fresh_model(), "grid": grid, "report": [{"steady_state": "k"}, {"std": "k"}]}


def submit(client, operation="solve", request=None, headers=None):
    """The job's address."""
    reply = client.post(f"/v1/{operation}", json=request or solve_request(), headers=ASYNC | (headers or {}))
    assert reply.status_code == 202, reply.text
    return reply.headers["location"]


def status(client, job):
    return client.get(job).json()["status"]


def result(client, job, **options):
    """Waits for the job to end."""
    wait_for(lambda: client.get(job).json().get("ended_at"), 180, longest_pause=0.25)
    return client.get(f"{job}/result", **options)


def compute_processes(process):
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if "workers.runtime.compute" in child.cmdline() and not is_gone(child):
                found.append(child)
    return found


def starts(job, *services):
    """How often these processes' logs show a piece of the job being started."""
    wanted = {"message": "piece started", "job": job.rpartition("/")[2]}.items()
    return sum(wanted <= record.items() for service in services for record in service.records())


@contextlib.contextmanager
def start_worker(directory, command=(sys.executable, "-P", "-m", "service.jobs.worker"), **settings):
    """A job worker that is connected, with one slot unless the settings say otherwise."""
    log_file = directory / f"worker-{uuid.uuid4().hex}.log"
    with log_file.open("wb") as log:
        process = subprocess.Popen(command, env=environment(directory, **settings), stdout=log, stderr=log)
    worker = Service(process, log_file)

    def ready():
        assert process.poll() is None, worker.log()
        return "job worker ready" in worker.log()

    try:
        wait_for(ready)
        yield worker
    finally:
        if process.poll() is None:
            worker.kill_everything()
        print(worker.log())


def freeze(client, worker):
    """Stops the worker's compute process, so that its next job hangs as it would in C code."""
    while not compute_processes(worker.process):
        assert result(client, submit(client)).status_code == 200
    (process,) = compute_processes(worker.process)
    process.suspend()
    return process
