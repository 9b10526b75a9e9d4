"""Observes what `gridroom` exports, and what each function returns."""

import inspect

import gridroom
from tests.release.compare import shape

DESIGN = {"length": 40, "length_unit": "km", "distance_unit": "m", "phases": [[20, 0], [20, 8], [20, 16]]}


def names():
    found = {name: _described(getattr(gridroom, name)) for name in gridroom.__all__}
    for name, member in inspect.getmembers(gridroom.Simulation):
        if not name.startswith("_"):
            found[f"Simulation.{name}"] = _described(member)
    return found


def _described(export):
    if isinstance(export, property):
        return {"is": "property"}
    if inspect.isclass(export) and issubclass(export, Exception):
        return {"is": "error", "bases": {base.__name__: True for base in export.__mro__[1:-2]}}
    parameters, required = {}, []
    for position, each in enumerate(inspect.signature(export).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            parameters["**"] = {}
        elif not each.name.startswith("_"):
            parameters[each.name] = {} if each.kind is each.KEYWORD_ONLY else {"position": position}
            if each.default is each.empty:
                required.append(each.name)
            else:
                parameters[each.name]["default"] = repr(each.default).replace("Posix", "").replace("Windows", "")
    return {"is": "class" if inspect.isclass(export) else "function", "required": required, "parameters": parameters}


def results():
    simulation = gridroom.Simulation("wscc9", seed=1, profile="flat", noise=False)
    said = [simulation.inject(trip="gen:3", at_s=1), simulation.command(shed="load:5", p_mw=10)]
    simulation.advance(8)
    opened = [{"open": "branch:5-8"}]
    by_function = {
        "power_flow": [gridroom.power_flow(gridroom.load_case("four-bus"), hold=["branch:2-4=120"])],
        "screen": [gridroom.screen("ieee14", method="ac-sharing", detail=True), gridroom.screen("wscc9", method="ac")],
        "estimate": [gridroom.estimate("ieee14", file) for file in ("meters.csv", "few.csv")],
        "sensitivity": [
            gridroom.sensitivity("wscc9"),
            gridroom.sensitivity("wscc9", line="branch:4-5", reactance="branch:5-7"),
        ],
        "study": [gridroom.study("new-england", opened), gridroom.study(simulation, matrix=True)],
        "advise": [gridroom.advise("new-england", opened)],
        "transfer_limit": [gridroom.transfer_limit("new-england", 1, 2)],
        "line_constants": [gridroom.line_constants(kv=400, r_ohm=0.05, radius=0.015, **DESIGN)],
        "batch": [gridroom.batch("wscc9", "n-2", output="pairs.csv")],
        "run": [gridroom.run("drill.yaml", policy="reference")],
        "Simulation.now": [simulation.now()],
        "Simulation.summary": [simulation.summary()],
    }
    simulation.close()
    found = {name: _shapes(each) for name, each in by_function.items()}
    return found | {"Simulation.inject and command": {"keys": shape({"result": said})}}


def _shapes(results):
    """The JSON, and which attributes are tables, by their index."""
    attributes = {key: getattr(result, key) for result in reversed(results) for key in result.to_dict()}
    frames = {key: value for key, value in attributes.items() if type(value).__name__ == "DataFrame" and len(value)}
    return {
        "keys": shape(*(result.to_dict() for result in results)),
        "tables": {key: {"index": frame.index.name} for key, frame in sorted(frames.items())},
    }
