"""pydantic's faults in plain words."""

import typing
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from cases.errors import InputError, nearest, quoted
from cases.messages import joined, message_of

Place = tuple[Any, ...]
Model = TypeVar("Model", bound=BaseModel)


def explain(error: ValidationError, model: type[BaseModel]) -> list[tuple[Place, str]]:
    """Each fault's place and a plain cause, with the nearest valid name for a misspelt key."""
    faults = []
    for fault in error.errors():
        place = fault["loc"]
        key = next((part for part in reversed(place) if isinstance(part, str)), "")
        if fault["type"] == "extra_forbidden":
            cause = f"unknown key {quoted(place[-1])}{nearest(str(place[-1]), _keys_at(model, place[:-1]))}"
        elif fault["type"] == "missing":
            cause = f"`{key}` is missing" if key == place[-1] else f"`{key}` has too few values"
        elif fault["type"] == "value_error":
            cause = message_of(fault["ctx"]["error"])
        else:
            wanted = "Input should be `key: value` pairs" if fault["type"] == "model_type" else fault["msg"]
            cause = f"{wanted.replace('Input', f'`{key}`' if key else 'this', 1)}, not {quoted(fault['input'])}"
        faults.append((place, cause))
    return faults


def _keys_at(model: Any, place: Place) -> list[str]:
    for key in place:
        if key in model.model_fields:
            model = _model_in(model.model_fields[key].annotation) or model
    return [spec.alias or name for name, spec in model.model_fields.items()]


def _model_in(annotation: Any) -> Any:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)


def validated(model: type[Model], data: Any) -> Model:
    """Raises InputError, with every fault in plain words."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(joined("; ", (cause for _, cause in explain(error, model)))) from None
