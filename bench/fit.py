"""Fit choices and response times with PyDDM at its defaults, and evaluate one likelihood on a fine grid."""

import json
import sys
import time
from typing import Any

import numpy as np
import pyddm
from processor import processor_time

STEP = 0.001  # in space and in time
SEED = 1


def sample(task: dict[str, Any]) -> Any:
    rows = np.array([task["Times"], task["Choices"], task["Coherences"]]).T
    return pyddm.Sample.from_numpy_array(rows, ["coh"])


def fit(task: dict[str, Any]) -> dict[str, Any]:
    ranges = {name: tuple(ends) for name, ends in task["Ranges"].items()}
    model = pyddm.gddm(drift=lambda k, coh: k * coh, bound="B", nondecision="t0", parameters=ranges, conditions=["coh"])
    np.random.seed(SEED)  # its search draws from the global state
    started = time.process_time()
    model.fit(sample(task), verbose=False)
    seconds = time.process_time() - started
    estimates = dict(zip(model.get_model_parameter_names(), map(float, model.get_model_parameters()), strict=True))
    estimates["t0"] = estimates.pop("nondectime")
    return {"Seconds": seconds, "LogLikelihood": -model.fitresult.value(), "Estimates": estimates}


def likelihood(task: dict[str, Any]) -> dict[str, Any]:
    p, data = task["Params"], sample(task)
    model = pyddm.gddm(
        drift=lambda x, coh: p["k"] * coh - p["leak"] * x,
        bound=lambda t: p["B"] * np.exp(-t / p["tau"]),
        nondecision=p["t0"],
        conditions=["coh"],
        dx=STEP,
        dt=STEP,
    )
    loss = pyddm.LossLikelihood(data, required_conditions=["coh"], dt=STEP, T_dur=model.T_dur)
    return {"LogLikelihood": -loss.loss(model), "Seconds": processor_time(lambda: loss.loss(model), task["Seconds"])}


def main() -> None:
    task = json.load(sys.stdin)
    pyddm.set_log_level(40)
    answer = fit(task) if task["Ranges"] else likelihood(task)
    json.dump(answer | {"Name": f"PyDDM {pyddm.__version__}"}, sys.stdout)


if __name__ == "__main__":
    main()
