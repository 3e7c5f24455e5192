"""How a field is described to users, and the descriptions that several types share.

A description stands in its field's annotation. msgspec copies it into the JSON Schemas, and ignores
it when decoding.
"""

from msgspec import Meta


def doc(description: str) -> Meta:
    """Describes a field, as in `pack: Annotated[int, doc("Orders are multiples of it.")]`."""
    return Meta(description=description)


SALE_POINT = doc("The sale point's code.")
SKU = doc("The product's code.")
DEPOT = doc("The depot's code.")
PERIOD = doc("The period's first date.")
CITY = doc("The sale point's city.")
REGION = doc("The sale point's region.")
AUTHOR = doc("The person or partner who sends it.")
REASON = doc("Why, in words.")
UNMET = doc("Units that were asked for and not served.")
