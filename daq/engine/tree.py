"""Where a procedure's tree of steps stands, so that it can be entered again at that very place."""

import math
from typing import Any, TypeVar

from dogbone.daq.base.channels import STEP
from dogbone.daq.engine.run import Run
from dogbone.daq.procedure.progress import Progress
from dogbone.daq.procedure.step import Step

P = TypeVar("P", bound=Progress)

Node = dict[str, Any]
"""What is saved of a step that is under way, or standing: `children`, `done`, `saved`, `elapsed_s`, `row`."""

_READINGS = ("force_kN", "strain", "displacement_mm", "temperature_C")


class Tree:
    """A step that has finished leaves only its key, so the tree stays as small as the procedure is deep."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.root: Node = run.journal.recall("tree", {})
        self._running: list[tuple[Node, float]] = []  # each with the time from which it is not yet counted
        self._models: dict[tuple[int, type], tuple[Node, Any]] = {}

    @property
    def number(self) -> int | None:
        """Of the step under way, or of the last one."""
        count: int | None = self.root.get("count")
        return count

    @property
    def step_elapsed_s(self) -> float | None:
        """Of the numbered step that is running, if one is."""
        return next((self.elapsed_s(node) for node, _ in self._running if "row" in node), None)

    def child(self, parent: Node, key: int | str) -> Node | None:
        """Return the node of a child that is to be run; None if it has finished."""
        children = parent.setdefault("children", {})
        if str(key) not in children and _is_done(parent, key):
            return None
        node: Node = children.setdefault(str(key), {})
        return node

    def enter(self, node: Node, step: Step) -> None:
        run = self._run
        self._running.append((node, run.now()))
        if step.do and not step.has_children and "row" not in node:
            number = self.root["count"] = self.root.get("count", 0) + 1
            node["row"] = {
                "number": number,
                "name": step.name or step.do,
                "do": step.do,
                "start_s": run.now(),
            }
            node["row"] |= self._readings("first")
            node["after_cycle"] = run.readings.cycle
        if "row" in node:
            run.storage.marks[STEP] = 0.0 if node.get("met") else float(node["row"]["number"])
            if not node.get("met"):
                run.journal.recorder.put_step(node["row"])
        self.save()

    def leave(self, node: Node, ended_by: str) -> None:
        """Stop the step's clock, and say in its row what has ended or interrupted it."""
        run = self._run
        node["elapsed_s"] = self.elapsed_s(node)
        self._running = [entry for entry in self._running if entry[0] is not node]
        if "row" in node and not node.get("met"):
            mode = run.actuator.mode if run.actuator else None
            row = {"mode": mode, "end_s": run.now(), "ended_by": ended_by, **self._readings("last")}
            if run.readings.cycle > node["after_cycle"]:
                row |= {"first_cycle": node["after_cycle"] + 1, "last_cycle": run.readings.cycle}
            run.journal.recorder.put_step(node["row"] | row)
        self.save()

    def finish(self, parent: Node, key: int | str, node: Node, step: Step) -> None:
        """A standing step is kept, as it is run again; so is a finished one with standing children."""
        if isinstance(key, int):
            parent["done_to"] = max(key, parent.get("done_to", key))
        elif key not in parent.setdefault("done", []):
            parent["done"].append(key)
        if step.standing or any(child.get("met") for child in node.get("children", {}).values()):
            node["met"] = True
        else:
            del parent["children"][str(key)]
            self._models = {key: entry for key, entry in self._models.items() if entry[0] is not node}
        self.save()

    def elapsed_s(self, node: Node) -> float:
        since = (self._run.now() - since_s for running, since_s in self._running if running is node)
        return float(node.get("elapsed_s", 0.0) + sum(since))

    def progress(self, node: Node, model: type[P]) -> P:
        def save(name: str, value: Any) -> None:
            node.setdefault("saved", {})[name] = value
            self.save()

        key = (id(node), model)
        if key not in self._models:
            self._models[key] = node, self._run.journal.restored(model, node.get("saved", {}), save)
        found: P = self._models[key][1]
        return found

    def save(self) -> None:
        """Put the tree in the record, with the time that its steps have run until now."""
        timed = {id(node): self.elapsed_s(node) for node, _ in self._running}
        self._run.journal.keep("tree", _with_times(self.root, timed))

    def _readings(self, end: str) -> dict[str, float | None]:
        run, latest = self._run, self._run.readings.latest
        values = {name: latest.get(name, math.nan) for name in _READINGS}
        values["stress_MPa"] = 1000 * values["force_kN"] / (run.test.area_mm2 or math.nan)
        return {f"{end}_{name}": value if math.isfinite(value) else None for name, value in values.items()}


def _is_done(parent: Node, key: int | str) -> bool:
    return key <= parent.get("done_to", -math.inf) if isinstance(key, int) else key in parent.get("done", ())


def _with_times(node: Node, timed: dict[int, float]) -> Node:
    copy = dict(
        node, children={key: _with_times(child, timed) for key, child in node.get("children", {}).items()}
    )
    return copy | ({"elapsed_s": timed[id(node)]} if id(node) in timed else {})
