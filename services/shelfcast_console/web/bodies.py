"""The base classes of the pydantic models that the API takes and answers with."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, WithJsonSchema

# For a figure that is NaN where it is unknown, so that it can be added up. JSON has null for that.
NanIfUnknown = Annotated[float, WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "null"}]})]


class AnswerBody(BaseModel):
    """An answer, or a part of one. Its name and its docstring are published in /openapi.json."""

    model_config = ConfigDict(validate_assignment=True)  # which makes numpy's numbers plain


class RequestBody(BaseModel):
    """What a request sends. A handler takes it as a `JsonBody`.

    It is as strict as an event: "2" is no number, and 1 is not true. Unknown fields are ignored.
    """

    model_config = ConfigDict(strict=True, allow_inf_nan=False)
